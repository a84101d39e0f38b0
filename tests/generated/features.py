"""What a random model may have, how often, and which features go together."""

from types import SimpleNamespace

MOST_DRAWS = 20_000

# For each feature, its values and their weights. None and False mean that it is absent.
WEIGHTS = {
    "family": {
        "SIR": 4,
        "SIS": 1,
        "SIRS": 2,
        "SEIR": 3,
        "stages": 2,
        "two-strains": 2,
        "host-vector": 2,
        "within-host": 8,
        "patches": 2,
        "empty-patch": 2,
        "carriers": 2,
        "bacteria": 2,
    },
    "incidence": {"mass-action": 4, "frequency": 4, "saturated": 2, "square-root": 3, "power": 1},
    "demography": {None: 4, "births": 5, "logistic": 1},
    "long": {False: 3, True: 5},  # Decades of births, or a year of therapy: deep troughs.
    "forcing": {
        None: 9,
        "seasons": 2,
        "dated-step": 2,
        "therapy": 9,
        "gaussian-campaign": 2,
        "tanh-campaign": 1.5,
        "sine-pulses": 1.5,
        "step-pulses": 1.5,
    },
    "threshold": {None: 12, "crossing": 1.5, "sliding": 1.5, "never-reached": 1},
    "vaccination": {None: 12, "constant": 2, "guarded-doses": 1, "min-doses": 1, "step-doses": 1.5},
    "treatment": {None: 10, "saturated": 1, "capacity": 1, "drug-washout": 4},
    "delay": {None: 8, "constant-history": 1.5, "given-history": 1.5},
    "counter": {False: 3, True: 1},
    "operator": {"caputo": 5, "caputo-fabrizio": 2, "atangana-baleanu": 2},
    "order": {"one": 25, "near-one": 10, "fractional": 52, "mixed": 13},
    "initial_jump": {True: 3, False: 1},
    "population": {1.0: 3, 1e3: 2, 1e5: 1, 1e6: 2, 1e7: 1, 1e9: 2},
    "time_unit": {"days": 3, "years": 2},
    "calendar": {False: 3, True: 2},
}

# For `random_model(seed, **AUTONOMOUS)`: no dependence on time, and no thresholds.
AUTONOMOUS = {
    "forcing": None,
    "threshold": None,
    "vaccination": [None, "constant", "guarded-doses", "min-doses"],
}

CAMPAIGNS = ("gaussian-campaign", "tanh-campaign", "sine-pulses", "step-pulses")
ONE_INFECTIOUS_STATE = ("SIR", "SIS", "SIRS", "SEIR")


def draw_features(random, wanted):
    """A value for each feature. `wanted` gives, for some, a value or a list of allowed values."""
    allowed = dict(WEIGHTS)
    for feature, values in wanted.items():
        values = values if isinstance(values, list | tuple) else [values]
        if feature not in WEIGHTS or any(value not in WEIGHTS[feature] for value in values):
            raise ValueError(f"{feature} = {values} is not among the features in WEIGHTS.")
        allowed[feature] = {value: WEIGHTS[feature][value] for value in values}
    for _ in range(MOST_DRAWS):
        features = SimpleNamespace()
        for feature, weights in allowed.items():
            (value,) = random.choices(list(weights), list(weights.values()))
            setattr(features, feature, value)
        if _suits_family(features) and _is_well_posed(features):
            return features
    raise ValueError(f"No model has all of {wanted}.")


def tags_of(features):
    """Tags such as 'family:SIR' and 'counter', for the features that are present."""
    tags = set()
    for feature, value in vars(features).items():
        if value is True:
            tags.add(feature)
        elif isinstance(value, float):
            tags.add(f"{feature}:{value:.0e}")
        elif value:
            tags.add(f"{feature}:{value}")
    return frozenset(tags)


def _suits_family(features):
    if features.family == "within-host":
        return (
            features.incidence in ("mass-action", "saturated")
            and features.demography is not None
            and features.forcing in (None, "therapy", "dated-step")
            and features.treatment in (None, "drug-washout")
            and features.vaccination is None
        )
    if features.forcing == "therapy" or features.treatment == "drug-washout":
        return False
    if features.family == "empty-patch":
        return features.incidence == "frequency" or features.incidence == "mass-action"
    # sqrt(S*I) has more than one solution from I = 0, which other families may start with.
    return features.incidence != "square-root" or features.family in ONE_INFECTIOUS_STATE


def _is_well_posed(features):
    """Whether the model has one solution, of a size that the references can afford."""
    has_threshold = features.threshold is not None
    if features.vaccination == "step-doses" and has_threshold:
        return False
    if features.long:
        has_little_memory = features.order in ("one", "near-one")
        if not has_little_memory or features.demography is None or features.delay:
            return False
    if features.operator == "caputo" or features.order == "one":
        return True
    # The other operators have a term c*f, so y = known + c*f(y) must have one root.
    if features.incidence == "square-root" or features.threshold in ("crossing", "sliding"):
        return False
    if features.vaccination == "step-doses":
        return False
    # Without the initial jump a state can turn negative, where these have poles or no value.
    needs_positive_states = (
        features.incidence in ("power", "saturated")
        or features.vaccination == "guarded-doses"
        or features.treatment in ("saturated", "drug-washout")
        or features.family == "empty-patch"
    )
    return features.initial_jump or not needs_positive_states
