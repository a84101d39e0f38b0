"""An Analysis as a short explanation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fracepi.analysis.results import Along, DelayEffect, Equilibrium, Polynomial
from fracepi.errors import listing
from fracepi.inner import inner
from fracepi.model.display.labels import pole_words, setting_words
from fracepi.model.expressions.latex import text_latex
from fracepi.model.totals import MOST_COLUMNS, total_name
from fracepi.present.document import (
    Block,
    Cell,
    Equation,
    Equations,
    Heading,
    Paragraph,
    Table,
    cell_text,
    joined,
    number,
)
from fracepi.present.latex import name_latex
from fracepi.solver.operators import coefficients

if TYPE_CHECKING:
    from fracepi.analysis.analyze import Analysis

VERDICTS = {True: "stable", False: "unstable", None: "undecided"}
FOLLOWED_DIGITS = 5  # of a delay that was located by counting roots
AT_POLE = 1e-3  # how near c λ is to 1 there
LONGEST_TOTAL = 400  # characters
LARGEST_MATRIX = 8  # that is printed
MOST_ROWS, MOST_SHARES, MOST_FORMULAS = 30, 10, 4  # of the members of groups


def _equation(left: str, latex: str, right: str) -> Equation:
    return Equation((left, right), (latex, text_latex(right)))


def _state_words(state: Mapping[str, float]) -> str:
    rows = _state_rows([state])
    return listing((f"{name} = {cell_text(value, 6)}" for name, value in rows if value), 30)


def labels(equilibria: Sequence[Equilibrium]) -> list[str]:
    """A name for each equilibrium: its kind, numbered where there are several."""
    kinds = [e.kind.replace("other", "equilibrium") for e in equilibria]
    return [
        kind + (f" {kinds[: k + 1].count(kind)}" if kinds.count(kind) > 1 else "")
        for k, kind in enumerate(kinds)
    ]


def r0_sentence(analysis: Analysis) -> str:
    if (r0 := analysis.r0) is None:
        return "There is no R0."
    name = "R0" if analysis.at is None else f"With the rates of t = {number(analysis.at, 10)}, R0"
    if math.isclose(r0, 1, rel_tol=1e-9):
        return f"{name} = 1: a case just replaces itself."
    words = f"{name} = {number(r0, 7)}, which is {'above' if r0 > 1 else 'below'} 1"
    outcome = "can take hold" if r0 > 1 else "dies out after a small introduction"
    doubtful = inner(analysis).threshold_doubt or inner(analysis).r0_misleads
    return f"{words}." if doubtful else f"{words}: the infection {outcome}."


def _group_blocks(shares: Mapping[str, Mapping[str, float]] | None) -> list[Block]:
    if shares is None:
        return [
            Paragraph("R0 has no one set of shares: it is 0, or several chains of infection tie.")
        ]
    words = "If a member infects 1% less, R0 falls by that member's share of 1%."
    for group, own in shares.items():
        largest = sorted(own, key=lambda label: -own[label])[:MOST_SHARES]
        parts = [f"{label} {share:.1%}" for label, share in own.items() if label in largest]
        if rest := [share for label, share in own.items() if label not in largest]:
            parts.append(f"the other {len(rest):,} together {sum(rest):.1%}")
        if (outside := 1 - sum(own.values())) > 5e-4:
            parts.append(f"infected states that have no {group}, {outside:.1%}")
        words += f" By {group}: {'; '.join(parts)}."
    return [Paragraph(words)] if shares else []


def _state_rows(states: Sequence[Mapping[str, float]], most: int = MOST_ROWS) -> list[list[Cell]]:
    """A row for each state; or where those are many, for each family's total."""
    rows: dict[str, list[float]] = {}
    for name in states[0]:
        key = total_name(name) if len(states[0]) > most else name
        before = rows.get(key, [0.0] * len(states))
        rows[key] = [total + state[name] for total, state in zip(before, states, strict=True)]
    return [[name, *values] for name, values in rows.items()]


def r0_blocks(analysis: Analysis) -> list[Block]:
    found, formulas = analysis.reproduction, analysis.formulas
    blocks: list[Block] = [Heading("The basic reproduction number")]
    if found is None or analysis.r0 is None:
        reasons = [w for w in analysis.warnings if w.startswith("R0 is undefined")]
        missing = 'There is no R0, since the file has no line such as infected = ["I"].'
        missing += " Add one, or give --infected I."
        return [*blocks, Paragraph(reasons[0] if reasons else missing)]
    blocks.append(Paragraph(r0_sentence(analysis)))
    if formulas.r0:
        rows = [_equation("R0", "R_0", formulas.r0)]
        rows += [_equation(x, name_latex(x), number(v, 10)) for x, v in formulas.symbols.items()]
        blocks.append(Equations(rows))
    else:
        blocks.append(Paragraph("No closed formula was found within the time limit."))
    if analysis.model.groups:
        blocks += _group_blocks(found.groups)
    elif found.shares and sum(share > 0 for share in found.shares.values()) > 1:
        shares = [
            f"{number(x, 4)} in {name} ({x / analysis.r0:.1%})"
            for name, x in found.shares.items()
            if x
        ]
        blocks.append(Paragraph(f"Of these infections, a case causes {joined(shares)}."))
    origin = (
        "as the file lists them"
        if inner(analysis.model).system.file.new_infections
        else "worked out from the equations"
    )
    place = _state_words(found.disease_free_state) or "where every state is 0"
    words = f"It is the spectral radius of F V^-1 at the disease-free state {place}. "
    new = {name: x for name, x in (formulas.new_infections or {}).items() if x != "0"}
    if analysis.model.groups and not 0 < len(new) <= MOST_FORMULAS:
        into = [name for name, row in zip(found.infected, found.F, strict=True) if any(row)]
        names = listing(inner(analysis.model).system.groups.shortened(into))
        words, new = f"{words}New infections, {origin}, enter {names}.", {}
    else:
        words += f"New infections, {origin}:"
    blocks.append(Paragraph(words))
    if new:
        blocks.append(
            Equations(
                [
                    _equation(f"into {n}", f"\\text{{into }}{name_latex(n)}", x)
                    for n, x in new.items()
                ]
            )
        )
    if len(found.infected) <= LARGEST_MATRIX:
        for title, matrix in (("F", found.F), ("V", found.V)):
            cells: list[list[Cell]] = [
                [name, *row] for name, row in zip(found.infected, matrix, strict=True)
            ]
            blocks.append(Table([title, *found.infected], cells))
    return blocks


def table(analysis: Analysis) -> Table:
    """A row for each equilibrium."""
    names = inner(analysis).setting.field.names
    rows: list[list[Cell]] = [
        [e.kind, VERDICTS[e.stable], e.critical_order, e.critical_delay, *e.state.values()]
        for e in analysis.equilibria
    ]
    return Table(["kind", "stability", "critical_order", "critical_delay", *names], rows)


def _eigenvalue_words(values: Sequence[complex]) -> str:
    return listing(
        number(z.real, 5) + (f" ± {number(z.imag, 5)}i" if z.imag else "")
        for z in values
        if z.imag >= 0
    )


def _polynomial_words(polynomial: Polynomial) -> str:
    degree = len(polynomial.coefficients) - 1
    powers = [f" x^{k}" for k in range(degree - 1, 1, -1)] + [" x", ""]
    pairs = zip(polynomial.coefficients[1:], powers, strict=True)
    return f"x^{degree}" + "".join(f" {'+-'[a < 0]} {number(abs(a), 4)}{x}" for a, x in pairs)


def _order_words(analysis: Analysis, e: Equilibrium) -> str:
    if e.critical_order is not None:
        plain = analysis.model.operator == "caputo" and not inner(analysis).setting.lags.any()
        verb = "It is stable below" if plain else "Its stability changes at"
        words = f"{verb} the critical order {number(e.critical_order, 7)}."
        setting, order = inner(analysis).setting, np.array([e.critical_order])
        instant = coefficients(
            analysis.model.operator, order, setting.normalization[:1], setting.time_scale
        )[1][0]
        if any(abs(instant * value - 1) < AT_POLE for value in e.eigenvalues):
            words += " That is the operator's pole, below which it turns growth into decay."
        return words
    if e.same_down_to is None or e.stable is None:
        return ""
    if e.same_down_to == 0:
        return f"It is {VERDICTS[e.stable]} at every order."
    return (
        f"It is {VERDICTS[e.stable]} at each order tried, from 1 down to {number(e.same_down_to)}."
    )


def _delay_words(effect: DelayEffect) -> str:
    name, reach = effect.delay, effect.searched_up_to
    digits = 7 if reach is None else FOLLOWED_DIGITS
    crossings = [
        f"at {number(c.delay, digits)} with frequency {number(c.frequency)} (period "
        f"{number(2 * math.pi / c.frequency, 4)}), {c.direction}"
        for c in effect.crossings
    ]
    if effect.stable_for_every_delay:
        return f"It is stable for every delay: {name} causes no Hopf bifurcation."
    if effect.unstable_for_every_delay:
        return f"No value of {name} makes it stable."
    if effect.critical_delay == 0:
        return f"Any value of {name} above 0 makes it unstable."
    words = (
        ""
        if reach is None
        else f"As {name} may move the equilibrium, it was followed up to {number(reach)}. "
    )
    if crossings:
        words += f"Hopf bifurcation in {name}: roots cross {'; '.join(crossings)}"
        words += ", and again after each period. " if reach is None else ". "
    else:
        words += f"No Hopf bifurcation in {name} was found. "
    if effect.critical_delay is not None:
        words += f"The critical delay is {number(effect.critical_delay, digits)}."
    return words.strip()


def _equilibrium_blocks(
    analysis: Analysis, label: str, e: Equilibrium, forms: Mapping[str, str]
) -> list[Block]:
    sentences = [f"{label.capitalize()}: {VERDICTS[e.stable]} ({e.reason})."]
    if e.dimension:
        sentences.append(
            f"It is one point of a continuum of equilibria, of dimension {e.dimension}. The "
            "verdict is for this point, and may differ at others."
        )
    sentences += [_order_words(analysis, e), *map(_delay_words, e.delays)]
    blocks: list[Block] = [Paragraph(" ".join(filter(None, sentences)))]
    rows = [_equation(x, f"{name_latex(x)}^*", f) for x, f in forms.items() if f != "0"]
    if rows and not (analysis.model.groups and len(e.state) > MOST_ROWS):
        blocks.append(Equations(rows))
    if e.eigenvalues:
        without = " without the delays" if inner(analysis).setting.lags.any() else ""
        words = f"Eigenvalues{without}: {_eigenvalue_words(e.eigenvalues)}."
        for factor in () if analysis.model.groups else e.factors:
            if len(factor.coefficients) > 2:
                minors = listing(number(x, 4) for x in factor.hurwitz)
                words += (
                    f" The characteristic polynomial has the factor {_polynomial_words(factor)}, "
                )
                words += f"with Routh-Hurwitz determinants {minors} and discriminant "
                words += f"{number(factor.discriminant, 4)}."
        blocks.append(Paragraph(words))
    return blocks


def equilibria_blocks(analysis: Analysis) -> list[Block]:
    setting, found = inner(analysis).setting, analysis.equilibria
    count = f"{len(found) or 'no'} non-negative equilibri{'um' if len(found) == 1 else 'a'}"
    count += ", with a continuum counted as one" * any(e.dimension for e in found)
    if analysis.complete:
        words = f"The model has {count}; exact algebra proves the list complete."
    else:
        words = f"A search found {count}. It may have missed some."
    groups = setting.field.system.groups
    shown = len(setting.laws) if not groups or len(setting.laws) <= MOST_FORMULAS else 1
    for k, (law, total) in enumerate(zip(setting.laws[:shown], setting.totals, strict=False)):
        terms = " + ".join(
            name if w == 1 else f"{number(w)}*{name}"
            for w, name in zip(law, setting.field.names, strict=True)
            if w
        )
        terms = groups.with_totals(terms)
        if (
            setting.conserved.leaking[k]
            and (weights := law * setting.conserved.transit_weights).any()
        ):
            anywhere = np.abs(setting.initial) + 1e-3 * setting.size
            held = weights @ setting.field.transit.held(anywhere, setting.inputs)
            terms += f" {'+-'[bool(held < 0)]} those in transit"
        kept = (
            f"{terms.replace('+ -1*', '- ').replace('+ -', '- ')} = {setting.total_name(k)} = "
            f"{number(total)}"
        )
        fading = setting.conserved.leaking[k] and "in transit" not in terms
        verb = "A run that settles ends with" if fading else "The equations conserve"
        words += f" {verb} {kept}; other totals have other equilibria."
    if more := len(setting.laws) - shown:
        words += f" {more:,} more such totals fix the equilibria too."
    blocks: list[Block] = [
        Heading("Equilibria and their stability"),
        *_held_fixed(analysis),
        Paragraph(words),
    ]
    if found:
        rows = _state_rows([e.state for e in found])
        blocks.append(Table(["state", *labels(found)], rows, 7))
    for label, e, forms in zip(labels(found), found, analysis.closed_forms, strict=True):
        blocks += _equilibrium_blocks(analysis, label, e, forms)
    return blocks


def findings(analysis: Analysis) -> list[str]:
    """The stability of the equilibria, in a sentence each."""
    found = []
    for label, e in zip(labels(analysis.equilibria), analysis.equilibria[:6], strict=False):
        name = (
            f"The {label}"
            if e.kind == "other"
            else f"The {label.replace(e.kind, e.kind + ' state')}"
        )
        infected = {n: e.state.get(n, 0.0) for n in analysis.model.infected or e.state}
        place = listing((f"{n} = {cell_text(x, 4)}" for n, x in _state_rows([infected]) if x), 5)
        verdict = "of undecided stability" if e.stable is None else VERDICTS[e.stable]
        words = f"{name}{f', with {place},' * bool(place)} is {verdict}."
        if e.critical_order is not None:
            words += f" That changes at order {number(e.critical_order, 4)}."
        if e.critical_delay is not None:
            words += f" Its critical delay is {number(e.critical_delay, 4)}."
        elif e.delays and all(effect.stable_for_every_delay for effect in e.delays):
            words += " No delay changes that."
        found.append(words)
    return found + ["The search for equilibria may have missed some."] * (not analysis.complete)


def _held_fixed(analysis: Analysis) -> list[Block]:
    if analysis.at is None:
        return []
    time = number(analysis.at, 10)
    return [Paragraph(f"This holds the rates of t = {time} fixed, and may fail as they change.")]


def well_posedness_blocks(analysis: Analysis) -> list[Block]:
    found = analysis.well_posedness
    names = joined(inner(analysis.model).system.groups.shortened(found.doubtful_states))
    words = {
        True: "No state can become negative: no rate is negative where its state is zero.",
        False: (
            f"{names} can become negative from some starts: there, something is removed even when "
            "none is left. All non-negative states were tried, also any that the model is not "
            "meant for, such as shares above 1."
        ),
        None: f"That {names} cannot become negative is not established.",
    }[found.invariant]
    if found.invariant is False and inner(analysis).setting.lags.any():
        words += " With a delay, that may take a start that does not match the history."
    if found.invariant and inner(analysis).setting.operator[1].any():
        pole = pole_words(analysis.model)
        words += f" With this operator, that holds while growth rates stay below {pole}."
    total = found.total
    if total and len(total) > LONGEST_TOTAL:
        total = "W"
        words += " W is a weighted sum of the states, which the JSON gives."
    if found.bound is None or found.initial_total is None:
        words += " A bound on the total population is not established."
    elif found.conserved:
        words += f" The total {total} stays at {number(found.bound)}."
    else:
        bound = f"{found.bound_formula} = " * bool(found.bound_formula) + number(found.bound)
        words += f" The region where {total} <= {bound} is invariant. The initial total, "
        words += f"{number(found.initial_total)}, lies "
        words += (
            "inside it."
            if found.initial_inside
            else "outside it, so results for that region apply only in the limit."
        )
    return [Heading("Well-posedness"), *_held_fixed(analysis), Paragraph(words)]


def global_blocks(analysis: Analysis) -> list[Block]:
    blocks, groups = list[Block](), inner(analysis.model).system.groups
    for found in analysis.global_stability:
        label = labels(analysis.equilibria)[found.equilibrium].capitalize()
        if found.function is None:
            blocks.append(Paragraph(f"{label}: not established, as {found.reason}."))
            continue
        side = "inside" if found.initial_inside else "outside"
        words = (
            f"{label}: the Lyapunov function below has a derivative of at most 0 ({found.reason}) "
        )
        words += f"in the region {found.region}. "
        words += (
            f"By LaSalle's principle, every solution from there has "
            f"{joined(groups.shortened(found.states))} tending to the values of this equilibrium"
        )
        words += ". " if found.established else "; for the other states that is not established. "
        words += f"The initial state lies {side} that region."
        if groups and len(analysis.model.states) > MOST_ROWS:
            blocks.append(Paragraph(words.replace("function below", "function in the JSON")))
        else:
            blocks += [Paragraph(words), Equations([_equation("L", "L", found.function)])]
    nothing = Paragraph("Not established: no equilibrium that was found is locally stable.")
    return [Heading("Global stability"), *_held_fixed(analysis), *(blocks or [nothing])]


def along_blocks(along: Along, has_r0: bool) -> list[Block]:
    name, (low, high) = along.parameter, along.range
    meanings = {
        "forward": "forward: a small endemic state appears as R0 rises through 1",
        "backward": "backward: endemic states exist below R0 = 1, so reaching it is not enough",
        "undecided": "degenerate, and its direction is undecided",
    }
    sentences = [
        f"R0 = 1 at {name} = {number(t.value, 8)}, and the bifurcation there is "
        f"{meanings[t.direction]}."
        for t in along.thresholds
    ]
    if has_r0 and not sentences:
        sentences.append("R0 was not found to cross 1 in this range.")
    if not along.bifurcations:
        sentences.append("No bifurcation was found on the branches.")
    blocks: list[Block] = [Heading(f"Along {name} from {number(low)} to {number(high)}")]
    blocks += [Paragraph(" ".join(sentences))] if sentences else []
    if along.bifurcations:
        names, *states = zip(
            *_state_rows([b.state for b in along.bifurcations], MOST_COLUMNS), strict=True
        )
        pairs = zip(along.bifurcations, states, strict=True)
        rows: list[list[Cell]] = [[b.kind, b.value, *state] for b, state in pairs]
        value = name + "(0)" * (name in along.bifurcations[0].state)
        blocks.append(Table(["bifurcation", value, *map(str, names)], rows, 7))
    return blocks


def document(analysis: Analysis) -> list[Block]:
    model = analysis.model
    blocks: list[Block] = [Heading(model.name), Paragraph(f"{setting_words(model)}.")]
    blocks += r0_blocks(analysis) + equilibria_blocks(analysis)
    blocks += well_posedness_blocks(analysis) + global_blocks(analysis)
    return blocks + (along_blocks(analysis.along, bool(model.infected)) if analysis.along else [])
