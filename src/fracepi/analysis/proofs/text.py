"""What was proved, in words: bounds, existence and global stability."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

from fracepi.analysis.results import (
    Existence,
    GlobalStability,
)
from fracepi.analysis.wording import (
    MOST_ROWS,
    capital,
    equation,
    held_fixed,
    labels,
)
from fracepi.errors import listing
from fracepi.inner import inner
from fracepi.model.display.labels import pole_words
from fracepi.model.expressions.latex import text_latex
from fracepi.present.document import (
    Block,
    Equation,
    Equations,
    Heading,
    Paragraph,
    joined,
    number,
)

if TYPE_CHECKING:
    from fracepi.analysis.analyze import Analysis

USELESS = 1e6  # times the span
LONGEST_TOTAL = 400  # characters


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
    return [Heading("Well-posedness"), *held_fixed(analysis), Paragraph(words)]


def _about_constant(found: Existence) -> str:
    if found.lipschitz is None:
        return (
            f"No Lipschitz constant was proved on the region of {found.region}, for the rate of "
            f"{listing(found.unbounded, 6)}. Its slope may have no bound there, or it may jump. "
            f"Any constant is at least {number(found.reached, 4)}. Where the rates are smooth, a "
            "unique solution still exists for a short time"
        )
    words = (
        f"On the invariant region of {found.region}, the rates have the Lipschitz constant "
        f"L = {number(found.lipschitz, 7)} in the maximum norm."
    )
    if found.reached < 0.999 * found.lipschitz:
        words += f" None is below {number(found.reached, 4)}."
    own = [x for x in found.own_state.values() if x is not None]
    if max(own) < 0.999 * found.reached:
        words += (
            f" Each equation by its own state alone gives at most {number(max(own), 4)}, but that "
            "leaves out the coupling."
        )
    return words


def existence_sentence(found: Existence) -> str:
    """Whether the usual argument serves."""
    assert found.span is not None and found.contraction is not None
    span = f"a span of {number(found.span)}"
    if found.horizon is None:
        return "The usual contraction argument fails on every span, by the instant term alone."
    reach = "every span" if found.horizon == math.inf else f"spans below {number(found.horizon, 7)}"
    if found.contraction < 1:
        return f"The contraction argument gives a unique solution on {reach}, and so on {span}."
    return (
        f"The usual contraction argument holds only on {reach}. On {span} it fails: its factor is "
        f"{number(found.contraction, 4)}, and must be below 1."
    )


def _about_ulam_hyers(found: Existence) -> str:
    assert found.contraction is not None
    if not found.unique:
        return "Gronwall's inequality fails too. That disproves nothing; a run may still be unique."
    size = "too large to work out"
    if found.ulam_hyers is not None:
        size = number(found.ulam_hyers, 7)
    elif found.gronwall_log10 is not None and found.gronwall_log10 < math.inf:
        size = f"about 10^{number(found.gronwall_log10, 4)}"
    words = "Gronwall's inequality still gives uniqueness on any span. " * (found.contraction >= 1)
    words += (
        f"The Ulam-Hyers constant on this span is {size}: a function in the region that misses the "
        "equations by at most epsilon stays within that many times epsilon of the solution."
    )
    is_useless = found.ulam_hyers is None or found.ulam_hyers > USELESS * (found.span or 1.0)
    return words + " So large a constant is of no practical use." * is_useless


def existence_blocks(analysis: Analysis) -> list[Block]:
    found, setting = analysis.existence, inner(analysis).setting
    words, has_instant = _about_constant(found), setting.operator[1].any()
    if found.lipschitz is None:
        words += ", if the operator's instant term is small enough." if has_instant else "."
    elif found.contraction is None:
        words += " It holds at that time only, so no horizon or Ulam-Hyers constant is given."
    else:
        words += " That needs a history in the region, which is not checked." * bool(
            setting.lags.any()
        )
        if found.horizon is None and found.reached < 0.999 * found.lipschitz:
            words += " With this L:"
        words += " The model has no span, so one is chosen." * (analysis.model.span is None)
        words += f" {existence_sentence(found)} {_about_ulam_hyers(found)}"
    return [Heading("Existence and uniqueness"), *held_fixed(analysis), Paragraph(words)]


def _function_rows(found: GlobalStability, taken: Collection[str]) -> list[Equation]:
    """With a delay, an integral over its length is added."""
    name = next((x for x in ("L", "V", "W", "U") if x not in taken), "Lyapunov")
    first = equation(name, name, found.function or "")
    texts, latex, rows = [first.text[1]], [first.latex[1]], []
    for k, (lag, integrand) in enumerate(found.integrals.items(), 1):
        texts.append(f"(the integral of K{k} from t - {lag} to t)")
        latex.append(f"\\int_{{t - {text_latex(lag)}}}^{{t}} K_{{{k}}}\\,ds")
        rows.append(equation(f"K{k}", f"K_{{{k}}}", integrand))
    return [Equation((name, " + ".join(texts)), (name, " + ".join(latex))), *rows]


def global_blocks(analysis: Analysis) -> list[Block]:
    blocks, groups = list[Block](), inner(analysis.model).system.groups
    for found in analysis.global_stability:
        label = capital(labels(analysis.equilibria)[found.equilibrium])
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
        words += "The history must lie in the region too. " * bool(
            inner(analysis).setting.lags.any()
        )
        if min(analysis.model.orders.values()) < 1:
            words += "Below order 1 that takes the principle for granted, as papers do"
            words += ", and the integrals enter by their ordinary derivative" * bool(
                found.integrals
            )
            words += ". "
        words += f"The initial state lies {side} that region"
        words += "." if found.initial_inside else "; the result holds for a run that enters it."
        if groups and len(analysis.model.states) > MOST_ROWS:
            blocks.append(Paragraph(words.replace("function below", "function in the JSON")))
        else:
            blocks += [
                Paragraph(words),
                Equations(
                    _function_rows(found, {*analysis.model.states, *analysis.model.parameters})
                ),
            ]
    nothing = Paragraph("Not established: no equilibrium that was found is locally stable.")
    return [Heading("Global stability"), *held_fixed(analysis), *(blocks or [nothing])]
