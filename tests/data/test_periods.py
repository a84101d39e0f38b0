"""The stretch of time that each value covers, and those that none does."""

import datetime as dt

import pytest

import fracepi
from fracepi.errors import InputError
from fracepi.inner import inner


def covered(data):
    """The first and the last day of each period."""
    calendar = inner(data).calendar
    days = zip(calendar.starts, calendar.ends - 1, strict=True)
    return [tuple(str(dt.date.fromordinal(int(day))) for day in pair) for pair in days]


@pytest.mark.parametrize(
    "text",
    [
        "Date,n|2020-03-07,5|2020-03-14,6|Note: dates are week ending.,",
        "Date,n|2020-03-07,5|2020-03-14,6|Each date is the last day of the reporting week,",
        "Datum,Fälle seit letzter Meldung|2020-03-07,5|2020-03-14,6",
        "Period,n|2020-03-01 to 2020-03-07,5|2020-03-08 to 2020-03-14,6",
        "Period,n|1 Mar 2020 – 7 Mar 2020,5|8 Mar 2020 – 14 Mar 2020,6",
        "Period,n|03/01/2020 - 03/07/2020,5|03/08/2020 - 03/14/2020,6",
        "Week,n|1 - 7 Mar 2020,5|8 - 14 Mar 2020,6",
        'Week,n|"Mar 1-7, 2020",5|"Mar 8-Mar 14, 2020",6',
        "Period,n|Week ending 7 March 2020,5|Week ending 14 March 2020,6",
        "Period,n|w/c 2020-03-01,5|w/c 2020-03-08,6",
        "Period,n|Week 10 (1 Mar 2020 - 7 Mar 2020),5|Week 11 (8 Mar 2020 - 14 Mar 2020),6",
        "YEAR,WEEK,ILITOTAL|2020,10,5|2020,11,6",
        "SE,casos|202010,5|202011,6",
    ],
)
def test_the_first_two_weeks_of_march(read, text):
    assert covered(read(text)) == [("2020-03-01", "2020-03-07"), ("2020-03-08", "2020-03-14")]


def test_a_missing_week_does_not_double_the_next(read):
    data = read("Week ending,n|2020-03-07,5|2020-03-14,6|2020-03-28,7")
    assert covered(data)[-1] == ("2020-03-22", "2020-03-28")
    assert "No week covers 2020-03-15 to 2020-03-21" in data.warnings[0]


@pytest.mark.parametrize(
    ("text", "gap"),
    [
        ("Year,n|2000,1|2001,1|2003,2|2006,3", "2002, 2004 to 2005"),
        ("Date,n|2020-01-31,1|2020-02-29,1|2020-04-30,2", "2020-03-01 to 2020-03-31"),
        ("Month,n|2020-01,1|2020-03,1|2020-04,1", "2020-02-01 to 2020-02-29"),
    ],
)
def test_gaps_are_named(read, text, gap):
    assert f"No value covers {gap}." in " ".join(str(read(text)).split())


@pytest.mark.parametrize(
    "text",
    [
        "Year ending June,n|2019,1|2020,2",
        "Period,n|Year ending June 2019,1|Year ending June 2020,2",
        "Period,n|Jul 2018 to Jun 2019,1|Jul 2019 to Jun 2020,2",
        "Year ended 30 June,n|2018/19,1|2019/20,2",
        "Cases in the years to June,|Year,n|2019,1|2020,2",
    ],
)
def test_a_year_that_ends_in_june(read, text):
    assert covered(read(text)) == [("2018-07-01", "2019-06-30"), ("2019-07-01", "2020-06-30")]


def test_a_note_on_one_year_leaves_the_others_alone(read):
    data = read("Year,n|2019,1|2020,2|Figures for the year to March 2021 are awaited,")
    assert data.t.tolist() == [2019, 2020]


def test_a_fiscal_year_named_after_its_end(read):
    assert "--dated end" in read("Year,n|FY2020,1|FY2021,2").warnings[0]
    data = read("Year,n|FY2020,1|FY2021,2", dated="end")
    assert (data.t.tolist(), data.warnings) == ([2019, 2020], ())


def test_several_years_in_one_cell(read):
    calendar = inner(read("Period,n|2000-2004,50|2005-2009,60|2010,9")).calendar
    assert calendar.ends.tolist() == [2005, 2010, 2011]
    with pytest.raises(InputError, match="overlaps"):
        read("Period,n|2000,1|2001,2|2002,3|2000-2002,6", combine="sum")


def test_a_quarter_by_its_months(read):
    data = read("Quarter,n|Jan-Mar 2020,1|Apr-Jun 2020,2")
    assert covered(data) == [("2020-01-01", "2020-03-31"), ("2020-04-01", "2020-06-30")]


def test_a_total_for_the_year_to_date_starts_again(read):
    text = "Year,Week,YTD|2019,51,100|2019,52,110|2020,1,4|2020,2,9"
    assert read(text, difference=True).value.tolist() == [10, 4, 5]


def test_a_rise_over_two_weeks_is_pointed_out(read):
    text = "date,n|2020-03-01,0|2020-03-06,5|2020-03-11,10|2020-03-15,14"
    data = read(text, difference=True, combine="sum", per="week")
    assert any("2020-03-11 spans more than one week" in note for note in data.warnings)


def test_weeks_52_and_53_before_week_1(read):
    data = read("Year,Week,n|2020,52,5|2020,53,6|2020,1,7|2020,2,8")
    assert (data.dates[0], data.value.tolist()) == ("2020-12-21", [5, 6, 7, 8])


def test_a_week_that_the_year_lacks(read):
    with pytest.raises(InputError, match="no week 53"):
        read("Year,Week,n|2022,51,5|2022,52,6|2022,53,7")


def test_flags_after_numbers(read):
    data = read("Year,n|2018,1 020 p|2019,980 be|2020,990")
    assert data.value.tolist() == [1020, 980, 990]
    assert "flags" in data.warnings[0]


@pytest.mark.parametrize("options", [{}, {"dated": "start"}])
def test_a_total_holds_all_of_the_week_that_commences(read, options):
    data = read("Week commencing,Total|2023-01-02,10|2023-01-09,30", difference=True, **options)
    assert covered(data) == [("2023-01-09", "2023-01-15")]


def test_cases_are_counted_in_the_periods_that_their_dates_close(read):
    weeks = read("Week ending,sex|2023-01-07,F|2023-01-07,M|2023-01-21,F", combine="count")
    assert weeks.value.tolist() == [2, 0, 1]
    assert covered(weeks)[1] == ("2023-01-08", "2023-01-14")
    months = read("Month ending,sex|2023-01-31,F|2023-02-28,M|2023-04-30,F", combine="count")
    assert months.value.tolist() == [1, 1, 0, 1]
    assert covered(months)[2] == ("2023-03-01", "2023-03-31")


def test_a_subtotal_is_noticed(read):
    rows = {"England": 500, "London": 300, "North": 200, "Wales": 171, "Scotland": 193}
    text = "Area,Year,n|" + "|".join(
        f"{k},{2014 + j},{j * x}" for j in (1, 2) for k, x in rows.items()
    )
    assert "'England' is the sum" in read(text, combine="sum").warnings[0]
    assert not read(text, combine="sum", where=["Area!=England"]).warnings


def test_four_weeks_are_not_one(read):
    data = read("4 weeks ending,n|2023-01-29,11|2023-02-26,23")
    assert covered(data)[1] == ("2023-01-30", "2023-02-26")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "Fiscal year,Month,n|FY2020,Oct,1|FY2020,Nov,2|FY2020,Dec,3|FY2020,Jan,4",
            {"dated": "end"},
        ),
        ("Financial year,Quarter,n|2019/20,October to December,1|2019/20,January to March,2", {}),
    ],
)
def test_parts_of_a_fiscal_year(read, text, options):
    data = read(text, **options)
    assert (data.dates[0], data.dates[-1], data.warnings) == ("2019-10-01", "2020-01-01", ())


def test_a_fiscal_quarter_is_refused_by_name(read):
    with pytest.raises(InputError, match="--year-starts october"):
        read("Period,n|FY20 Q1,1|FY20 Q2,2")


def test_a_row_for_all_earlier_years_is_left_out(read):
    data = read("Year,n|Before 2005,900|2005,80|2006,82|2007,85")
    assert data.value.tolist() == [80, 82, 85]
    assert "line 2" in data.warnings[0]


@pytest.mark.parametrize("combine", ["sum", "count"])
def test_weeks_keep_their_own_days(read, combine):
    text = "Week ending,x,v|2021-01-06,a,1|2021-01-06,b,1|2021-01-13,a,1"
    data = read(text, combine=combine, per="week")
    assert (covered(data)[0], data.value.tolist()) == (("2020-12-31", "2021-01-06"), [2, 1])


def test_cases_are_counted_by_years_that_end_in_june(read):
    data = read("Year ending June,sex|2018,F|2018,M|2020,F", combine="count")
    assert (data.value.tolist(), covered(data)[1]) == ([2, 0, 1], ("2018-07-01", "2019-06-30"))


def test_a_week_for_each_day_overlaps(read):
    assert "overlap" in read("Week ending,n|2021-01-06,70|2021-01-07,70|2021-01-08,70").warnings[0]


def test_a_rise_covers_a_missing_week(read):
    data = read("Week ending,n|2020-03-07,5|2020-03-21,7", difference=True)
    assert (covered(data), data.warnings) == ([("2020-03-08", "2020-03-21")], ())


def test_a_total_for_the_season_starts_again(read):
    text = "Month,Season total|2020-02,100|2020-03,120|2020-04,10"
    assert read(text, difference=True).value.tolist() == [20, 10]


def test_a_year_to_date_starts_again_even_if_it_rises(read):
    data = read("Month,Cases YTD|2020-10,3|2020-11,4|2021-02,6", difference=True)
    assert (data.value.tolist(), covered(data)[1]) == ([1, 6], ("2021-01-01", "2021-02-28"))


def test_rises_over_five_years_are_saved_with_their_periods(read, tmp_path):
    rises = read("Year,Total|2000,0|2005,500|2010,1000", difference=True)
    rises.to_frame().to_csv(tmp_path / "saved.csv", index=False)
    again = inner(fracepi.read_data(tmp_path / "saved.csv")).calendar
    assert (again.starts.tolist(), again.ends.tolist()) == ([2001, 2006], [2006, 2011])


def test_a_stretch_cuts_the_cases_of_a_line_list(read):
    text = "date,x|2022-05-10,a|2022-05-20,a|2022-06-05,a|2022-06-25,a"
    data = read(text, combine="count", per="month", years=["2022-05-15", "2022-06-10"])
    assert data.value.tolist() == [1, 1]


def test_a_year_holds_its_week_1(read):
    text = "Year,Week,n|2018,52,1|2019,1,2|2019,52,3|2020,1,4"
    assert read(text, years=[2019, 2019]).value.tolist() == [2, 3]


def test_half_years(read):
    assert covered(read("Period,n|Jan-Jun 2019,1|Jul-Dec 2019,2"))[1] == (
        "2019-07-01",
        "2019-12-31",
    )


def test_months_and_their_year_from_start_to_end_dates(read):
    rows = "2020-01-01,2020-01-31,1|2020-02-01,2020-02-29,2|2020-01-01,2020-12-31,78"
    text = f"Start Date,End Date,n|{rows}"
    assert read(text, per="month").value.tolist() == [1, 2]
    assert read(text, per="year", combine="sum").value.tolist() == [78]
    with pytest.raises(InputError, match="count cases twice"):
        read(text.replace("12-31", "06-15"), combine="sum")


def test_a_value_for_the_year_to_date_is_no_time(read):
    text = "Month,Cases year to date|2020-03,100|2020-04,110|2020-05,125"
    assert read(text, difference=True).value.tolist() == [10, 15]


def test_a_stock_is_not_added_up_in_silence(read):
    data = read("date,hospitalizedCurrently|2021-01-04,7|2021-01-05,6", combine="sum", per="week")
    assert "no count of new cases" in data.warnings[0]
