"""The compartments of each family of models, and the flows of infection and recovery.

Each has susceptibles S and an infectious state I. New infections, the definition `infection`,
enter the first infected state.
"""

from functools import partial

R0_RANGE = (1.3, 5.0)
SUBCRITICAL_R0_RANGE = (0.5, 0.95)
SUBCRITICAL_SHARE = 0.1
SEED_SHARE_RANGE = (1e-6, 1e-2)
POWER_SEED_SHARE_RANGE = (0.05, 0.3)  # With I^1.5, a few cases start no epidemic.


def simple(draft, *, latent=False, recovery_to="R", waning=False):
    draft.state("S", draft.population)
    if latent:
        draft.state("E", infected=True)
    draft.state("I", _first_cases(draft), infected=True)
    if recovery_to == "R":
        draft.state("R")
    draft.flow("S", draft.infected[0], _incidence(draft, "S", _lagged(draft, "I")))
    if latent:
        draft.flow("E", "I", _progression(draft, "sigma", 0.5, 3) + "*E")
    draft.flow("I", recovery_to, _recovery(draft) + "*I")
    if waning:
        draft.flow("R", "S", _progression(draft, "omega", 0.01, 0.3) + "*R")


def stages(draft):
    draft.state("S", draft.population)
    draft.state("I", _first_cases(draft), infected=True)
    infectious = [_lagged(draft, "I")]
    previous, leaving = "I", _recovery(draft)
    for number in range(2, draft.random.randint(3, 5)):
        stage = f"I{number}"
        draft.state(stage, infected=True)
        draft.flow(previous, stage, f"{leaving}*{previous}")
        infectious.append(draft.share(f"eta{number}", draft.uniform(0.05, 0.5)) + f"*{stage}")
        previous, leaving = stage, _progression(draft, f"k{number}", 0.3, 2)
    draft.state("R")
    draft.flow(previous, "R", f"{leaving}*{previous}")
    draft.flow("S", "I", _incidence(draft, "S", draft.define("infectious", " + ".join(infectious))))


def two_strains(draft):
    simple(draft)
    draft.state("J", _first_cases(draft), infected=True)
    draft.flow("S", "J", _incidence(draft, "S", "J", suffix="2"))
    draft.flow("J", "R", _progression(draft, "gamma2", 0.6, 1.2) + "*J")
    if draft.random.choice([True, False]):
        escape = draft.share("escape", draft.uniform(0.05, 0.5))
        draft.flow("R", "J", _incidence(draft, f"{escape}*R", "J", suffix="3"))


def carriers(draft):
    draft.state("S", draft.population)
    draft.state("I", _first_cases(draft), infected=True)
    draft.state("C", infected=True)
    draft.state("R")
    draft.share("eta", draft.uniform(0.05, 0.4))
    draft.share("p", draft.uniform(0.02, 0.3))
    infectious = draft.define("infectious", _lagged(draft, "I") + " + eta*C")
    draft.flow("S", "I", _incidence(draft, "S", infectious))
    draft.flow("I", "C", f"p*{_recovery(draft)}*I")
    draft.flow("I", "R", "(1 - p)*gamma*I")
    draft.flow("C", "R", _progression(draft, "kappa", 0.02, 0.3) + "*C")


def bacteria(draft):
    """Cholera: cases shed bacteria B, which multiply in the water more slowly than they die."""
    simple(draft)
    draft.state("B", infected=True, host=False)
    per_case = draft.log_uniform(1, 1e4)
    death = draft.uniform(0.3, 2) / draft.infectious_period
    ingestion = draft.uniform(0.1, 1) / draft.infectious_period
    draft.flow(None, "B", draft.rate("xi", per_case * death) + "*I")
    draft.flow(None, "B", draft.rate("g", death * draft.uniform(0.1, 0.6)) + "*B")
    draft.flow("B", None, draft.rate("delta", death) + "*B")
    draft.rate("beta_w", ingestion)
    draft.size("K_B", per_case * draft.population)
    draft.flow("S", "I", draft.define("waterborne", "beta_w*S*B/(K_B + B)"))
    draft.fastest_growth += ingestion + death


def host_vector(draft):
    draft.state("S", draft.population)
    draft.state("I", _first_cases(draft), infected=True)
    draft.state("R")
    vectors = draft.population * draft.log_uniform(1, 10)
    draft.state("Sv", vectors, host=False)
    draft.state("Iv", infected=True, host=False)
    death = draft.uniform(0.5, 2) / draft.infectious_period
    draft.flow("S", "I", _incidence(draft, "S", _lagged(draft, "Iv")))
    draft.flow("I", draft.random.choice(["R", "S"]), _recovery(draft) + "*I")
    draft.flow("R", "S", _progression(draft, "omega", 0.001, 0.05) + "*R")
    draft.flow(None, "Sv", draft.rate("Lambda_v", death * vectors, population=1))
    draft.rate("beta_v", death * draft.population / vectors)
    draft.flow("Sv", "Iv", draft.define("vector_infection", "beta_v*Sv*I/N"))
    draft.flow("Sv", None, draft.rate("mu_v", death) + "*Sv")
    draft.flow("Iv", None, "mu_v*Iv")


def within_host(draft):
    """Target cells S, infected cells I and free virus V."""
    draft.state("S", draft.population)
    draft.state("I", _first_cases(draft), infected=True)
    per_cell = draft.log_uniform(1, 1e3)
    first_virus = draft.random.choice([0, per_cell * _first_cases(draft)])
    draft.state("V", first_virus, infected=True, host=False)
    clearance = draft.log_uniform(3, 23)
    draft.flow("S", "I", _incidence(draft, "S", _lagged(draft, "V"), per_case=per_cell))
    draft.flow("I", None, _recovery(draft) + "*I")
    draft.flow(None, "V", draft.rate("p", per_cell * clearance) + "*I")
    draft.flow("V", None, draft.rate("c", clearance) + "*V")


def patches(draft, *, empty=False):
    """A second town, without cases or without people, and travel between the two."""
    simple(draft)
    draft.state("S2", 0 if empty else draft.population * draft.uniform(0.1, 1), host=False)
    draft.state("I2", infected=True, host=False)
    draft.state("R2", host=False)
    draft.define("N2", "S2 + I2 + R2")
    draft.flow("S2", "I2", _incidence(draft, "S2", "I2", suffix="2", total="N2"))
    draft.flow("I2", "R2", "gamma*I2")
    _progression(draft, "m12", 1e-3 if empty else 1e-7, 0.1)
    _progression(draft, "m21", 1e-3, 0.1)
    for state in ("S", "I", "R"):
        draft.flow(state, f"{state}2", f"m12*{state}")
        draft.flow(f"{state}2", state, f"m21*{state}2")


FAMILIES = {
    "SIR": simple,
    "SIS": partial(simple, recovery_to="S"),
    "SIRS": partial(simple, waning=True),
    "SEIR": partial(simple, latent=True),
    "stages": stages,
    "two-strains": two_strains,
    "host-vector": host_vector,
    "within-host": within_host,
    "patches": patches,
    "empty-patch": partial(patches, empty=True),
    "carriers": carriers,
    "bacteria": bacteria,
}


def _first_cases(draft):
    is_power = draft.features.incidence == "power"
    shares = POWER_SEED_SHARE_RANGE if is_power else SEED_SHARE_RANGE
    return draft.population * draft.log_uniform(*shares)


def _recovery(draft):
    return draft.rate("gamma", 1 / draft.infectious_period)


def _progression(draft, name, low, high):
    """A rate between `low` and `high` times that of recovery."""
    return draft.rate(name, draft.log_uniform(low, high) / draft.infectious_period)


def _lagged(draft, state):
    """The state, or its value one delay ago if the model has a delay."""
    if draft.features.delay is None:
        return state
    draft.days("tau", draft.length / draft.uniform(5, 14), "delay")
    if draft.features.delay == "given-history":
        draft.size("past", draft.initial["I"].value * draft.uniform(0.3, 1.5))
        draft.history[state] = draft.random.choice(["0", "past", "past*exp((t - t0)/rise)"])
        if "rise" in draft.history[state]:
            draft.days("t0", 0, "date")
            draft.days("rise", draft.infectious_period * draft.uniform(1, 3), "duration")
    return f"{state}(t - tau)"


def _incidence(draft, susceptible, infectious, *, suffix="", total="N", per_case=1.0):
    """Define the new infections. There are `per_case` of the infectious for each case."""
    is_subcritical = draft.random.random() < SUBCRITICAL_SHARE
    r0 = draft.log_uniform(*(SUBCRITICAL_R0_RANGE if is_subcritical else R0_RANGE))
    contact_rate = r0 / draft.infectious_period
    beta, crowd = f"beta{suffix}", draft.population * per_case
    kind = draft.features.incidence
    if kind == "frequency":
        draft.rate(beta, contact_rate)
        text = f"{susceptible}*{infectious}/{total}"
    elif kind == "square-root":
        draft.rate(beta, contact_rate / 3)
        text = f"sqrt({susceptible}*{infectious})"
    elif kind == "power":
        contact_rate *= 2
        draft.rate(beta, contact_rate / crowd**1.5, population=-1.5)
        text = f"{susceptible}*{infectious}^1.5"
    else:
        draft.rate(beta, contact_rate / crowd, population=-1)
        text = f"{susceptible}*{infectious}"
    if kind == "saturated":
        draft.parameter(f"a{suffix}", draft.log_uniform(1, 100) / crowd, "size", population=-1)
        text += f"/(1 + a{suffix}*{infectious})"
    draft.fastest_growth += contact_rate
    return draft.define(f"infection{suffix}", "*".join([beta, *draft.contact_factors, text]))
