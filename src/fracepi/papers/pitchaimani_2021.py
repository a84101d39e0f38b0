"""Pitchaimani & Saranya Devi (2021): three stages, three therapies and a delay."""

import pandas as pd

import fracepi
from fracepi.papers.common import HERE, RANGES, falling, times

ORDERS = (0.7, 0.8, 0.9, 1.0)
DELAYS = (1, 4, 10)
RANKED = ("beta1", "beta2", "beta3", "rho1", "rho2", "rho3", "phi", "mu")
COUNTRIES = ("Afghanistan", "Australia", "France", "Italy", "Netherlands", "New Zealand")
RATES, STARTS = ["phi", "beta1", "beta2", "mu", "sigma1"], ["S", "I"]
Given = dict[str, float | bool]


def _treatment(page: fracepi.Report, model: fracepi.Model, given: Given) -> None:
    for number, cases in ((5, (1, 2)), (6, (3, 4, 5)), (7, (6, 7, 8))):
        with page.section(f"Figure {number}: treatment cases {cases[0]} to {cases[-1]}") as add:
            vary = {"scenario": [f"case-{case}" for case in cases]}
            add(fracepi.sweep(model, vary, at=times(500)).plot())
    with page.section("Table 4: the eight treatment cases") as add:
        rows = []
        for case in range(1, 9):
            analysis = fracepi.analyze(fracepi.load("staged-delay", f"case-{case}"))
            efficacies = {name: analysis.model.parameters[name] for name in RANKED[3:6]}
            rows.append(
                {"case": case, **efficacies, "R0": analysis.r0} | {**analysis.equilibria[-1].state}
            )
        table = pd.DataFrame(rows).set_index("case")
        add("The paper marks whether each class survives. These are the endemic states.", table)
        given["extinction"] = bool((table[list(model.states)] <= 0).any(axis=None))
        given["first_is_best"] = bool(table["R0"][6] < min(table["R0"][7], table["R0"][8]))


def _fits(page: fracepi.Report, model: fracepi.Model, seed: int) -> None:
    estimates = {}
    for number, country in enumerate(COUNTRIES, 9):
        with page.section(f"Figure {number}: new infections in {country}") as add:
            data = fracepi.read_data(
                "new-infections", where={"country": country}, years=(2000, 2019)
            )
            if all(data.censored):
                add(data.plot(), "The public series has only upper bounds, which determine no fit.")
                continue
            fit = fracepi.fit(model, data, "infection", RATES + STARTS, intervals="none", seed=seed)
            outcome = "converged" if fit.converged else "has not converged"
            add(
                fit.plot(),
                f"The fit {outcome}. Its relative error is {fit.series[0].relative_rms:.1%}.",
            )
            estimates[country] = dict(fit.estimates)
    table = pd.DataFrame(estimates).rename_axis("value")
    for title, names in (
        ("Table 5: estimated rates", RATES),
        ("Table 6: estimated initial values", STARTS),
    ):
        with page.section(title) as add:
            add(
                table.reindex(names),
                "One series does not determine so many values: others fit as well.",
            )


def reproduce(seed: int) -> fracepi.Report:
    low, high = fracepi.load("staged-delay"), fracepi.load("staged-delay", "endemic")
    page = fracepi.Report("Pitchaimani & Saranya Devi (2021), reproduced", low)
    page.findings.append(
        "The paper studies a staged HIV model with a delay: its stability, the parameters that "
        "matter to R0, eight combinations of therapy, and fits to six countries."
    )
    page.assumptions += [
        "No history is stated. Before the start, each state is taken to keep its initial value.",
        "The orders of Figures 3 and 4 and the delays of Figure 8 are ours.",
        "The paper gives neither ranges nor a sample size for its PRCC. Ours varies each "
        "of the eight "
        "parameters by 25%, uniformly, in a Latin hypercube of 10,000.",
        "The paper's data, its observed quantity, and its fitted recruitment, order and delay are "
        "not printed. We fit the rate of new infections, with time in years, to the World Bank's "
        "series (World Development Indicators, from UNAIDS estimates, CC BY 4.0). Only "
        "the values in "
        "Tables 5 and 6 are free; the others stay at the paper's Table 2.",
        RANGES,
    ]
    given: Given = {}
    with page.section("Figure 1 and Table 2: the model") as add:
        add(low)
    with page.section("R0 and the equilibria, at the values of Figure 4") as add:
        add(fracepi.analyze(high))
    with page.section("Figure 2 and Table 3: PRCC of R0") as add:
        ranks = fracepi.sensitivity(
            low, method="prcc", parameters=RANKED, spread=0.25, samples=10_000, seed=seed
        )
        add(ranks.plot(), ranks)
        given |= {f"prcc_{name}": index for name, index in ranks.indices.items()}
        given["beta1_first"] = max(RANKED, key=lambda name: abs(ranks.indices[name])) == "beta1"
    for title, model in (("Figure 3: R0 below 1", low), ("Figure 4: R0 above 1", high)):
        with page.section(title) as add:
            add(fracepi.sweep(model, {"alpha": ORDERS}, at=times(500)).plot())
    _treatment(page, low, given)
    with page.section("Figure 8: the delay") as add:
        runs = fracepi.sweep(high, {"tau": DELAYS}, until=100, at=times(100))
        add(runs.plot(names=["I"]))
        given["delay_lowers"] = falling([run["I"].max() for run in runs.runs])
    _fits(page, low, seed)
    page.claims = fracepi.check_claims(HERE / "pitchaimani_2021.toml", given=given)
    return page
