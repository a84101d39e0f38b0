"""What analysts do next: adding up rows, and counting cases."""

import re
from itertools import pairwise

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.data.calendar import Basis, Calendar, decimal_years, iso_date, later_periods
from fracepi.data.cells import tokens
from fracepi.data.numbers import Values
from fracepi.data.periods import holding
from fracepi.errors import InputError, listing

COMBINATIONS = ("sum", "count", "keep")
MOST_PERIODS = 1_000_000
_INDICATOR = {"indicator", "measure", "metric", "variable", "series", "statistic", "unit", "units"}
_INDICATOR |= {"element", "category", "item", "type", "section", "disease", "outcome", "status"}
_OF_PEOPLE = {"age", "sex", "gender", "facility", "area", "population"}  # as in "age category"
_OUTCOME = re.compile(
    r"(?i)\b(case|confirm|infect|diagnos)|\b(death|died|dead|fatal)|\b(recover|cured)|\b(test)"
    r"|\b(admi|hospitali)"
)
_RATE = re.compile(
    r"(?i)%|\bper ?\d|\b(rate|ratio|percent\w*|proportion|share|mean|average)\b"
    r"|\b(median|expectancy)\b"
)
_BAND = re.compile(
    r"(?i)(?:ages? |y)?(?:(\d\d?) ?(?:[-–]|to) ?(\d\d?)"
    r"|(\d\d?) ?\+|(?:<|under) ?(\d\d?))(?: ?y\w*)?"
)
_FIRST_DAY = {"iso": "Monday", "cdc": "Sunday"}
_TOTAL = re.compile(
    r"(?i).*\b(sub-?)?totals?\b.*|all\b.*|both\b.*|overall|national|world|global|persons"
    r"|africa|asia|europe|european union.*|oceania|(north|south|latin) america"
    r"|.*income( countries)?|sub-saharan.*"
    r"|.* (&|and) (the )?(pacific|caribbean|(central|north) a.*)"
    r"|(south|(south-)?east|central) asia|(eastern|western) .*africa|euro area|arab world|oecd.*"
    r"|.*small states|.*\b(ida|ibrd)\b.*|least developed.*|.*-demographic dividend"
)
COMPARED_POINTS = 20_000  # the first, among which a total is looked for
NEARLY = 0.02  # a total may miss the sum of its parts by this share, through rounding
COMPARED_TIMES = 50
FEWEST_PARTS, SAME_SUM, LEAST_SUBTOTAL = 2, 1e-3, 100  # smaller counts agree by chance
UNASSIGNED = 0.15  # the share of a total that may be in none of its parts


def added_up(
    calendar: Calendar, values: Values, most: int, notes: list[str]
) -> tuple[Calendar, Values]:
    """`most` is the number of rows that a complete time has."""
    times, first, places, counts = np.unique(calendar.times, True, True, True)
    below, above = (np.bincount(places, values.side == side) > 0 for side in (-1, 1))
    if (mixed := below & above).any():
        when = calendar.words(times[np.argmax(mixed)])
        raise InputError(
            f"At {when}, an upper and a lower bound cannot be added. Choose fewer rows."
        )
    total = np.bincount(places, values.value).astype(np.float64)
    if (short := counts < most).any():
        notes.append(
            f"Up to {most} rows were added at each time, but fewer have a value at "
            f"{listing(map(calendar.words, times[short]), 5)}. Those sums may be too low, "
            "and any rise to them or from them wrong."
        )
    ends = (np.where(counts == 1, end[first], np.nan) for end in (values.low, values.high))
    return calendar.take(first), Values(total, 1.0 * above - below, *ends)


def what_was_added(labels: dict[str, list[str]]) -> str:
    """`labels` are those that tell apart the rows which were added."""
    columns = [
        f"{name} ({', '.join(map(repr, texts[:3]))}{' and others' * (len(texts) > 3)})"
        for name, texts in labels.items()
    ]
    return "Rows of one time were added" + f", over {listing(columns, 3)}" * bool(columns) + "."


def _name_several_outcomes(labels: list[str]) -> bool:
    """As "Cases" and "Deaths" do."""
    kinds = {frozenset(match.lastindex for match in _OUTCOME.finditer(text)) for text in labels}
    return len(kinds - {frozenset()}) > 1


def about_unlike(labels: dict[str, list[str]], column: str) -> list[str]:
    """Rates do not add up, nor do different indicators."""
    found = [
        f"The rows that were added differ in '{name}': {listing(map(repr, texts), 5)}. If those "
        f'are different things, choose one with --where "{name}=...".'
        for name, texts in labels.items()
        if (_INDICATOR & set(tokens(name)) and not _OF_PEOPLE & set(tokens(name)))
        or _name_several_outcomes(texts)
    ][:1]
    if _RATE.search(column):
        found.append(
            f"'{column}' looks like a rate, and the sum of rates is not that of the whole."
        )
    return found


def gathered(
    calendar: Calendar,
    values: Values,
    kind: str,
    weeks: str,
    first_month: int | None,
    notes: list[str],
) -> tuple[Calendar, Values]:
    """Sums over longer periods. A value goes to the one that holds its date, or its own middle."""
    gaps = np.diff(calendar.times)
    of_days = calendar.kind == "day" and calendar.basis == Basis.BETWEEN
    of_days &= not (len(gaps) and gaps.min() > 1 and not (gaps % 7).any())  # those are weeks
    first, after = (
        (calendar.times, calendar.times + 1) if of_days else (calendar.starts, calendar.ends)
    )
    periods = [holding(kind, int(day), weeks, first_month) for day in (first + after - 1) // 2]
    starts, ends = np.array(
        [(x.start.toordinal(), x.end.toordinal()) for x in periods if x], float
    ).T
    places = np.unique(starts, return_inverse=True)[1]
    if (partial := np.bincount(places, after - first)[places] != ends - starts).any():
        when = listing(map(iso_date, np.unique(starts[partial])), 5)
        fault = "lack some days of" if of_days else "cover more or less than"
        notes.append(f"The rows that were added {fault} the {kind} that begins on {when}.")
    if calendar.basis == Basis.RISE and (split := (first < starts) | (after > ends)).any():
        notes.append(
            f"The rise at {listing(map(calendar.words, calendar.times[split]), 5)} spans more than "
            f"one {kind}, and went wholly to the one that holds its middle."
        )
    terms = "the rises of the running total in" if calendar.basis == Basis.RISE else "the rows of"
    is_fiscal = any(x and x.kind != kind for x in periods)
    period = f"{'fiscal' if is_fiscal else 'calendar'} {kind}"
    period = f"week, from {_FIRST_DAY[weeks]}" if kind == "week" else period
    rule = f"Each value is the sum of {terms} a {period}."
    if calendar.basis == Basis.RISE:
        rule += " The first total gives no rise."
    if is_fiscal:
        sums = Calendar("day", starts, starts, ends, calendar.heading, rule, Basis.STATED)
    else:
        starts, ends = map(decimal_years, (starts, ends)) if kind == "year" else (starts, ends)
        sums = Calendar(kind, starts, starts, ends, calendar.heading, rule)
    return added_up(sums, values, 0, [])


def _ages(label: str) -> tuple[float, float] | None:
    """The first and the last of a band such as 15-24, 50+ or <5."""
    if not (match := _BAND.fullmatch(label)):
        return None
    first, last, from_on, below = (None if x is None else float(x) for x in match.groups())
    return (first or from_on or 0.0, last or (below - 1 if below else np.inf))


def about_bands(labels: dict[str, list[str]]) -> list[str]:
    for name, texts in labels.items():
        bands = sorted((ages, text) for text in texts if (ages := _ages(text)))
        for ((lowest, last), one), ((first, _), other) in pairwise(bands):
            if first < last or first == lowest:
                return [
                    f"The rows that were added include {name} = {one!r} and {other!r}, which "
                    f'overlap. Choose bands that do not, with --where "{name}=...".'
                ]
    return []


def about_totals(labels: dict[str, list[str]]) -> list[str]:
    for name, texts in labels.items():
        totals = [label for label in texts if _TOTAL.fullmatch(label)]
        if totals and len(totals) < len(texts):
            cure = " ".join(f'--where "{name}!={label}"' for label in totals[:20])
            return [
                f"The rows that were added include {name} = {listing(map(repr, totals))}, which "
                f"may be a total of others. To leave it out, give {cure}."
            ]
    return []


def about_sums(times: Floats, values: Values, groups: list[Integers]) -> list[str]:
    """A total shows in its size too: at most times it is half of all, or of its own group."""
    times, sizes = times[:COMPARED_POINTS], values.value[:COMPARED_POINTS]
    for group in (0 * times, *groups):
        _, places, counts = np.unique([times, group], False, True, True, axis=1)
        total, largest = np.bincount(places.ravel(), sizes), np.zeros(len(counts))
        np.maximum.at(largest, places.ravel(), sizes)
        slack = NEARLY * total + np.bincount(
            places.ravel(), sizes * (values.side[: len(sizes)] != 0)
        )
        excess = 2 * largest - total
        is_total = (-slack <= excess) & (excess <= np.maximum(slack, UNASSIGNED * largest))
        halves = is_total[(counts > 2) & (total > 0)]
        if len(halves) and halves.mean() >= 0.8:
            return [
                "One row is about the sum of some others, time after time. If it is their total, "
                'it is counted twice: leave it out with --where "COLUMN!=LABEL".'
            ]
    return []


def about_subtotals(times: Floats, values: Values, labels: list[str]) -> list[str]:
    """A row that is the sum of some rows just below it or just above it, at every time. `labels`
    name the rows of the first time."""
    counts = np.unique(times, return_counts=True)[1]
    full = counts == counts[0]
    if not FEWEST_PARTS < counts[0] <= len(labels):
        return []
    table = values.value[np.repeat(full, counts)].reshape(-1, counts[0])[:COMPARED_TIMES]
    for rows, names in ((table, labels), (table[:, ::-1], labels[::-1])):
        running = rows.cumsum(axis=1)
        own, so_far = rows.sum(axis=0), running.sum(axis=0)
        lasts = np.searchsorted(so_far, so_far + own * (1 - SAME_SUM)).clip(max=len(own) - 1)
        agrees = np.abs(running[:, lasts] - running - rows) <= SAME_SUM * rows
        is_long = lasts - np.arange(len(own)) >= FEWEST_PARTS
        if (found := agrees.all(axis=0) & is_long & (own >= LEAST_SUBTOTAL)).any():
            return [
                f"The row {names[np.argmax(found)]!r} is the sum of some rows beside it. If it is "
                'their total, it is counted twice: leave it out with --where "COLUMN!=LABEL".'
            ]
    return []


def every_period(calendar: Calendar) -> Calendar:
    """All from the first to the last, since one without a row had no case."""
    times, first = np.unique(calendar.times), calendar.take(0)
    has_own_length = calendar.dated and calendar.basis in (Basis.WHOLE_MONTHS, Basis.STATED)
    if calendar.kind in ("month", "quarter") or has_own_length:
        later = later_periods(float(first.starts), float(first.ends), calendar.ends.max())
        edges = np.append(first.starts, later[later <= calendar.ends.max()])
        times = edges[:-1] if first.times == first.starts else edges[1:] - 1
        return calendar._replace(times=times, starts=edges[:-1], ends=edges[1:])
    if (times % 1).any():
        raise InputError("Cases are counted by dates or by whole numbers. Round their times.")
    weekly = calendar.dated and len(times) > 2 and not (np.diff(times) % 7).any()
    step = 7 if calendar.kind == "week" or calendar.basis == Basis.WEEKS or weekly else 1
    if (times[-1] - times[0]) / step > MOST_PERIODS:
        raise InputError(f"The cases span more than {MOST_PERIODS:,} periods. Give --years.")
    times = np.arange(times[0], times[-1] + 1, step)
    starts = times - (step - calendar.dated) * (first.starts < first.times)
    whole = calendar._replace(times=times, starts=starts, ends=starts + step)
    return whole._replace(rule="") if step == 1 and calendar.basis == Basis.BETWEEN else whole
