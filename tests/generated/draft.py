"""A model under construction: states, and flows between them. Its unit of time is the day."""

import math

from generated.description import Description, Quantity

YEAR = 365.0
SIGNIFICANT_DIGITS = 3


def rounded(value):
    """A number as a modeller would type it."""
    return float(f"{value:.{SIGNIFICANT_DIGITS}g}")


class Draft:
    """The family and the interventions add to this, and `describe` ends the work."""

    def __init__(self, random, features):
        self.random = random
        self.features = features
        self.population = features.population
        self.infectious_period = math.nan
        self.length = math.nan
        self.fastest_growth = 0.0  # A bound on the rate at which any state can grow.
        self.parameters = {}
        self.initial = {}
        self.definitions = {}
        self.history = {}
        self.terms = {}
        self.infected = []
        self.hosts = []  # The states that count in N, and that die at the rate mu.
        self.contact_factors = []  # Every incidence is multiplied by these.
        self.breakpoints = []
        self.threshold = None

    def uniform(self, low, high):
        return self.random.uniform(low, high)

    def log_uniform(self, low, high):
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def parameter(self, name, value, role, time=0, population=0):
        """Add a parameter, and give its name back for use in an expression."""
        self.parameters[name] = Quantity(rounded(value), role, time, population)
        return name

    def rate(self, name, value, population=0):
        return self.parameter(name, value, "rate", time=-1, population=population)

    def share(self, name, value):
        return self.parameter(name, value, "share")

    def size(self, name, value, role="size"):
        return self.parameter(name, value, role, population=1)

    def days(self, name, value, role):
        return self.parameter(name, value, role, time=1)

    def state(self, name, value=0.0, *, infected=False, host=True, population=1):
        self.initial[name] = Quantity(rounded(value), "initial", population=population)
        self.terms[name] = []
        if infected:
            self.infected.append(name)
        if host:
            self.hosts.append(name)

    def define(self, name, text):
        self.definitions[name] = text
        return name

    def flow(self, source, target, rate):
        """Move `rate`, a product, from one state to another. None is the outside world."""
        if source is not None:
            self.terms[source].append(f"- {rate}")
        if target is not None:
            self.terms[target].append(f"+ {rate}")

    def describe(self):
        equations = {}
        for state, terms in self.terms.items():
            equations[state] = " ".join(terms).removeprefix("+ ")
        return Description(
            equations=equations,
            initial=self.initial,
            span=(0.0, self.length),
            parameters=self.parameters,
            definitions=self.definitions,
            history=self.history,
            infected=tuple(self.infected),
            breakpoints=tuple(self.breakpoints),
            threshold=self.threshold,
        )
