"""Whole commands in new processes, beside the time that importing their libraries takes."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.measure import duration, report


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def run(*arguments: str, rounds: int = 3) -> float:
            times = []
            for _ in range(rounds):
                started = time.perf_counter()
                subprocess.run(
                    [sys.executable, *arguments],
                    cwd=folder,
                    env=os.environ | {"NUMBA_CACHE_DIR": folder},
                    check=True,
                    capture_output=True,
                )
                times.append(time.perf_counter() - started)
            return min(times)

        libraries = run("-c", "import numba, matplotlib.figure, pydantic, typer")
        run("-m", "fracepi", "new", "mine.toml", rounds=1)
        for measure, arguments, rounds, most in (
            ("the first run, which compiles", ["simulate", "treatment"], 1, 60),
            ("a new model", ["simulate", "mine.toml"], 3, 3),
            ("a new model with a plot", ["simulate", "mine.toml", "--plot", "run.png"], 3, 3),
            ("--help", ["--help"], 3, None),
        ):
            taken = run("-m", "fracepi", *arguments, rounds=rounds)
            detail = f"{taken / libraries:.2g} times the {duration(libraries)} of the imports alone"
            report(f"seconds for {measure}", taken, detail, most=most)
