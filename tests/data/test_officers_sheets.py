"""Tables as people keep them by hand: years that cross New Year, grids, and tables in a stack."""

import datetime as dt
from pathlib import Path

import pytest
from helpers import quietly

import fracepi
from fracepi.inner import inner

WINTER = ("2019-11-01", "2019-12-01", "2020-01-01", "2020-02-01")


@pytest.mark.parametrize(
    "text",
    [
        "Fiscal year,Month,n|FY2019,Nov,1|FY2019,Dec,2|FY2019,Jan,3|FY2019,Feb,4",
        "Fiscal year,Nov,Dec,Jan,Feb,Total|2019,1,2,3,4,10",
        "Year,Month,n|2019,Nov,1|,Dec,2|,Jan,3|,Feb,4",
        "Year,Month,n|2020,Feb,4|,Jan,3|,Dec,2|,Nov,1",
    ],
)
def test_one_year_beside_months_that_cross_new_year(read, text):
    data = read(text)
    assert (data.dates, data.value.tolist()) == (WINTER, [1, 2, 3, 4])
    assert "cross New Year" in data.warnings[0]


def test_a_second_region_that_starts_in_january_is_no_new_year(read):
    text = "Region,Year,Month,n|A,2019,11,1|A,2019,12,2|B,2019,1,3|B,2019,11,4"
    assert read(text, where="B").dates == ("2019-01-01", "2019-11-01")


def test_fiscal_quarters_are_refused(read):
    with pytest.raises(fracepi.InputError, match="unclear in which year each quarter"):
        read("Fiscal year,Quarter,n|FY2019,Q1,1|FY2019,Q2,2")


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        (
            "Month,2021,2022|Jan,1,3|Feb,2,4|Total,3,7",
            "2021-01-01 2021-02-01 2022-01-01 2022-02-01",
        ),
        ("Week,2017/18,2018/19|52,1,3|1,2,4", "2017-12-25 2018-01-01 2018-12-24 2018-12-31"),
    ],
)
def test_a_column_for_each_year(read, text, dates):
    data = read(text)
    assert (data.dates, data.value.tolist()) == (tuple(dates.split()), [1, 2, 3, 4])


def test_one_month_of_each_year_stays_yearly(read):
    assert read("Month,2021,2022,2023|Jan,1,3,5|Feb,2,4,6", where="Feb").t.tolist() == [
        2021,
        2022,
        2023,
    ]


@pytest.mark.parametrize(
    "text",
    [
        "District,Wk 1,Wk 2,Wk 3,Total|A,5,6,7,18|B,1,1,1,3",
        "Week number,1,2,3|Week ended,03-Jan-20,10-Jan-20,17-Jan-20|B,9,9,9|A,5,6,7",
    ],
)
def test_weeks_across_the_top(read, text):
    assert read(text, where="A").value.tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("Year,Cases|2016,100|2017,200||Table 2|Year,Deaths|2018,11|2019,12", None),
        ("Area,2015,2016,2017|A,,100,200||Area,2018,2019,2020|A,1,2,3", "A"),
    ],
)
def test_a_table_ends_at_another_header(read, text, where):
    data = read(text, where=where, combine="sum")
    assert data.value.tolist() == [100, 200]
    assert "header of another table" in data.warnings[0]


def test_a_header_on_each_page_is_one_table(read):
    data = read("Year,Cases|2016,1|2017,2|Year,Cases|2018,3")
    assert (data.value.tolist(), data.warnings) == ([1, 2, 3], ())


@pytest.mark.parametrize("time", [None, "End date"])
def test_start_and_end_dates_state_the_periods(read, time):
    rows = "2020-03-01,2020-03-07,70|2020-03-15,2020-03-21,70|2020-03-22,2020-03-24,30"
    data = read(f"Start date,End date,n|{rows}", time=time)
    model = fracepi.loads(
        'time_unit = "days"\n[parameters]\nk = 5\n[initial]\nx = 0\n[equations]\nx = "k"'
    )
    with quietly():
        fit = fracepi.fit(
            model, data, observe="k", aggregate="interval", free=["k"], intervals="none"
        )
    assert fit.model.parameters["k"] == pytest.approx(10)


def test_days_add_up_to_weeks(read):
    days = "|".join(f"2023-03-{day:02},{day}" for day in range(5, 20))
    data = read(f"date,n|{days}", combine="sum", per="week")
    assert data.value.tolist() == [5, sum(range(6, 13)), sum(range(13, 20))]
    assert data.warnings[-1].endswith("lack some days of the week that begins on 2023-02-27.")


def test_a_blank_in_a_line_list_is_unknown(read):
    rows = "Died,2023-03-01|,2023-03-02|,2023-03-03|Recovered,2023-03-03|,2023-03-04"
    assert read(f"outcome,onset|{rows}", combine="count", where="died").value.sum() == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Year,Indicator,Value|2019,Cases,9|2019,Deaths,1", "differ in 'Indicator'"),
        ("Year,Region,Cases per 1000|2019,A,9|2019,B,1", "looks like a rate"),
        ("Date,n|1-Sep-50,1|1-Sep-51,2", "write all four"),
        ("Year,n|2021,10|2022 (Jan-Jun),5", "was read as a whole year"),
        ("Year,n|2018,10|2019,-999", "-999 was read as a number"),
    ],
)
def test_doubts(read, text, words):
    assert words in read(text, combine="sum").warnings[0]


@pytest.mark.parametrize(
    "rows",
    [
        "North,A,10|North,B,11|North,Subtotal,21",
        "North,A,10|North,B,11|North,,21|South,C,5|South,D,1|South,,6",
        "x,East,100|x,West,110|x,England,213",
    ],
)
def test_a_total_among_its_parts(read, rows):
    text = "Year,Region,District,n|2021," + rows.replace("|", "|2021,")
    assert "!=" in read(text, combine="sum").warnings[0]


@pytest.mark.parametrize("where", [["Sex!=Persons"], ["Sex=Male", "Sex=Female"], ["!=Persons"]])
def test_rows_are_left_out_or_chosen_together(read, where):
    data = read("Year,Sex,n|2021,Male,1|2021,Female,2|2021,Persons,4", where=where, combine="sum")
    assert (data.value.tolist(), data.warnings) == ([3], ())


def test_cases_stay_in_the_month_of_their_date(read):
    data = read(
        "d,n|2023-01-05,2|2023-01-29,5|2023-02-14,3|2023-03-28,2", combine="sum", per="month"
    )
    assert data.value.tolist() == [7, 3, 2]


def test_yearly_rows_among_months_and_quarters_by_name(read):
    assert read("Year,Month,n|2020,Annual,12|2021,Jan,1|2021,Feb,1", per="year").value.tolist() == [
        12
    ]
    assert read("Year,Quarter,n|2021,Jan-Mar,1|2021,Apr-Jun,2").dates == (
        "2021-01-01",
        "2021-04-01",
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("As of,n|2021-12-04,70|2021-12-11,70|2021-12-25,140", []),
        ("Month,n|2021-01,310|2021-02,|2021-03,310|2021-04,300", []),
        ("day,n|1,0|2,10|5,40|6,50", ["--difference"]),
    ],
)
def test_a_saved_series_keeps_its_calendar(command, text, options):
    Path("d.csv").write_text(text.replace("|", "\n"))
    Path("m.toml").write_text(
        'time_unit = "days"\n[parameters]\nk = 5\n[initial]\nx = 0\n[equations]\nx = "k"'
    )
    command("data", "d.csv", *options, "-o", "saved.csv")
    how = (
        "--observe",
        "k",
        "--aggregate",
        "interval",
        "--free",
        "k",
        "--intervals",
        "none",
        "--json",
    )
    assert command("fit", "m.toml", "saved.csv", *how).json["parameters"]["k"] == pytest.approx(10)


def test_a_policy_with_notes_and_local_dates(tmp_path):
    (tmp_path / "p.csv").write_text("date,u,Notes\n01/01/2025,0.2,start\n31/12/2029,0.3,\n")
    policy = fracepi.load_policy(tmp_path / "p.csv")
    assert (list(policy), policy["t"]) == (["t", "u"], pytest.approx([2025, 2030 - 1 / 365]))


@pytest.mark.parametrize(
    "months",
    [
        "Ene,Feb,Mar,Abr,May,Jun,Jul,Ago,Sep,Oct,Nov,Dic",
        "Jan,Fev,Mar,Abr,Mai,Jun,Jul,Ago,Set,Out,Nov,Dez",
        "janv.,févr.,mars,avr.,mai,juin,juil.,août,sept.,oct.,nov.,déc.",
        "Jan,Feb,Mär,Apr,Mai,Jun,Jul,Aug,Sep,Okt,Nov,Dez",
    ],
)
def test_months_across_in_other_languages(read, months):
    data = read(f"Year,{months},Total|2019,1,2,3,4,5,6,7,8,9,10,11,12,78")
    assert data.dates == tuple(f"2019-{month:02}-01" for month in range(1, 13))
    assert (data.value.tolist(), data.warnings) == (list(range(1, 13)), ())


@pytest.mark.parametrize(
    "text",
    [
        "Year,Jan,Feb,Mar,Kwi|2019,1,2,3,4|2020,5,6,7,8",
        "State,2018,2019,2020,Kwi|Ohio,1,2,3,4",
        "State,Week 1,Week 2,Kwi,Week 4|Ohio,1,2,3,4",
    ],
)
def test_no_column_of_numbers_is_dropped_without_a_word(read, text):
    assert "left out: 'Kwi'" in " ".join(read(text).warnings)


def test_a_year_with_a_remark(read):
    data = read("State,2019,2020,2021,2022 YTD|Ohio,11,12,13,4")
    assert data.value.tolist() == [11, 12, 13, 4]
    assert "'2022 YTD' was read as a whole year" in data.warnings[0]


def test_a_week_goes_with_the_year_of_its_own_system(read):
    text = (
        "ISO_YEAR,ISO_WEEK,MMWR_YEAR,MMWR_WEEK,n|2020,52,2020,53,1|2020,53,2021,1,2|2021,1,2021,2,3"
    )
    data = read(text, time="MMWR_WEEK", value="n")
    assert data.dates == ("2020-12-27", "2021-01-03", "2021-01-10")


def test_two_header_rows_over_years_and_weeks(read):
    text = "Year,Week,Flu A,,Flu B,|,,Tested,Positive,Tested,Positive|2022,1,9,1,8,3|2022,2,7,2,6,4"
    data = read(text, value="Flu B Positive")
    assert (data.dates, data.value.tolist()) == (("2022-01-03", "2022-01-10"), [3, 4])


def test_years_merged_over_quarters(read):
    data = read("District,2019,,,2020,|,Q3,Q4,Total,Q1,Q2|Lira,1,2,3,4,5")
    assert data.dates == ("2019-07-01", "2019-10-01", "2020-01-01", "2020-04-01")
    assert data.value.tolist() == [1, 2, 4, 5]


@pytest.mark.parametrize(
    "head",
    ["Population 2023", "2025 target", "2015-2019", "2017-2019 average", "<2020", "2021-2022"],
)
def test_a_further_column_is_no_further_year(read, head):
    data = read(f"Country,2020,2021,2022,{head}|Chad,90,100,120,1800|Mali,1,2,3,4", where="Chad")
    assert (data.t.tolist(), data.value.tolist()) == ([2020, 2021, 2022], [90, 100, 120])


def test_an_average_is_no_year_of_a_grid(read):
    data = read("Year,Jan,Feb,Mar|2022,1,2,3|2023,4,5,6|5-year average,7,8,9")
    assert (data.dates[-1], data.value.tolist()) == ("2023-03-01", [1, 2, 3, 4, 5, 6])


@pytest.mark.parametrize("words", ["Week ending", "W/E"])
def test_weeks_that_end_across(read, words):
    heads = ",".join(f"{words} {day:02}/01/2023" for day in (7, 14, 21))
    data = read(f"Disease,{heads}|Mumps,4,5,6")
    assert data.value.tolist() == [4, 5, 6]
    assert inner(data).calendar.starts[0] == dt.date(2023, 1, 1).toordinal()


@pytest.mark.parametrize(("count", "last"), [(12, "2023-12-01"), (52, "2023-12-25")])
def test_numbers_across_beside_years(read, count, last):
    numbers = ",".join(map(str, range(1, count + 1)))
    data = read(f"Year,{numbers}|2022,{numbers}|2023,{numbers}")
    assert (len(data.t), data.dates[-1], data.value[-1]) == (2 * count, last, count)


def test_spanish_weeks(read):
    assert read("Año,SE,Casos|2022,52,1|2023,1,2").dates == ("2022-12-25", "2023-01-01")


@pytest.mark.parametrize(
    ("heading", "later", "first"),
    [("Quarter ending", "Jun 2020", "2020-01-01"), ("Year ending", "Mar 2021", "2019-04-01")],
)
def test_a_month_that_closes_a_longer_period(read, heading, later, first):
    calendar = inner(read(f"{heading},n|Mar 2020,1|{later},2")).calendar
    assert calendar.starts[0] == dt.date.fromisoformat(first).toordinal()
    assert calendar.ends[0] == calendar.starts[1] == dt.date(2020, 4, 1).toordinal()


def test_every_third_month_is_not_taken_in_silence(read):
    assert "3 apart" in read("Period,n|Mar 2020,1|Jun 2020,2|Sep 2020,3").warnings[0]


def test_a_running_total_is_not_added_in_silence(read):
    rows = "|".join(f"2023-01-{day:02},{10 * day}" for day in range(2, 16))
    data = read(f"date,cumulative cases|{rows}", per="week", combine="sum")
    assert "--difference" in data.warnings[0]


def test_eurostats_labels_and_flags(read):
    text = "freq,geo\\TIME_PERIOD\t2019 \t2020 \t2021 |A,DE\t5429 \t4791 bp\t: |A,FR\t1 \t2 e\t3 "
    data = read(text, where={"geo": "DE"})
    assert (data.t.tolist(), data.value.tolist()) == ([2019, 2020], [5429, 4791])


@pytest.mark.parametrize(
    "text",
    [
        "Year,Week,Date,Cases|2022,1,2022-01-08,10|2022,2,2022-01-15,20|2022,3,2022-01-22,30",
        "Semaine se terminant le;Cas|08/01/2022;10|15/01/2022;20|22/01/2022;30",
        "Date,Cases since last report|2022-01-08,10|2022-01-15,20|2022-01-22,30",
    ],
)
def test_other_signs_that_a_date_closes_its_week(read, text):
    assert inner(read(text)).calendar.starts[0] == dt.date(2022, 1, 2).toordinal()


def test_a_date_that_opens_its_numbered_week(read):
    data = read("Year,Week,Date,Cases|2022,1,2022-01-02,10|2022,2,2022-01-09,20")
    assert inner(data).calendar.starts[0] == dt.date(2022, 1, 2).toordinal()
    assert "--dated end" in str(data)


def test_a_total_with_unassigned_cases_is_noticed(read):
    text = "Region,Year,n|Canada,2020,12|Ontario,2020,5|Quebec,2020,6"
    assert "counted twice" in read(text, combine="sum").warnings[0]


def test_differences_still_say_which_weeks(read):
    data = read("Year,Week,n|2022,1,10|2022,2,25|2022,3,45", difference=True)
    assert "ISO weeks" in " ".join(str(data).split())


def test_a_dash_among_the_flags_may_be_zero(read):
    data = read('Year,Cases,"Cases, flag"|2020,3,|2021,,-|2022,5,')
    assert "write 0" in data.warnings[0]


def test_a_time_zone_of_whole_hours(read):
    data = read("Date,n|2020/03/28 00:00:00+00,294|2020/03/29 00:00:00+00,200")
    assert data.dates == ("2020-03-28", "2020-03-29")


def test_a_fiscal_year_in_full_needs_no_warning(read):
    assert not read("Year ending March,n|2018/19,10|2019/20,20").warnings


@pytest.mark.parametrize(("heading", "first"), [("Date", (3, 2)), ("Month", (4, 1))])
def test_a_total_on_the_first_holds_no_later_cases(read, heading, first):
    data = read(f"{heading},n|2020-03-01,10|2020-04-01,20|2020-05-01,50", difference=True)
    assert inner(data).calendar.starts[0] == dt.date(2020, *first).toordinal()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Year,Month,Period,n|2020,Jan,12 month-ending,7|2020,Feb,12 month-ending,8", "rolling"),
        ("Deaths in the past 12 months|Month,n|2020-01,7|2020-02,8", "rolling"),
        ("Year,n|2018,12|2019,11¹|2020,10²|2021,9", "footnote"),
        ("Date,Cases in previous 7 days|2022-03-01,100|2022-03-02,110", "overlap"),
        ("Year,SCALAR_FACTOR,VALUE|2018,thousands,12|2019,thousands,14", "not multiplied"),
        ("Year,Week,Week ending,Cases|2015,1,10-Jan,5|2015,2,17-Jan,6", "--dates cdc"),
        ("Season,Week,n|2019/20,25,1|2019/20,26,2|2019/20,27,3", "own first week"),
        ("Weeks run Sunday to Saturday|Year,Week,n|2025,1,5|2025,2,6", "--dates cdc"),
        ("Year,Week,Date,n|2020,1,2020-01-03,5|2020,2,2020-01-10,6", "--dated end"),
        ("Monat,n|2020.11,5|2020.12,6|2021.01,7", "decimal year"),
        ("Year,n|2018,12|2019,-999|2020,14|2021,-1", "missing"),
    ],
)
def test_values_that_may_mean_something_else(read, text, words):
    assert words in read(text).warnings[0]


def test_the_weeks_of_a_financial_year_are_not_guessed(read):
    with pytest.raises(fracepi.InputError, match="unclear in which year"):
        read("Financial year,Week,n|2019/20,1,1|2019/20,2,2")


def test_a_day_that_closes_its_week_needs_no_warning(read):
    text = "Year,Week,Week ending,Cases|2015,1,10-Jan,5|2015,2,17-Jan,6"
    assert not read(text, dates="cdc").warnings


def test_the_weeks_of_a_month_are_not_those_of_the_year(read):
    with pytest.raises(fracepi.InputError, match="not in the row's month"):
        read("Year,Month,Week,n|2020,Jun,1,5|2020,Jun,2,6")
    assert read("Year,Month,Week,n|2020,Jun,23,5|2020,Jun,24,6").dates[0] == "2020-06-01"


def test_week_52_beside_the_new_year(read):
    data = read("Year,Week,n|2021,51,1|2022,52,2|2022,1,3|2022,2,4")
    assert (data.dates[1], data.value.tolist()) == ("2021-12-27", [1, 2, 3, 4])


def test_counting_rows_that_hold_counts(read):
    data = read("Date,cases|2020-03-01,5|2020-03-01,3|2020-03-02,7", combine="count")
    assert "--combine sum" in data.warnings[0]
