"""What is added to a family: births, forcing in time, thresholds, vaccination and treatment."""

import math

from generated.description import Breakpoint, Threshold
from generated.draft import YEAR
from generated.features import CAMPAIGNS

# Keeps most troughs between epidemics above the smallest floating-point number.
MOST_INFECTIOUS_PERIODS_IN_A_LIFE = 4500
MOST_PULSES = 30
# How far a pulse reaches, in its own widths (for sin^200, in periods), before it is below 1e-10.
GAUSSIAN_REACH = 5
TANH_REACH = 12
SINE_REACH = 0.16
SINE_PULSE_AREA = math.comb(200, 100) / 2**200  # The mean of sin^200.


def add_contact_factors(draft):
    """Whatever multiplies transmission. This comes before the family, which uses the factors."""
    forcing = draft.features.forcing
    if forcing == "seasons":
        draft.share("amplitude", draft.uniform(0.05, 0.4))
        draft.days("period", YEAR if draft.features.long else draft.length / 3, "duration")
        _date(draft, "peak", 0, 0.3)
        _contact_factor(draft, "season", "1 + amplitude*cos(2*pi*(t - peak)/period)")
    elif forcing == "dated-step":
        draft.share("cut", draft.uniform(0.2, 0.9))
        draft.breakpoints.append(Breakpoint(_date(draft, "T", 0.1, 0.7)))
        _contact_factor(draft, "distancing", "1 - cut*step(t - T)")
    elif forcing == "therapy":
        draft.share("efficacy", draft.uniform(0.85, 0.999))
        draft.breakpoints.append(Breakpoint(_date(draft, "T_on", 0.05, 0.25)))
        draft.breakpoints.append(Breakpoint(_date(draft, "T_off", 0.4, 0.65)))
        _contact_factor(draft, "therapy", "1 - efficacy*step(t - T_on)*step(T_off - t)")
    if draft.features.treatment == "drug-washout":
        draft.share("IC50", draft.uniform(0.05, 0.5))
        _contact_factor(draft, "uninhibited", "1/(1 + (drug/IC50)^1.5)")
    if draft.features.threshold is not None:
        _add_lockdown(draft)


def add_vaccination(draft):
    """Routine vaccination, a limited supply of doses, and campaigns."""
    kind, forcing = draft.features.vaccination, draft.features.forcing
    if kind is None and forcing not in CAMPAIGNS:
        return
    draft.state("P")  # The protected.
    if forcing in CAMPAIGNS:
        draft.flow("S", "P", draft.define("campaign", _campaign(draft, forcing)) + "*S")
    if kind == "constant":
        draft.flow("S", "P", draft.rate("nu", draft.log_uniform(0.01, 2) / draft.length) + "*S")
    elif kind is not None:
        draft.rate("nu", draft.population * draft.uniform(0.7, 4) / draft.length, population=1)
        draft.flow("S", "P", draft.define("doses", _doses(draft, kind)))
    if draft.random.choice([True, False]):
        draft.flow("P", "S", draft.rate("waning", draft.log_uniform(0.1, 2) / draft.length) + "*P")


def add_treatment(draft):
    kind = draft.features.treatment
    if kind is None:
        return
    if kind == "drug-washout":
        draft.state("drug", 1.0, host=False, population=0)
        draft.flow("drug", None, draft.rate("k_e", draft.log_uniform(0.2, 20)) + "*drug")
        return
    cure = draft.uniform(0.1, 0.6) / draft.infectious_period
    beds = draft.population * draft.log_uniform(1e-3, 0.05)
    draft.rate("r", cure)
    if kind == "saturated":
        draft.size("beds", beds)
        draft.define("treated", "r*I/(1 + I/beds)")
    else:
        draft.rate("capacity", cure * beds, population=1)
        draft.define("treated", "min(capacity, r*I)")
    draft.flow("I", "R" if "R" in draft.initial else "S", "treated")


def add_demography(draft):
    """Births and deaths. This comes after all the host's states."""
    kind = draft.features.demography
    if kind is None:
        return
    if draft.features.family == "within-host":
        lifetime = draft.log_uniform(20, 100)
    else:
        longest = MOST_INFECTIOUS_PERIODS_IN_A_LIFE * draft.infectious_period
        lifetime = min(draft.uniform(20, 80) * YEAR, longest)
    draft.rate("mu", 1 / lifetime)
    if kind == "logistic":
        # Crowding kills, and does not lower the births, so that no inflow can turn negative.
        draft.rate("b", draft.uniform(1.5, 4) / lifetime)
        draft.size("K", draft.population * draft.uniform(1, 1.2))
        draft.flow(None, "S", "b*N")
        death = draft.define("death", "mu + (b - mu)*N/K")
    else:
        draft.flow(None, "S", draft.rate("Lambda", draft.population / lifetime, population=1))
        death = "mu"
    for state in draft.hosts:
        draft.flow(state, None, f"{death}*{state}")


def add_counter(draft):
    if draft.features.counter:
        draft.state("cases", host=False)
        draft.flow(None, "cases", "infection")


def _date(draft, name, earliest, latest):
    """A date between two fractions of the run."""
    return draft.days(name, draft.length * draft.uniform(earliest, latest), "date")


def _contact_factor(draft, name, text):
    draft.contact_factors.append(draft.define(name, text))


def _add_lockdown(draft):
    """Contacts fall while the newly infected are above a level.

    A weak lockdown lets them cross it and a strong one holds them on it, if the epidemic gets so
    far. Watching a later stage in place of the first would make the switch chatter without end.
    """
    kind = draft.features.threshold
    watched = "E" if draft.features.family == "SEIR" else "I"
    level = draft.uniform(5, 20) if kind == "never-reached" else draft.log_uniform(3e-3, 3e-2)
    draft.size("alarm", draft.population * level, role="threshold")
    strength = draft.uniform(0.03, 0.15) if kind == "crossing" else draft.uniform(0.75, 0.95)
    draft.share("strength", strength)
    draft.threshold = Threshold(watched, "alarm")
    _contact_factor(draft, "lockdown", f"1 - strength*step({watched} - alarm)")


def _doses(draft, kind):
    """Three ways to write that the doses stop when nobody is left to take them."""
    if kind == "guarded-doses":
        draft.size("tiny", draft.population * draft.log_uniform(1e-9, 1e-3))
        return "nu*S/(S + tiny)"
    if kind == "min-doses":
        draft.rate("uptake", draft.log_uniform(10, 1e6) / draft.length)
        return "min(nu, uptake*S)"
    draft.threshold = Threshold("S")
    return "nu*step(S)"


def _campaign(draft, kind):
    """The rate of vaccination. Over the run its integral is about 1."""
    area = draft.uniform(0.2, 1.5)
    if kind in ("sine-pulses", "step-pulses"):
        return _repeated_campaign(draft, kind, area)
    width = draft.log_uniform(0.3, 3)
    draft.days("width", width, "width")
    _date(draft, "when", 0.1, 0.8)
    if kind == "gaussian-campaign":
        draft.rate("height", area / (width * math.sqrt(math.pi)))
        _mark_pulse(draft, "when", f"{GAUSSIAN_REACH}*width")
        return "height*exp(-((t - when)/width)^2)"
    draft.rate("height", area / width)
    draft.days("edge", width * draft.uniform(0.02, 0.3), "width")
    _mark_pulse(draft, "when", f"{TANH_REACH}*edge")
    _mark_pulse(draft, "when + width", f"{TANH_REACH}*edge")
    return "height*(tanh((t - when)/edge) - tanh((t - when - width)/edge))/2"


def _repeated_campaign(draft, kind, area):
    if draft.features.long:
        period = YEAR * math.ceil(draft.length / YEAR / MOST_PULSES)
    else:
        period = draft.length / draft.uniform(2, 4)
    draft.days("period", period, "duration")
    draft.days("when", period * draft.uniform(0.2, 0.8), "date")
    if kind == "sine-pulses":
        draft.rate("height", area / (SINE_PULSE_AREA * draft.length))
        _mark_pulse(draft, "when + period/2", f"{SINE_REACH}*period", "period")
        return "height*sin(pi*(t - when)/period)^200"
    width = period * draft.log_uniform(1 / YEAR, 0.05)
    draft.days("width", width, "width")
    draft.rate("height", area * period / (width * draft.length))
    draft.breakpoints.append(Breakpoint("when - width/2", "period"))
    draft.breakpoints.append(Breakpoint("when + width/2", "period"))
    return "height*step(cos(2*pi*(t - when)/period) - cos(pi*width/period))"


def _mark_pulse(draft, centre, reach, period=None):
    draft.breakpoints.append(Breakpoint(f"{centre} - {reach}", period, in_pulse=True))
    draft.breakpoints.append(Breakpoint(centre, period, in_pulse=True))
    draft.breakpoints.append(Breakpoint(f"{centre} + {reach}", period))
