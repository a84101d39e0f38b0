"""Reading a table of the Johns Hopkins layout: a row for each place, and a column for each day."""

import datetime as dt
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fracepi
from benchmarks.measure import duration, peak_bytes, report, seconds

DAYS = 1143


def write_table(path: Path, places: int) -> None:
    days = (dt.date(2020, 1, 22) + dt.timedelta(k) for k in range(DAYS))
    totals = np.random.default_rng(0).integers(0, 2000, (places, DAYS)).cumsum(axis=1)
    table = pd.DataFrame(totals, columns=[f"{day.month}/{day.day}/{day:%y}" for day in days])
    table.insert(0, "Country/Region", [f"country {k // 4}" for k in range(places)])
    table.insert(0, "Province/State", [f"province {k}" for k in range(places)])
    table.to_csv(path, index=False)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for places in (289, 6400):
            write_table(path := Path(folder, "cases.csv"), places)
            options = {"where": "country 7", "combine": "sum", "difference": True}
            job = partial(fracepi.read_data, path, **options)
            ours, theirs = seconds(job, partial(pd.read_csv, path), rounds=3)
            detail = f"{duration(ours)} and {peak_bytes(job) / 1e6:.0f} MB"
            size = f"{path.stat().st_size / 1e6:.0f} MB"
            report(f"one country of {size}, over pandas.read_csv", ours / theirs, detail)
            job = partial(fracepi.read_data, path, combine="sum")
            ours, theirs = seconds(job, partial(pd.read_csv, path), rounds=3)
            detail = f"{duration(ours)} and {peak_bytes(job) / 1e6:.0f} MB"
            report(f"the sum of all rows of {size}, over pandas.read_csv", ours / theirs, detail)
