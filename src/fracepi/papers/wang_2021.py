"""Wang et al. (2021): sensitivity and optimal control with the Caputo-Fabrizio operator."""

import math

import pandas as pd

import fracepi
from fracepi.papers.common import HERE, RANGES, curves

RANKED = ("Lambda", "beta", "alpha1", "alpha2", "delta1", "delta2", "mu")
STRATEGIES = {"A": ["u2"], "B": ["u2", "u3"], "C": ["u1", "u2", "u3"]}
STEPS = (0.02, 0.01, 0.005)
# Equation (5) as it is printed, and the paper's I* with that R0.
Q = "(alpha1 + alpha2 + delta2 + d)"
PRINTED_R0 = f"beta*Lambda*{Q}/((mu + d)*(k1 + k2 + d)*{Q} - alpha1*k2)"
PRINTED_I = f"({PRINTED_R0} - 1)*(mu + d)/beta"
PRINTED = {"S": f"Lambda/(beta*{PRINTED_I} + mu + d)", "I": PRINTED_I, "T": f"k2*{PRINTED_I}/{Q}"}
Given = dict[str, float | bool]


def _indices(model: fracepi.Model, formula: str) -> dict[str, float]:
    return dict(fracepi.sensitivity(model, formula, parameters=RANKED, at=[0]).indices)


def _sensitivity(page: fracepi.Report, model: fracepi.Model, given: Given) -> None:
    with page.section("Table 2: sensitivity indices of R0") as add:
        every = fracepi.sensitivity(model)
        table = {
            "of R0": dict(every.indices),
            "of equation (5) as printed": _indices(model, PRINTED_R0),
        }
        add(pd.DataFrame(table).rename_axis("parameter"), every.plot())
        levers = sorted(set(every.indices) - {"Lambda"}, key=lambda name: -abs(every.indices[name]))
        given["levers"] = set(levers[:3]) == {"beta", "alpha1", "mu"}
    with page.section("Table 3: sensitivity indices of the endemic state") as add:
        endemic = fracepi.analyze(fracepi.load("treatment", "endemic"))
        r0 = f"({endemic.r0_formula})"
        forms = {name: text.replace("R0", r0) for name, text in endemic.closed_forms[-1].items()}
        table = {f"{name}*": _indices(model, forms[name]) for name in PRINTED}
        given |= {f"{name}_{p}": x for name in PRINTED for p, x in table[f"{name}*"].items()}
        table |= {f"{name}* from (5)": _indices(model, text) for name, text in PRINTED.items()}
        add(
            "At the paper's values the endemic state is negative, so these are indices of its "
            "formulas: first as fracepi derives them, then with equation (5) as printed.",
            pd.DataFrame(table).round(9).rename_axis("parameter"),
        )


def _strategies(page: fracepi.Report, model: fracepi.Model, seed: int, given: Given) -> None:
    found = fracepi.compare_strategies(model, STRATEGIES, seed=seed)
    for first, (name, used) in zip((1, 4, 7), STRATEGIES.items(), strict=True):
        best, on, off = found[name], f"strategy {name}", "controls at rest"
        states = {f"${x}$": {on: best.values[x], off: best.baseline[x]} for x in model.states}
        controls = {f"$u_{u[1]}$": {on: best.controls[u]} for u in used}
        cost = {"$L$": {on: best.running_cost, off: best.baseline_running_cost}}
        parts = {"states": states, "controls": controls, "running cost": cost}
        for number, (words, panels) in enumerate(parts.items(), first):
            with page.section(f"Figure {number}: the {words} under strategy {name}") as add:
                add(curves(best.t, "time (days)", panels))
        given[f"cost_{name}"] = best.cost
    with page.section("The three strategies compared") as add:
        add(found)
    given["ranking"] = found["C"].cost < found["B"].cost < found["A"].cost


def _scheme(page: fracepi.Report, model: fracepi.Model, given: Given) -> None:
    with page.section("The accuracy of scheme (39)") as add:
        rows = {}
        for order in (0.95, 1.0):
            case = model.with_values(alpha=order)
            runs = [fracepi.simulate(case, until=5, at=[5], method="ab3", step=h) for h in STEPS]
            errors = [max((run.error or {}).values()) for run in runs]
            rows[order] = {f"error, h = {h}": x for h, x in zip(STEPS, errors, strict=True)}
            rows[order]["order of convergence"] = math.log2(errors[-2] / errors[-1])
        add("The largest error at t = 5.", pd.DataFrame(rows).T.rename_axis("alpha"))
        given["convergence"] = rows[0.95]["order of convergence"]
        given["continuous"] = not fracepi.simulate(model, until=1).jump


def reproduce(seed: int) -> fracepi.Report:
    model = fracepi.load("treatment-control")
    plain = fracepi.load("treatment").with_values(alpha=1)  # the paper's system (1)
    page = fracepi.Report("Wang et al. (2021), reproduced", model)
    page.findings.append(
        "The paper ranks the parameters of an HIV model with treatment, and then compares three "
        "strategies of optimal control. Its mu1 is called mu here."
    )
    page.assumptions += [
        "The paper states neither the effects of u1 and u2, the horizon, the initial state nor the "
        "normalization. They are as in the model file, with the initial state of Putra "
        "et al. (2021).",
        "The text names both 0.95 and 0.98 as the order. The strategies use 0.98.",
        "Controls that are not in use rest at the values that give the paper's system (1).",
        "The solution jumps at the start, as the paper's integral equation (33) implies.",
        "The controls are found by direct optimisation with exact gradients, and not from the "
        "printed costate equations.",
        RANGES,
    ]
    given: Given = {}
    with page.section("Table 1 and the model") as add:
        add(model)
    _sensitivity(page, plain, given)
    _strategies(page, model, seed, given)
    _scheme(page, model, given)
    page.claims = fracepi.check_claims(HERE / "wang_2021.toml", plain, given=given)
    return page
