"""Files that are easily misread. Their figures are invented, and the right values are counted."""

import shlex
import shutil
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "faults"
QUICK = "--starts 3 --intervals none --json"


@pytest.fixture
def run(command):
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)
    return lambda line: command(*shlex.split(line))


@pytest.mark.parametrize(
    ("line", "first", "values"),
    [
        ("monthly.csv --years 2020:2020.3", "2020-01-01", [100, 111, 122, 135]),
        ("monthly.csv --years 2020-03:2020-04", "2020-03-01", [122, 135]),
        ("weekly.csv --years 2021-01-08:2021-01-22", "2021-01-08", [13, 16, 19]),
        ("weekly.csv --years :20210108", "2021-01-01", [10, 13]),
        ("point_thousands.csv --decimal comma", 2005, [859, 987, 1048, 1362]),
        ("pasted.txt --value infections", 2005, [1200, 1350, 1420, 1510]),
        ("merged_wide.xlsx --where Northland --where Both", 2005, [30, 32, 34]),
        ("season_weeks.csv", 50, [12, 15, 19, 24, 30]),
        ("fiscal_years.csv --years 2009:2010", 2009, [156, 165]),
        ("powers.csv", 0, [1e5, 1e4, 1e3, 50]),
        ("first_row.csv", 1999, [110, 120, 135, 142, 151]),
        ("short_years_wide.csv --where Northland", "2020-01-30", [1, 3, 4, 9]),
        ("short_years_wide.csv --where Southland --combine sum", "2020-01-30", [1, 3, 6, 11]),
        ("short_years_wide.csv --where Northland --difference", "2020-01-31", [2, 1, 5]),
        ("iso_weeks.tsv", "2020-12-21", [12, 15, 19, 24]),
        ("year_and_week.csv --time WEEK", "2017-12-18", [12, 15, 19, 24]),
        ("year_and_week.csv --time YEAR --combine sum", 2017, [27, 43]),
        ("years_and_months.csv --years 2014:2015", 2014, [310, 345]),
        ("years_and_months.csv --per month --years :2016-02", "2016-01-01", [28, 33]),
        ("trailing_semicolon.csv --value cases", "2020-03-01", [5, 8, 13]),
        ("stray_cell.xlsx", 2010, [101, 102, 103, 104, 105, 106]),
    ],
)
def test_read(run, line, first, values):
    found = run(f"data {line} --json").json
    assert ((found["dates"] or found["t"])[0], found["value"]) == (first, values)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("data no_data_country.csv --where Southland", "'Value' has no values here"),
        ("data point_thousands.csv", "point_thousands.csv:4: it is unclear"),
        ("data merged_wide.xlsx --where Northland", "Male, Female, Both"),
        ("data part_of_word.csv --value male", "no column 'male'"),
        ("data years_and_months.csv", "--per year or --per month"),
        ("simulate doses.toml --policy policy_thousands.csv", "'6,000' separates"),
        ("simulate doses.toml --policy policy_percent.csv", "0.5 and not as 50%"),
        ("simulate growth_days.toml --until 2020-04-20", "have no calendar"),
        ("simulate growth_days.toml --until 20 --set r=2020-04-20", "have no calendar"),
        ("simulate growth_years.toml --start 2019 --until 01/04/2020", "as in 2020-03-31"),
    ],
)
def test_refused(run, line, words):
    ran = run(line)
    assert ran.code == 2
    assert words in ran.err


@pytest.mark.parametrize(
    ("line", "name", "right"),
    [
        ("growth_days.toml compact_dates.csv --observe I --free r=0.0001:1,I", "r", 0.1),
        ("constant.toml uneven_dates.csv --observe k --aggregate interval --free k", "k", 10),
        ("growth_years.toml monthly.csv --observe I --free r,I --start 2019-12-01", "I", 90.5),
        (
            "growth.toml daily-then-weekly.csv --observe new --aggregate interval --free r,I",
            "I",
            10,
        ),
        ("growth.toml week-ending.csv --observe new --aggregate interval --free r", "r", 0.08),
    ],
)
def test_fitted(run, line, name, right):
    assert run(f"fit {line} {QUICK}").json["estimates"][name] == pytest.approx(right, rel=1e-3)


def test_a_forecast_ends_on_its_date(run):
    line = "fit growth_days.toml daily.csv --observe I --free r --forecast 2020-04-20"
    curve = run(f"{line} {QUICK}").json["series"][0]["curve"]
    assert (curve["t"][-1], curve["value"][-1]) == (26, pytest.approx(1346, abs=1))
    assert "2020-04-20" in run(f"{line} --plot fit.svg").out


def test_a_run_in_years_takes_dates(run):
    found = run("simulate growth_years.toml --start 2021-01-01 --at 2021-01-01,2021-03-15 --json")
    assert found.json["t"] == pytest.approx([2021, 2021.2])
