"""Farman et al. (2022): a Laplace-Adomian series for HIV by viral load."""

import math
import tomllib
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fracepi
from fracepi.papers.common import HERE, RANGES

PRINTED = tomllib.loads((HERE / "farman_2022_printed.toml").read_text(encoding="utf-8"))
TERMS = 5
Given = dict[str, float | bool]


def _coefficients(model: fracepi.Model) -> dict[str, list[float]]:
    """Those of t^(k beta)/Gamma(k beta + 1), as the paper prints them, at the model's order."""
    series = fracepi.simulate(model, until=1, at=[0], method="ladm", terms=TERMS).series
    assert series is not None
    return {
        name: [x * math.gamma(p + 1) for x, p in zip(row, series.powers, strict=True)]
        for name, row in series.coefficients.items()
    }


def _sum(coefficients: list[float], order: float, t: Any) -> Any:
    return sum(x * t ** (k * order) / math.gamma(k * order + 1) for k, x in enumerate(coefficients))


def _three_ways(model: fracepi.Model, name: str, t: Any) -> dict[str, Any]:
    order = model.orders[name]
    return {
        "printed series": _sum(PRINTED["series"][name], order, t),
        "correct series": _sum(_coefficients(model)[name], order, t),
        "solution": fracepi.simulate(model, at=t)[name],
    }


def _figure(model: fracepi.Model, name: str, orders: list[float], end: float) -> Figure:
    t = end * np.linspace(0, 1, 301) ** 2
    figure = Figure((7.2, 2.7), layout="constrained")
    panels = figure.subplots(1, len(orders), sharey=True)
    for panel, order in zip(panels, orders, strict=True):
        lines = _three_ways(model.with_values(beta=order), name, t)
        for (label, values), dashes in zip(lines.items(), ("--", ":", "k-"), strict=True):
            panel.plot(t, values, dashes, label=label)
        panel.set(title=rf"$\beta$ = {order:g}", xlabel="time (years)")
    # The correct series diverges too, and is cut off where it would flatten the other two.
    shown = np.concatenate([line.get_ydata() for p in panels for line in p.lines[::2]])
    margin = np.ptp(shown) / 4
    panel.set_ylim(shown.min() - margin, shown.max() + margin)
    panels[0].set_ylabel(f"${name}$ (people)")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _table(model: fracepi.Model, name: str, printed: dict[str, Any]) -> pd.DataFrame:
    t, *columns = np.array(printed["rows"]).T
    parts = [
        {"beta": order, "t": t, "printed table": column}
        | _three_ways(model.with_values(beta=order), name, t)
        for order, column in zip(printed["orders"], columns, strict=True)
    ]
    return pd.concat(map(pd.DataFrame, parts))


def _series(
    page: fracepi.Report, model: fracepi.Model, frozen: fracepi.Model, given: Given
) -> None:
    with page.section("Series (44) to (49)") as add:
        linear, correct = _coefficients(frozen), _coefficients(model)
        rows = [
            (name, k, PRINTED["series"][name][k], linear[name][k], correct[name][k])
            for name in model.states
            for k in range(1, TERMS)
        ]
        add(
            "These are the coefficients of t^(kβ)/Γ(kβ + 1). The paper holds the force "
            "of infection "
            "at its first value, which makes the model linear. The correct series lets it change.",
            pd.DataFrame(rows, columns=["state", "k", "printed", "frozen force", "correct"]),
        )
        given |= {f"{name}{k}": x for name, k, _, x, _ in rows} | {"nonlinear_A2": correct["A"][2]}
    with page.section("How far a series can be trusted") as add:
        limits = {}
        for terms in (5, 10, 20, 40):
            run = fracepi.simulate(
                model.with_values(beta=1), until=15, at=[0], method="ladm", terms=terms
            )
            limits[terms] = run.series and run.series.valid_until
        table = pd.DataFrame({"terms": list(limits), "within 1% up to t": list(limits.values())})
        add("The correct series against the solution, at order 1.", table)
        late = np.array(
            [_sum(row, 1, np.linspace(0, 20, 201)) for row in PRINTED["series"].values()]
        )
        given["bounded"] = bool(late.min() >= 0 and late.max() <= sum(model.initial.values()))


def reproduce(seed: int) -> fracepi.Report:
    model, frozen = fracepi.load("viral-load"), fracepi.load(HERE / "farman_2022_frozen.toml")
    page = fracepi.Report("Farman et al. (2022), reproduced", model)
    page.findings.append(
        "The paper solves a six-class HIV model by a series of five terms, and tabulates it. Each "
        "figure here shows the printed series, the correct series and the solution together."
    )
    page.assumptions += [
        "The paper prints no parameter values. The linear rates are recovered from its series. The "
        "efforts phi and the ratios between the five transmission rates are assumed, and R0, the "
        "correct series from k = 2 on, and the solution depend on them.",
        "The claims about coefficients and tables are checked against the linear system that the "
        "paper solves, with the force of infection frozen. That needs none of those assumptions.",
        "The series of B and C imply alpha2 = 0.2994, and that of D 0.2794. The model takes the "
        "first; the frozen system keeps each equation's own value.",
        "In the printed series of E, the terms k = 1 and 2 are taken as positive, as the paper's "
        "Table 5 takes them. In that table, the time 0.6006 is read as 1.6006.",
        RANGES,
    ]
    given: Given = {}
    with page.section("The model") as add:
        add(model)
    _series(page, model, frozen, given)
    for number, (name, printed) in enumerate(PRINTED["tables"].items(), 1):
        orders, end = printed["orders"], printed["rows"][-1][0]
        with page.section(f"Figure {number}: class {name}") as add:
            add(_figure(model, name, orders, end))
        with page.section(f"Table {number}: class {name}") as add:
            add(table := _table(model, name, printed))
            given[f"table_{name}"] = np.allclose(
                table["printed table"], table["printed series"], 1e-4
            )
            given[f"last_{name}"] = fracepi.simulate(frozen.with_values(beta=orders[0]), at=[end])[
                name
            ][0]
    page.claims = fracepi.check_claims(HERE / "farman_2022.toml", given=given)
    return page
