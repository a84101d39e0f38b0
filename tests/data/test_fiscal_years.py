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
        ("Year,n|201718,1|201819,2", {"year_starts": 4}, "2017-04-01 2018-04-01"),
        ("Year,n|2017/18,1|2018/19*,2", {"year_starts": 4}, "2017-04-01 2018-04-01"),
        ("FinYear,n|2017 to 2018,1|2018 to 2019,2", {"year_starts": 4}, "2017-04-01 2018-04-01"),
        ("FFY,n|2018,1|2019,2", US, "2017-10-01 2018-10-01"),
        ("Year,n|FY17/18,1|FY18/19,2", US, "2017-10-01 2018-10-01"),
        ("Calendar quarter,n|2020 Q1,1|2020 Q2,2", US, "2020-01-01 2020-04-01"),
        ("Calendar year,Fiscal quarter,n|2019,4,1|2019,1,2", US, "2019-07-01 2019-10-01"),
        ("Year,Quarter,n|2019,2,|2019,3,|2019,4,1|2019,1,2", US, "2019-07-01 2019-10-01"),
        ("Fiscal year,Calendar quarter,n|2020,4,1|2020,1,2", US, "2019-10-01 2020-01-01"),
        ("Year ended 30 June,n|2019,1|2020,2", {"year_starts": 7}, "2018-07-01 2019-07-01"),
        ("Period,n|YE Mar 2018,1|YE Mar 2019,2", {}, "2017-04-01 2018-04-01"),
        ("Quarter,n|Mar-2019,1|Jun-2019,2", {}, "2019-01-01 2019-04-01"),
        ("Year,Quarter,n|2019,1st Quarter,1|2019,2nd Quarter,2", {}, "2019-01-01 2019-04-01"),
        ("Year,Quarter,n|2019,IV,1|2020,I,2", {}, "2019-10-01 2020-01-01"),
        ("Period,n|1H2019,1|2H2019,2", {}, "2019-01-01 2019-07-01"),
        ("Period,n|Quarter 4 2019,1|1Q2020,2", {}, "2019-10-01 2020-01-01"),
        ("Semester,n|2019-S2,1|2020-S1,2", {}, "2019-07-01 2020-01-01"),
        ("geo,2019S2,2020S1|BE,1,2", {}, "2019-07-01 2020-01-01"),
        ("Semaine,n|2019-S1,1|2019-S2,2", {}, "2018-12-31 2019-01-07"),
        ("Período,n|2º semestre 2019,1|1º semestre 2020,2", {}, "2019-07-01 2020-01-01"),
        ("Trimestre,n|2019-T4,1|2020-T1,2", {}, "2019-10-01 2020-01-01"),
        ("Year,Jan-Jun,Jul-Dec|2019,1,2", {}, "2019-01-01 2019-07-01"),
        ("fiscal_year,qtr1,qtr2,qtr3,qtr4|2020,1,2,,", US, "2019-10-01 2020-01-01"),
        ("Site,FY2020,,FY2021,|,Q1,Q2,Q1,Q2|A,1,2,,", US, "2019-10-01 2020-01-01"),
        ("FY,Quarter,n|2020,1,1|2020,2,2", US, "2019-10-01 2020-01-01"),
        ("Period,n|FY20 H1,1|FY20 H2,2", US, "2019-10-01 2020-04-01"),
        ("Year,Half,n|2019/20,H1,1|2019/20,H2,2", US, "2019-10-01 2020-04-01"),
        ("Year,Month,n|2020,Sep,1|2020,Oct,2", US, "2020-09-01 2020-10-01"),
        ("Month,n|2011-11,1|2011-12,2", US, "2011-11-01 2011-12-01"),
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
        ("FY,Month,n|2020,1,1|2020,2,2", US, "months by name"),
        ("Year ended 30 June,n|2019,1|2020,2", US, "ends with June"),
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


QUARTERS = "|".join(f"FY{20 + k // 4} Q{k % 4 + 1},{x}" for k, x in enumerate([5, 6, 8, 9, 7, 9]))


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        (f"Period,n|{QUARTERS}", {"combine": "sum", "per": "year"}, [28, 16]),
        (f"Period,n|{QUARTERS}", {"years": (2021, 2021)}, [7, 9]),
        (f"Period,n|{QUARTERS}", {"years": ("FY20", "FY20")}, [5, 6, 8, 9]),
        (f"Period,Cases YTD|{QUARTERS}", {"difference": True}, [1, 2, 1, 7, 2]),
        (f"Period,Cumulative|{QUARTERS}", {"difference": True}, [1, 2, 1, 7, 2]),
        ("Month,n|2019-09,1|2019-10,2|2020-01,4", {"combine": "sum", "per": "year"}, [1, 6]),
        (
            "id,date|a,2019-09-30|b,2019-10-01|c,2020-09-30",
            {"combine": "count", "per": "year"},
            [1, 2],
        ),
    ],
)
def test_sums_cuts_and_restarts_follow_the_fiscal_year(read, text, options, values):
    assert read(text, **US, **options).value.tolist() == values


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("Fiscal quarter,n|2019 Q1,1|2019 Q2,2", {}, "counted from January"),
        ("By financial year|Year,Quarter,n|2019,1,1|2019,2,2", {}, "counted from January"),
        ("Year,Q1,Q2,Q3,Q4|2019,1,2,3,4|2020,5,6,7,8", {"value": "Q2"}, "part of a year"),
        ("Year,Age,n|2019,0-14,1|2019,15-24,20|2019,15+,75", {"combine": "sum"}, "overlap"),
        ("Month,YTD|2019-12,100|2020-01,150", {"difference": True}, "--year-starts"),
    ],
)
def test_doubts(read, text, options, words):
    assert words in " ".join(read(text, **options).warnings)


def test_a_start_date_goes_with_its_own_end_date(read):
    text = (
        "Start Date,End Date,Week Ending Date,n|01/01/2021,12/31/2021,,1|01/01/2022,09/23/2022,,2"
    )
    calendar = inner(read(text)).calendar
    assert (calendar.ends - calendar.starts).tolist() == [365, 266]


@pytest.mark.parametrize(
    ("years", "kept"),
    [
        (("2019-Q2", "2019-Q3"), [2, 3]),
        (("FY2019 Q4", None), [4, 5]),
        (("2018/19", "2018/19"), [1, 2, 3, 4]),
        (("2019-20", "2020-21"), [5]),
        ((2020, 2020), [5]),
        (("2019-04-01", "2019-09"), [3, 4]),
    ],
)
def test_a_stretch_is_of_fiscal_periods(read, years, kept):
    text = "Period,n|FY19 Q1,1|FY19 Q2,2|FY19 Q3,3|FY19 Q4,4|FY20 Q1,5"
    assert read(text, years=years, **US).value.tolist() == kept


def test_fiscal_years_without_a_mark_are_no_weeks(read):
    data = read("Period,n|201718,1|201819,2|201920,3", years=("2018/19", None))
    assert (data.t.tolist(), data.value.tolist()) == ([2018, 2019], [2, 3])
