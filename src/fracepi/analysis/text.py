"""An Analysis as a short explanation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fracepi.analysis.proofs.text import existence_blocks, global_blocks, well_posedness_blocks
from fracepi.analysis.results import DelayEffect, Equilibrium, Polynomial, Season
from fracepi.analysis.stability.text import along_blocks, plane_blocks
from fracepi.analysis.wording import (
    MOST_ROWS,
    capital,
    equation,
    held_fixed,
    labels,
    state_rows,
    state_words,
)
from fracepi.errors import listing
from fracepi.inner import inner
from fracepi.model.display.labels import setting_words
from fracepi.present.document import (
    Block,
    Cell,
    Equations,
    Heading,
    Paragraph,
    Table,
    cell_text,
    joined,
    number,
    without_empty_columns,
)
from fracepi.present.latex import name_latex
from fracepi.solver.operators import coefficients

if TYPE_CHECKING:
    from fracepi.analysis.analyze import Analysis

VERDICTS = {True: "stable", False: "unstable", None: "undecided"}
FOLLOWED_DIGITS = 5  # of a delay that was located by counting roots
AT_POLE = 1e-3  # how near c λ is to 1 there
LARGEST_MATRIX = 8  # that is printed
MOST_SHARES, MOST_FORMULAS = 10, 4  # of the members of groups


def r0_sentence(analysis: Analysis) -> str:
    if (r0 := analysis.r0) is None:
        return "There is no R0."
    name = "R0" if analysis.at is None else f"With the rates of t = {number(analysis.at, 10)}, R0"
    if season := analysis.season:
        name = f"Over seasons of length {number(season.period)}, R0"
        if min(analysis.model.orders.values()) < 1:
            return f"{name} would be {number(r0, 7)} at order 1."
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


def _season_words(season: Season) -> str:
    return (
        "It is the number by which all new infections must be divided for a few cases just to "
        f"replace themselves in one period. As they are, at order 1, a few cases are multiplied "
        "by the "
        f"Floquet multiplier {number(season.multiplier)} in each period. The mean rates would give "
        f"{number(season.of_mean_rates, 7)}, which is not the threshold in general."
    )


def r0_blocks(analysis: Analysis) -> list[Block]:
    found, formulas = analysis.reproduction, analysis.formulas
    blocks: list[Block] = [Heading("The basic reproduction number")]
    if analysis.season:
        return [*blocks, Paragraph(f"{r0_sentence(analysis)} {_season_words(analysis.season)}")]
    if found is None or analysis.r0 is None:
        reasons = [w for w in analysis.warnings if w.startswith("R0 is undefined")]
        missing = 'There is no R0, since the file has no line such as infected = ["I"].'
        missing += " Add one, or give --infected I."
        return [*blocks, Paragraph(reasons[0] if reasons else missing)]
    blocks.append(Paragraph(r0_sentence(analysis)))
    if formulas.r0:
        rows = [equation("R0", "R_0", formulas.r0)]
        rows += [equation(x, name_latex(x), number(v, 10)) for x, v in formulas.symbols.items()]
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
    place = state_words(found.disease_free_state) or "where every state is 0"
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
                    equation(f"into {n}", f"\\text{{into }}{name_latex(n)}", x)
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
    return blocks + strain_blocks(analysis)


def invasion_sentences(analysis: Analysis) -> list[str]:
    names, found = labels(analysis.equilibria), []
    for each in analysis.strains:
        for place, size in each.invasions.items():
            outcome = "can invade" if size > 1 else "cannot invade"
            outcome = "just replaces itself at" if math.isclose(size, 1) else outcome
            resident = names[place].replace("endemic", "endemic state")
            found.append(
                f"{each.name} {outcome} the {resident}: its invasion number is {number(size, 7)}."
            )
    return found


def strain_blocks(analysis: Analysis) -> list[Block]:
    if len(inner(analysis).chains) < 2:
        return []
    strains, groups = analysis.strains, inner(analysis.model).system.groups
    words = (
        f"There are {len(strains)} chains of infection that can each go on alone, as strains or "
        "diseases do. R0 is the largest of their own numbers. Each is named after its first state."
    )
    rows: list[list[Cell]] = [
        [x.name, listing(groups.shortened(x.infected)), x.r0, x.invasion] for x in strains
    ]
    table = without_empty_columns(Table(["strain", "carried by", "R0", "invasion number"], rows, 7))
    formulas = [
        equation(f"R0 of {x.name}", f"R_0({name_latex(x.name)})", x.formula)
        for x in strains
        if x.formula
    ]
    invasions = " ".join(invasion_sentences(analysis))
    blocks: list[Block] = [Heading("Strains"), Paragraph(words), table]
    return (
        blocks + [Equations(formulas)] * bool(formulas) + [Paragraph(invasions)] * bool(invasions)
    )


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
    sentences = [f"{capital(label)}: {VERDICTS[e.stable]} ({e.reason})."]
    if e.dimension:
        sentences.append(
            f"It is one point of a continuum of equilibria, of dimension {e.dimension}. The "
            "verdict is for this point, and may differ at others."
        )
    sentences += [_order_words(analysis, e), *map(_delay_words, e.delays)]
    blocks: list[Block] = [Paragraph(" ".join(filter(None, sentences)))]
    rows = [equation(x, f"{name_latex(x)}^*", f) for x, f in forms.items() if f != "0"]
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
        *held_fixed(analysis),
        Paragraph(words),
    ]
    if found:
        rows = state_rows([e.state for e in found])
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
        place = listing((f"{n} = {cell_text(x, 4)}" for n, x in state_rows([infected]) if x), 5)
        verdict = "of undecided stability" if e.stable is None else VERDICTS[e.stable]
        words = f"{name}{f', with {place},' * bool(place)} is {verdict}."
        if e.critical_order is not None:
            words += f" That changes at order {number(e.critical_order, 4)}."
        if e.critical_delay is not None:
            words += f" Its critical delay is {number(e.critical_delay, 4)}."
        elif e.delays and all(effect.stable_for_every_delay for effect in e.delays):
            words += " No delay changes that."
        if analysis.at is not None:
            words = f"If the rates of t = {analysis.at:.10g} were held fixed: t{words[1:]}"
        found.append(words)
    return found + ["The search for equilibria may have missed some."] * (not analysis.complete)


def document(analysis: Analysis) -> list[Block]:
    model = analysis.model
    blocks: list[Block] = [Heading(model.name), Paragraph(f"{setting_words(model)}.")]
    blocks += r0_blocks(analysis) + equilibria_blocks(analysis)
    blocks += well_posedness_blocks(analysis) + existence_blocks(analysis) + global_blocks(analysis)
    blocks += plane_blocks(analysis.plane) if analysis.plane else []
    return blocks + (along_blocks(analysis.along, bool(model.infected)) if analysis.along else [])
