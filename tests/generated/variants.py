"""The models for the study of `analyze`: the generator's, and kinds that analysis finds hard."""

from dataclasses import replace
from random import Random

from generated.description import Description, Quantity
from generated.draft import rounded
from generated.features import AUTONOMOUS
from generated.generator import random_model

VARIANT_SHARE = 1 / 3
ORDER_ONE_SHARE = 0.5
OPERATORS = {"caputo": 4, "caputo-fabrizio": 1, "atangana-baleanu": 1}
SPAN = (0.0, 400.0)
UNLISTED = "Treated"  # The infected state that `unlisted_relapse` leaves out of `infected`.
NOT_IN_THE_SHARE = {
    "incidence:square-root",
    "family:two-strains",
    "variant:superinfection",
    "variant:mutation",
    "variant:unlisted_relapse",
    "variant:growing_host",
}


def analysis_model(seed):
    """The `Description` that a seed stands for in the study of `analyze`."""
    random = Random(f"variant {seed}")
    if random.random() >= VARIANT_SHARE:
        return random_model(seed, **AUTONOMOUS)
    build = random.choice(VARIANTS)
    description = build(random)
    return replace(description, tags=description.tags | {f"variant:{build.__name__}"})


def should_get_r0(description):
    """Whether the model has one disease, and a finite R0."""
    return not description.tags & NOT_IN_THE_SHARE


def fixed_immunity(random):
    equations = {
        "S": "-beta*S*I + gamma*I(t - tau)",
        "I": "beta*S*I - gamma*I",
        "R": "gamma*I - gamma*I(t - tau)",
    }
    model = _model(random, equations, ["I"], tau=(2, 25))
    if random.choice([True, False]):
        return replace(model, history={"I": "0"})
    return model.with_value("R", model.value("gamma") * model.delay * model.value("I"))


def fixed_latency(random):
    equations = {
        "S": "-beta*S*I + omega*R",
        "E": "beta*S*I - beta*S(t - tau)*I(t - tau)",
        "I": "beta*S(t - tau)*I(t - tau) - gamma*I",
        "R": "gamma*I - omega*R",
    }
    model = _model(random, equations, ["E", "I"], tau=(2, 12), omega=(0.02, 0.1))
    return replace(model, history={"I": "0"})


def delayed_caution(random):
    infection = "beta*S*I/(1 + (k*I(t - tau))^2)"
    equations = {"S": f"mu - {infection} - mu*S", "I": f"{infection} - (gamma + mu)*I"}
    return _model(random, equations, ["I"], tau=(3, 30), k=(20, 100))


def delayed_logistic(random):
    equations = {"S": "r*S*(1 - S(t - tau)) - beta*S*I", "I": "beta*S*I - (gamma + mu)*I"}
    return _model(random, equations, ["I"], tau=(2, 12), r=(0.08, 0.2))


def ross_macdonald(random):
    equations = {"I": "beta*Z*(1 - I) - gamma*I", "Z": "a*I*(1 - Z) - g*Z"}
    return _model(random, equations, ["I", "Z"], a=(0.05, 0.3), g=(0.08, 0.2))


def sis_groups(random):
    equations = {
        "I": "(1 - I)*(beta*I + b12*J) - gamma*I",
        "J": "(1 - J)*(b21*I + b22*J) - gamma*J",
    }
    return _model(random, equations, ["I", "J"], b12=(0.01, 0.1), b21=(0.01, 0.1), b22=(0.02, 0.3))


def proliferating_cells(random):
    equations = {
        "S": "mu - mu*S - beta*S*V",
        "I": "beta*S*V + r*I*(1 - (S + I)/K) - gamma*I",
        "V": "p*I - c*V",
    }
    return _model(random, equations, ["I", "V"], r=(0.01, 0.09), K=(1.2, 3), p=(0.5, 2), c=(0.5, 2))


def vertical_transmission(random):
    equations = {
        "S": "mu*(1 - p*I) - beta*S*I - mu*S",
        "I": "beta*S*I + p*mu*I - (gamma + mu)*I",
        "R": "gamma*I - mu*R",
    }
    return _model(random, equations, ["I"], p=(0.1, 0.9))


def dead_end(random):
    equations = {
        "S": "-beta*S*I",
        "E": "beta*S*I - sigma*E",
        "I": "p*sigma*E - gamma*I",
        "A": "(1 - p)*sigma*E",
        "R": "gamma*I",
    }
    return _model(random, equations, ["E", "I", "A"], sigma=(0.1, 0.5), p=(0.4, 0.9))


def unlisted_relapse(random):
    equations = {
        "S": "mu - beta*S*I - mu*S",
        "I": f"beta*S*I - (gamma + mu)*I + omega*{UNLISTED}",
        UNLISTED: f"gamma*I - (omega + mu)*{UNLISTED}",
    }
    return _model(random, equations, ["I"], omega=(0.02, 0.2))


def superinfection(random):
    equations = {
        "S": "mu - beta*S*I - beta2*S*J - mu*S",
        "I": "beta*S*I - q*beta2*I*J - (gamma + mu)*I",
        "J": "beta2*S*J + q*beta2*I*J - (gamma2 + mu)*J",
    }
    return _model(random, equations, ["I", "J"], beta2=(0.1, 0.8), gamma2=(0.1, 0.3), q=(0.2, 3))


def mutation(random):
    equations = {
        "S": "mu - beta*S*I - beta2*S*J - mu*S",
        "I": "beta*S*I - (gamma + m + mu)*I",
        "J": "beta2*S*J + m*I - (gamma + mu)*J",
    }
    return _model(random, equations, ["I", "J"], beta2=(0.1, 0.8), m=(0.005, 0.1))


def backward_bifurcation(random):
    """Treatment saturates so early that an endemic state outlasts R0 = 1."""
    equations = {
        "S": "mu - beta*S*I - mu*S",
        "I": "beta*S*I - (gamma + mu)*I - r*I/(1 + I/beds)",
        "R": "gamma*I + r*I/(1 + I/beds) - mu*R",
    }
    return _model(random, equations, ["I"], beta=(0.4, 0.8), r=(0.3, 0.8), beds=(0.001, 0.01))


def growing_host(random):
    equations = {"S": "r*S - beta*S*I + gamma*I", "I": "beta*S*I - (gamma + d)*I"}
    return _model(random, equations, ["I"], r=(0.01, 0.05), d=(0.05, 0.2))


def dated_step(random):
    return random_model(random.getrandbits(32), **(AUTONOMOUS | {"forcing": "dated-step"}))


VARIANTS = (
    fixed_immunity,
    fixed_latency,
    delayed_caution,
    delayed_logistic,
    ross_macdonald,
    sis_groups,
    proliferating_cells,
    vertical_transmission,
    dead_end,
    unlisted_relapse,
    superinfection,
    mutation,
    backward_bifurcation,
    growing_host,
    dated_step,
)


def _model(random, equations, infected, **ranges):
    """A model in proportions, with each parameter drawn from its range."""
    usual = {"beta": (0.08, 0.8), "gamma": (0.1, 0.2), "mu": (0.01, 0.05)}
    text = " ".join(equations.values())
    ranges = {name: limits for name, limits in usual.items() if name in text} | ranges
    parameters = {
        name: Quantity(rounded(random.uniform(*limits)), "delay" if name == "tau" else "rate")
        for name, limits in ranges.items()
    }
    order = 1.0 if random.random() < ORDER_ONE_SHARE else round(random.uniform(0.6, 0.98), 2)
    (operator,) = random.choices(list(OPERATORS), list(OPERATORS.values()))
    cases = rounded(random.uniform(0.001, 0.03))
    start = {"S": 1 - cases, "I": cases}
    return Description(
        equations,
        {state: Quantity(start.get(state, 0.0), "initial") for state in equations},
        SPAN,
        parameters | {"alpha": Quantity(order, "order")},
        infected=tuple(infected),
        order_names=dict.fromkeys(equations, "alpha"),
        operator=operator,
        tags=frozenset({f"operator:{operator}", f"order:{'one' if order == 1 else 'fractional'}"}),
    )
