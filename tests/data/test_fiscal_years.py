"""Fiscal years with --year-starts, half-years, and totals among months."""

import pytest
from pytest import param

from fracepi import InputError
from fracepi.inner import inner

US = {"year_starts": "october", "dated": "end"}


@pytest.mark.parametrize(
    ("text", "options", "dates"),
    [
        param("Period,n|FY20 Q1,1|FY20 Q2,2", US, "2019-10-01 2020-01-01", id="in one cell"),
        param("Period,n|Q4 FY2019,1|Q1 FY2020,2", US, "2019-07-01 2019-10-01", id="quarter first"),
        param("Period,n|2020 Q1,1|2020 Q2,2", US, "2019-10-01 2020-01-01", id="without FY"),
        param("Year,Quarter,n|2020,1,1|2020,2,2", US, "2019-10-01 2020-01-01", id="apart"),
        param("Site,FY20Q1,FY20Q2|A,1,2", US, "2019-10-01 2020-01-01", id="across"),
        param("Year,Month,n|2020,Dec,1|2020,Jan,2", US, "2019-12-01 2020-01-01", id="months"),
        param("Year,n|FY20,1|FY21,2", US, "2019-10-01 2020-10-01", id="years"),
        param(
            "Year,Quarter,n|2020,Q1 (Oct-Dec),1|2020,Q2 (Jan-Mar),2", US, "2019-10-01 2020-01-01"
        ),
        ("Period,n|2019/20 Q3,1|2019/20 Q4,2", {"year_starts": 4}, "2019-10-01 2020-01-01"),
        ("Period,n|2011-12 Q4,1|2012-13 Q1,2", {"year_starts": "Feb"}, "2011-11-01 2012-02-01"),
        ("Year,n|FY2019,1|FY2020,2", {"year_starts": 4, "dated": "start"}, "2019-04-01 2020-04-01"),
        ("Period,n|2019 H2,1|2020 H1,2", {}, "2019-07-01 2020-01-01"),
        ("Year,Half,n|2019,H2,1|2020,H1,2", {}, "2019-07-01 2020-01-01"),
        ("Month,n|Dec 2019,1|2019 Total,1|Jan 2020,2", {}, "2019-12-01 2020-01-01"),
        ("Year,Month,n|2019,Dec,1|2019,Total 2019,1|2020,Jan,2", {}, "2019-12-01 2020-01-01"),
        (
            "Start date,End date,n|01/02/20,29/02/20,1|01/03/20,31/03/20,2",
            {},
            "2020-02-01 2020-03-01",
        ),
    ],
)
def test_periods_fall_on_the_calendar(read, text, options, dates):
    data = read(text, **options)
    assert (data.dates, data.value.tolist()) == (tuple(dates.split()), [1, 2])
    calendar = inner(data).calendar
    assert calendar.ends[0] == calendar.starts[1]


@pytest.mark.parametrize(
    ("text", "options", "cure"),
    [
        ("Period,n|FY20 Q1,1|FY20 Q2,2", {"year_starts": 10}, "October 2019 or in October 2020"),
        ("Year,Month,n|2020,1,1|2020,2,2", US, "months by name"),
        ("Date,n|2020-01-01,1|2020-01-02,2", US, "leave it out"),
        ("Year,n|2020,1", {"year_starts": "autumn"}, "starts in a month"),
        (
            "Year,Period,n|2020,1,1|2020,2,2|2020,13,3",
            {"time": "Year", "value": "n"},
            "parts of each",
        ),
    ],
)
def test_what_cannot_be_told_is_refused(read, text, options, cure):
    with pytest.raises(InputError, match=cure):
        read(text, **options)


def test_totals_under_months_are_their_years(read):
    text = "Year,Month,n|2019,Nov,1|2019,Dec,2|2019,Total,30|2020,Jan,4|2020,Total,40"
    assert read(text, per="year").value.tolist() == [30, 40]
    assert read(text, per="year", combine="sum").value.tolist() == [3, 4]


def test_a_sum_says_what_it_added(read):
    rows = "A,2020,2,2020-01-06,1|B,2020,2,2020-01-06,2|A,2020,3,2020-01-13,3|B,2020,3,2020-01-13,5"
    text = f"Site,ISO_YEAR,ISO_WEEK,ISO_WEEKSTARTDATE,n|{rows}"
    assert "added, over Site ('A', 'B')." in inner(read(text, combine="sum")).added
    days = "|".join(f"2020-01-{day:02},{day**2}" for day in range(5, 20))
    weekly = read(f"date,total|{days}", combine="sum", difference=True, per="week")
    assert weekly.value.tolist() == [12**2 - 5**2, 19**2 - 12**2]
    assert "rises of the running total" in str(weekly)
