"""Fatmawati, Shaiful & Utoyo (2018): HIV in a two-sex population."""

import numpy as np
from matplotlib.figure import Figure

import fracepi
from fracepi.papers.common import HERE, RANGES, distances, falling, times

ORDERS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
EFFICACIES = (0.1, 0.5, 0.9)
STARTS = ((150, 300), (300, 100), (50, 200))  # of S_m and S_f


def _portrait(model: fracepi.Model) -> Figure:
    figure = Figure((4.8, 3.4), layout="constrained")
    panel = figure.add_subplot(xlabel="$S_m$, susceptible men", ylabel="$S_f$, susceptible women")
    for men, women in STARTS:
        run = fracepi.simulate(model.with_values(S_m=men, S_f=women), at=times(500))
        panel.plot(
            run["S_m"], run["S_f"], marker="o", markevery=[0], label=f"from ({men}, {women})"
        )
    end = fracepi.analyze(model).equilibria[-1].state
    panel.plot(end["S_m"], end["S_f"], "k*", markersize=9, label="endemic equilibrium")
    panel.legend()
    return figure


def reproduce(seed: int) -> fracepi.Report:
    model, low = fracepi.load("two-sex"), fracepi.load("two-sex", "disease-free")
    page = fracepi.Report("Fatmawati, Shaiful & Utoyo (2018), reproduced", model)
    page.findings.append(
        "The paper ranks the parameters of a two-sex model by their effect on R0, and simulates it "
        "at six orders and three efficacies of treatment."
    )
    page.assumptions += [
        "The three initial states of Figures 2 and 3, the transmission rates of Figures "
        "4 and 5, and "
        "the efficacies of Figures 18 to 23 are ours: the text does not list them.",
        RANGES,
    ]
    given: dict[str, float | bool] = {}
    with page.section("Figure 1 and Table 2: the model") as add:
        add(model)
    with page.section("R0 and the equilibria") as add:
        add(fracepi.analyze(model))
        factors = fracepi.analyze(low).equilibria[0].factors
        given["a1"] = max(factors, key=lambda each: len(each.coefficients)).coefficients[1]
    for number, order in ((2, 0.8), (3, 0.9)):
        with page.section(f"Figure {number}: phase portrait at order {order}") as add:
            add(_portrait(model.with_values(alpha=order)))
    with page.section("Table 3: sensitivity indices of R0") as add:
        add(indices := fracepi.sensitivity(model), indices.plot())
    for number, along, other in ((4, "beta_m", "beta_f"), (5, "beta_f", "beta_m")):
        with page.section(f"Figure {number}: R0 against {along}") as add:
            vary = {other: [0.001, 0.003, 0.005], along: np.linspace(1e-5, 0.005, 100)}
            add((grid := fracepi.sweep(model, vary, of="R0")).plot())
            r0 = np.reshape([run["R0"] for run in grid.runs], (3, -1))
            given[f"rises_{along}"] = bool((np.diff(r0) > 0).all())
    for first, case, words in ((6, low, "R0 below 1"), (12, model, "R0 above 1")):
        runs = fracepi.sweep(case, {"alpha": ORDERS}, at=times(500))
        for number, name in enumerate(("S_m", "S_f", "I_m", "I_f", "A_m", "A_f"), first):
            with page.section(f"Figure {number}: {name} with {words}") as add:
                add(runs.plot(names=[name]))
    given["faster"] = all(falling(distances(case, ORDERS)) for case in (low, model))
    ends = []
    for first, order in ((18, 1.0), (20, 0.7), (22, 0.5)):
        runs = fracepi.sweep(model.with_values(alpha=order), {"r": EFFICACIES}, at=times(500))
        for number, name in enumerate(("A_m", "A_f"), first):
            with page.section(f"Figure {number}: {name} at order {order:g}, by efficacy") as add:
                add(runs.plot(names=[name]))
            ends.append([run[name][-1] for run in runs.runs])
    given["less_aids"] = all(map(falling, ends))
    page.claims = fracepi.check_claims(HERE / "fatmawati_2018.toml", given=given)
    return page
