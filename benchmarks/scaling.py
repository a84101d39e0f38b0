"""How the cost of `simulate` grows with a delay, with the span and with the number of states."""

from functools import partial

import fracepi
from benchmarks.measure import duration, peak_bytes, report, seconds

OSCILLATOR = """
order = 0.95
[initial]
y = 0.5
[equations]
y = "2*y*(1 - y(t - 1))"
"""


def groups(count: int) -> fracepi.Model:
    """So many copies of the five states of `treatment`, all infecting one another."""
    pressure = " + ".join(f"I{g}" for g in range(count))
    equations, initial = [], []
    for g in range(count):
        new = f"{0.02 + 0.02 * (g + 0.5) / count}*S{g}*pressure"
        equations += [
            f'S{g} = "0.55 - {new} - 0.0496*S{g}"',
            f'I{g} = "{new} + 0.25*T{g} - 0.5196*I{g}"',
            f'A{g} = "0.15*I{g} + 0.01*T{g} - 0.1105*A{g}"',
            f'T{g} = "0.35*I{g} - 0.3463*T{g}"',
            f'R{g} = "0.03*S{g} - 0.0196*R{g}"',
        ]
        initial += [f"{s}{g} = {y}" for s, y in zip("SIATR", (35, 24, 15, 8, 0), strict=True)]
    infected = [f"{s}{g}" for g in range(count) for s in "IAT"]
    head = f"order = 0.9\nspan = [0, 500]\ninfected = {infected}\n"
    head += f'[definitions]\npressure = "({pressure})/{count}"'
    return fracepi.loads("\n".join([head, "[equations]", *equations, "[initial]", *initial]))


def programme(kind: str, count: int) -> fracepi.Model:
    """A decay of order 0.9 with so many knots of an input, or so many events."""
    times = list(range(count + 1))
    more = {
        "knots": f"[inputs]\nu = {{ t = {times}, value = {[k % 3 for k in times]} }}",
        "dated events": "".join(
            f'[[events]]\nat = {k}\nset = {{ y = "y + {k % 3}" }}\n' for k in times
        ),
        "thrown events": '[[events]]\nwhen = "x > 1"\nset = { x = "x - 1", y = "y + 1" }',
    }[kind]
    head = f"span = [0, {count}]\norder = {{ x = 1, y = 0.9 }}\n[initial]\nx = 0\ny = 1\n"
    rates = f'[equations]\nx = "1"\ny = "{"u" * (kind == "knots")} - y"\n'
    return fracepi.loads(head + rates + more)


def compare(measure: str, jobs: list[partial[fracepi.Trajectory]], most: float | None) -> None:
    times = seconds(*jobs)
    pairs = zip(jobs, times, strict=True)
    detail = " against ".join(f"{duration(t)} for {job().counters.steps} steps" for job, t in pairs)
    report(measure, times[0] / times[1], detail, most=most)


def main() -> None:
    delayed = fracepi.load("staged-delay", "endemic")
    jobs = [partial(fracepi.simulate, delayed.with_values(tau=tau)) for tau in (4, 0)]
    compare("time with tau = 4 over tau = 0", jobs, 10)
    model = fracepi.loads(OSCILLATOR)
    jobs = [partial(fracepi.simulate, model, until=end, dense=False) for end in (5000, 500)]
    compare("time for ten times the span", jobs, 12)
    long, short = map(peak_bytes, jobs)
    report("memory for ten times the span", long / short, f"{long} against {short} bytes", most=1.1)
    for count in (10, 40):
        jobs = [partial(fracepi.simulate, groups(size)) for size in (count, 1)]
        compare(f"time for {5 * count} states over 5", jobs, None)
    for kind in ("knots", "dated events", "thrown events"):
        jobs = [partial(fracepi.simulate, programme(kind, n), dense=False) for n in (10_000, 1000)]
        compare(f"time for 10,000 {kind} over 1,000", jobs, 12)
