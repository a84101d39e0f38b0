"""A large wide table is added as one block, with the same sums and doubts as a small one."""

import datetime as dt

import numpy as np
import pytest

from fracepi.data.addends import MANY_POINTS

DAYS = 500
COUNTS = np.random.default_rng(0).integers(0, 900, (MANY_POINTS // DAYS + 1, DAYS))


def table(counts, last=""):
    days = ",".join(str(dt.date(2020, 1, 1) + dt.timedelta(k)) for k in range(DAYS))
    rows = [f'"place, {k}",{",".join(map(str, row))}' for k, row in enumerate(counts)]
    return "|".join([f"place,{days}", *rows, last])


@pytest.mark.parametrize(("cell", "value"), [("7", 7), ("-2", -2), ("1.5", 1.5), ("1 000", 1000)])
def test_the_sum_is_that_of_all_rows(read, cell, value):
    data = read(
        table(COUNTS, "other" + f",{cell}" * DAYS), combine="sum", years=("2020-01-03", None)
    )
    assert data.value.tolist() == (COUNTS.sum(axis=0)[2:] + value).tolist()
    assert not data.warnings
    assert "over place" in str(data)


def test_a_total_among_the_rows_is_noticed(read):
    data = read(table([*COUNTS, COUNTS.sum(axis=0)]), combine="sum")
    assert "counted twice" in data.warnings[0]


def test_a_blank_is_noticed(read):
    data = read(table(COUNTS, "other," + ",1" * (DAYS - 1)), combine="sum")
    assert "fewer have a value at 2020-01-01" in data.warnings[0]
