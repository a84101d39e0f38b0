"""Putra, Suryanto & Shofianah (2021): treatment and behaviour change."""

import pandas as pd

import fracepi
from fracepi.papers.common import HERE, RANGES, distances, falling, times

ORDERS = (0.5, 0.75, 0.8, 0.9, 0.95)


def reproduce(seed: int) -> fracepi.Report:
    model = fracepi.load("treatment")
    page = fracepi.Report("Putra, Suryanto & Shofianah (2021), reproduced", model)
    page.findings.append(
        "The paper simulates an HIV model with treatment on both sides of R0 = 1, at five orders, "
        "and tests stability through the coefficients of characteristic polynomials."
    )
    page.assumptions += ["The paper's tables of inputs are the model file's scenarios.", RANGES]
    given: dict[str, float | bool] = {}
    with page.section("The model") as add:
        add(model)
    for number, (scenario, letter) in enumerate((("disease-free", "a"), ("endemic", "b")), 1):
        case = fracepi.load("treatment", scenario)
        with page.section(f"Figure {number}: simulation {'I' * number}") as add:
            add(fracepi.sweep(case, {"alpha": ORDERS}, at=times(500)).plot())
            left = distances(case, ORDERS)
            add(pd.DataFrame({"order": ORDERS, "distance from equilibrium at t = 500": left}))
            given[f"faster_{letter}"] = falling(left)
        with page.section(f"The analysis of simulation {'I' * number}") as add:
            add(analysis := fracepi.analyze(case))
            stable = next(each for each in analysis.equilibria if each.stable)
            factor = max(stable.factors, key=lambda each: len(each.coefficients))
            given |= {f"{letter}{k}": x for k, x in enumerate(factor.coefficients)}
            given[f"discriminant_{letter}"] = factor.discriminant
    page.claims = fracepi.check_claims(HERE / "putra_2021.toml", given=given)
    return page
