"""Thirty years of new infections from known models, with 5% noise."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import fracepi

MODEL = fracepi.loads("""
time_unit = "years"
infected = ["I"]
parameters = { beta = 0.5, nu = 0.12, mu = 0.03, N0 = 500000 }
initial = { S = "N0", I = 5000 }
definitions = { infection = "beta*S*I/(S + I)" }
equations = { S = "mu*N0 - infection - mu*S", I = "infection - (nu + mu)*I" }
""")
TRUTH = {"beta": 0.5, "N0": 500_000, "I": 5000}
YEARS, NOISE = np.arange(1990, 2020), 0.05
OPTIONS = {"aggregate": "interval", "noise": "lognormal", "workers": 1, "progress": False}


def _yearly(rates: Callable[..., list[float]], initial: list[float]) -> np.ndarray:
    """The last of the rates is that of new infections."""
    edges = np.arange(len(YEARS) + 1)
    found = solve_ivp(rates, edges[[0, -1]], [*initial, 0], "DOP853", edges, rtol=1e-10, atol=1e-6)
    return np.diff(found.y[-1])


@cache
def plain(decline: float = 0.0) -> np.ndarray:
    def rates(t: float, y: np.ndarray) -> list[float]:
        new = 0.5 * np.exp(-decline * t) * y[0] * y[1] / (y[0] + y[1])
        return [15_000 - new - 0.03 * y[0], new - 0.15 * y[1], new]

    return _yearly(rates, [500_000, 5000])


@cache
def staged() -> np.ndarray:
    def rates(t: float, y: np.ndarray) -> list[float]:
        new = y[0] * (y[1] + 0.22 * y[2]) / y[:3].sum()
        return [15_000 - new - 0.03 * y[0], new - 1.015 * y[1], y[1] - 0.15 * y[2], new]

    return _yearly(rates, [500_000, 5000, 0])


@cache
def with_memory(order: float) -> np.ndarray:
    model, span = MODEL.with_values(order=order), {"start": 0, "at": np.arange(len(YEARS) + 1)}
    run = fracepi.sweep(model, {"beta": [0.5]}, of="infection", measure="total", **span).runs[0]
    return np.diff(run["infection"])


def independent(clean: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return clean * random.lognormal(0, NOISE, len(clean))


def smoothed(clean: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The errors are means over five years, and the values have two digits, as UNAIDS's do."""
    errors = np.convolve(random.normal(0, NOISE, len(clean) + 4), np.ones(5) / 5**0.5, "valid")
    return np.array([float(f"{x:.2g}") for x in clean * np.exp(errors)])


KINDS: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "independent errors": lambda random: independent(plain(), random),
    "smoothed and rounded": lambda random: smoothed(plain(), random),
    "a missing stage": lambda random: independent(staged(), random),
    "falling transmission": lambda random: independent(plain(0.03), random),
    "order 0.7": lambda random: independent(with_memory(0.7), random),
    "order 0.9": lambda random: independent(with_memory(0.9), random),
}


def fitted(kind: str, seed: int, **options: object) -> fracepi.Fit:
    data = pd.DataFrame({"year": YEARS, "cases": KINDS[kind](np.random.default_rng(seed))})
    return fracepi.fit(MODEL, data, "infection", list(TRUTH), **OPTIONS, **options)
