"""The whole of `analyze`, formulas included, beside one `simulate` of the same model."""

import time
from functools import partial

import fracepi
from benchmarks.measure import report, seconds
from benchmarks.scaling import groups


def main() -> None:
    models = {name: fracepi.load(name) for name in fracepi.models()} | {"30 states": groups(6)}
    for name, model in models.items():
        started = time.perf_counter()
        analysis = fracepi.analyze(model)
        first = time.perf_counter() - started
        analysis.to_dict()
        whole, solve = time.perf_counter() - started, seconds(partial(fracepi.simulate, model))[0]
        detail = f"R0 after {first:.2g} s; as long as {whole / solve:,.0f} solves"
        report(f"seconds for {name}", whole, detail, most=30 if name == "30 states" else 5)
