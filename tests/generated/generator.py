"""A random, ordinary and well-posed epidemic model for each seed."""

from dataclasses import replace
from random import Random

from generated import interventions
from generated.description import NAME, Quantity
from generated.draft import YEAR, Draft, rounded
from generated.families import FAMILIES
from generated.features import draw_features, tags_of
from generated.reexpression import starting_at

LOWEST_ORDER = 0.3
# The most that (1 - order) * growth rate may be. At 1 the operators with a jump have no solution.
POLE_MARGIN = 0.35
CALENDAR_STARTS = (1981.0, 1990.0, 2005.0, 2020.0)


def random_model(seed, **wanted):
    """The `Description` of a model, the same one for the same arguments.

    Each keyword is a feature of `features.WEIGHTS`, with a value or a list of allowed values:
    `random_model(7, order="one", family=["SIR", "SEIR"], delay=None)`. `features.AUTONOMOUS`
    asks for models without forcing or thresholds.
    """
    random = Random(seed)
    features = draw_features(random, wanted)
    draft = _build(random, features)
    description = replace(
        draft.describe(),
        operator=features.operator,
        initial_jump=features.initial_jump,
        tags=tags_of(features),
    )
    description = _with_orders(description, random, features.order)
    description = _in_final_unit(description, draft)
    if features.calendar:
        description = starting_at(description, random.choice(CALENDAR_STARTS)).description
    return description


def _build(random, features):
    draft = Draft(random, features)
    if features.family == "within-host":
        draft.infectious_period = draft.uniform(1, 3)
        long_run = draft.uniform(400, 1000)
    else:
        draft.infectious_period = draft.log_uniform(3, 20)
        long_run = draft.uniform(20, 100) * YEAR
    one_epidemic = draft.infectious_period * draft.uniform(12, 40)
    draft.length = rounded(long_run if features.long else one_epidemic)

    interventions.add_contact_factors(draft)
    FAMILIES[features.family](draft)
    interventions.add_vaccination(draft)
    interventions.add_treatment(draft)
    interventions.add_demography(draft)
    interventions.add_counter(draft)
    if any("N" in NAME.findall(text) for text in draft.definitions.values()) or (
        features.demography == "logistic"
    ):
        draft.define("N", " + ".join(draft.hosts))
    return draft


def _with_orders(description, random, kind):
    if kind == "one":
        return description
    if kind == "near-one":
        orders = {"alpha": random.choice([0.99, 0.999])}
    elif kind == "fractional":
        orders = {"alpha": round(random.triangular(LOWEST_ORDER - 0.004, 0.98, 0.9), 2)}
        if random.random() < 0.15:
            orders = {"alpha": random.choice([LOWEST_ORDER, 0.4, 0.5])}
    else:
        lower = round(random.uniform(0.6, 0.95), 2)
        orders = {"alpha": lower, "alpha2": min(1.0, round(lower + random.uniform(0.03, 0.2), 2))}
    names = dict.fromkeys(description.states, "alpha")
    if kind == "mixed":
        count = random.randint(1, len(names) - 1)
        names |= dict.fromkeys(random.sample(description.states, count), "alpha2")
    added = {name: Quantity(order, "order") for name, order in orders.items()}
    return replace(description, parameters=added | description.parameters, order_names=names)


def _in_final_unit(description, draft):
    """Leave days for the model's own unit of time, and keep the epidemic within the span.

    A rate r under a kernel of order a acts over a time r^(-1/a). So if the infectious period is
    D days and the unit U days, rates are multiplied by D*(U/D)^a, which at order 1 is U. Where
    that brings growth near the operator's pole, the unit is shortened until it does not.
    """
    order, period = min(description.orders), draft.infectious_period
    kernel_order = 1.0 if description.operator == "caputo-fabrizio" else order
    unit = YEAR if draft.features.time_unit == "years" else 1.0
    rate_factor = period * (unit / period) ** kernel_order
    tags = description.tags
    if description.operator != "caputo" and order < 1:
        largest_factor = POLE_MARGIN / ((1 - order) * draft.fastest_growth)
        if rate_factor > largest_factor:
            rate_factor = largest_factor
            unit = period * (rate_factor / period) ** (1 / kernel_order)
            tags = tags - {f"time_unit:{draft.features.time_unit}"} | {"time_unit:other"}

    parameters = {}
    for name, quantity in description.parameters.items():
        factor = rate_factor if quantity.role == "rate" else unit**-quantity.time
        parameters[name] = quantity._replace(value=rounded(quantity.value * factor))
    span = (0.0, rounded(draft.length / unit))
    return replace(description, parameters=parameters, span=span, tags=tags)
