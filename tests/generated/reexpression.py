"""The same model written another way, with the known effect on its results."""

from dataclasses import dataclass, field, replace

from generated.description import NAME, Breakpoint, Description, Threshold

# Names that mean something else to Python, to SymPy or in a formula.
AWKWARD_NAMES = ("lambda", "E", "I", "N", "S", "O", "Q", "gamma", "beta", "β", "μ", "Λ", "e", "in")


@dataclass(frozen=True)
class Reexpression:
    """A new description, and how the old one's times, names and values read in it."""

    label: str
    description: Description
    time_factor: float = 1.0
    time_shift: float = 0.0
    population_factor: float = 1.0
    names: dict[str, str] = field(default_factory=dict)

    def time(self, old_time):
        return old_time * self.time_factor + self.time_shift

    def name(self, old_name):
        return self.names.get(old_name, old_name)

    def factor(self, old_name):
        """What a state or a parameter (for a date, a change in it) has been multiplied by."""
        quantity = self.description.quantities[self.name(old_name)]
        return self.time_factor**quantity.time * self.population_factor**quantity.population


def unchanged(description, label="run"):
    return Reexpression(label, description)


def in_time_unit(description, factor):
    """Every time is multiplied by `factor`: 365 turns years into days. For order 1 only."""
    if not description.is_order_one:
        raise ValueError("Below order 1, the unit of time is part of the model.")
    return _converted(Reexpression("unit of time", description, time_factor=factor))


def in_population_unit(description, factor):
    """Every number of people is multiplied by `factor`."""
    return _converted(Reexpression("unit of population", description, population_factor=factor))


def starting_at(description, start):
    """The calendar is moved so that the run begins at `start`."""
    shift = start - description.span[0]
    return _converted(Reexpression("calendar origin", description, time_shift=shift))


def with_states_shuffled(description, random):
    states = random.sample(description.states, len(description.states))
    shuffled = replace(
        description,
        equations={state: description.equations[state] for state in states},
        initial={state: description.initial[state] for state in states},
    )
    return Reexpression("order of states", shuffled)


def renamed(description, random):
    """States, parameters and definitions swap names, and some take awkward ones."""
    old_names = [*description.quantities, *description.definitions]
    pool = sorted({*old_names, *AWKWARD_NAMES})
    names = dict(zip(old_names, random.sample(pool, len(old_names)), strict=True))

    def rewrite(text):
        if text is None:
            return None
        return NAME.sub(lambda match: names.get(match[0], match[0]), text)

    def rewrite_table(table):
        return {names[name]: rewrite(text) for name, text in table.items()}

    threshold = description.threshold
    if threshold is not None:
        threshold = Threshold(names[threshold.state], rewrite(threshold.level))
    new = replace(
        description,
        equations=rewrite_table(description.equations),
        definitions=rewrite_table(description.definitions),
        history=rewrite_table(description.history),
        order_names=rewrite_table(description.order_names),
        initial={names[name]: item for name, item in description.initial.items()},
        parameters={names[name]: item for name, item in description.parameters.items()},
        infected=tuple(names[state] for state in description.infected),
        breakpoints=tuple(
            Breakpoint(rewrite(point.time), rewrite(point.period), point.in_pulse)
            for point in description.breakpoints
        ),
        threshold=threshold,
    )
    return Reexpression("names", new, names=names)


def random_reexpressions(description, random):
    """One of each kind that applies to the model."""
    other_start = 0.0 if description.span[0] else random.choice([1990.0, 2020.25, -30.0])
    found = [
        in_population_unit(description, random.choice([1e-6, 1e-3, 1e3, 1e5])),
        starting_at(description, other_start),
        renamed(description, random),
        with_states_shuffled(description, random),
    ]
    if description.is_order_one:
        found.append(in_time_unit(description, random.choice([1 / 365, 1 / 7, 24.0, 365.0])))
    return found


def _converted(change):
    """Apply the factors and the shift of `change` to the description that it holds."""
    old = change.description

    def convert(name):
        quantity = old.quantities[name]
        if quantity.role == "date":
            return quantity._replace(value=change.time(quantity.value))
        return quantity._replace(value=quantity.value * change.factor(name))

    new = replace(
        old,
        parameters={name: convert(name) for name in old.parameters},
        initial={name: convert(name) for name in old.initial},
        span=(change.time(old.span[0]), change.time(old.span[1])),
    )
    return replace(change, description=new)
