"""Periods, and what analysts do with rows next."""

import datetime as dt
import gzip
import zipfile

import pandas as pd
import pytest
from helpers import make, quietly

import fracepi


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        ("d,n|18-May-14,1|2-Jun-14,2", ("2014-05-18", "2014-06-02")),
        ("month,n|Dec-19,1|Jan-20,2", ("2019-12-01", "2020-01-01")),
        ("period,n|202152,1|202201,2", ("2021-12-27", "2022-01-03")),
        ("period,n|202112,1|202201,2", ("2021-12-01", "2022-01-01")),
        ("year_week,n|2020-09,1|2020-10,2", ("2020-02-24", "2020-03-02")),
        ("epiweek,n|202001,1|202002,2", ("2019-12-29", "2020-01-05")),
        ("year,week,n|2014,53,1|2015,1,2", ("2014-12-28", "2015-01-04")),
        ("Season,Week,n|2017-18,52,1|2017-18,1,2", ("2017-12-25", "2018-01-01")),
        ("year,month,n|2019,December,1|2020,January,2", ("2019-12-01", "2020-01-01")),
        ("year,quarter,n|2019,Q3,1|,Q4,2", ("2019-07-01", "2019-10-01")),
        ("Meldejahr;MW;n|2020;53;1|2021;1;2", ("2020-12-28", "2021-01-04")),
        ("Year,Q1,Q2,Q3,Total|2019,1,2,,3", ("2019-01-01", "2019-04-01")),
        ("As Of,Start Date,n|9/27/23,3/15/20,1|9/27/23,3/22/20,2", ("2020-03-15", "2020-03-22")),
        ("day,month,year,n|31,12,2019,1|1,1,2020,2", ("2019-12-31", "2020-01-01")),
        ("Year,Jan,Feb,Mar|2019,,,1|2020,2,,", ("2019-03-01", "2020-01-01")),
    ],
)
def test_calendars(read, text, dates):
    data = read(text)
    assert (data.dates, data.value.tolist()) == (dates, [1, 2])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("period,n|202001,1|202002,2", "a month or a week"),
        ("date,n|Jan-20,1|Jan-21,2", "a day without its year"),
        ("date,n|13/01/20,1|01/14/20,2", "d.csv:3: '01/14/20' does not fit"),
        ("year,week,n|2017,52,1|2017,53,2", "d.csv:3"),
        ("year,quarter,n|2017/18,1,1|2017/18,2,2", "in which year each quarter"),
        ("Year New cases Deaths|2005 12 3|2006 13 4", "fewer cells than the header"),
    ],
)
def test_refusals(read, text, words):
    with pytest.raises(fracepi.InputError, match=words):
        read(text, value="n" if ",n" in text else "cases")


def test_a_label_is_matched_whole(read):
    assert read("land,year,n|Niger,2000,1|Nigeria,2000,2", where="niger").value.tolist() == [1]
    with pytest.raises(fracepi.InputError, match="stands in several columns"):
        read("state,land,year,n|Georgia,US,2000,1|,Georgia,2000,2", where="Georgia")


def test_a_line_list_has_its_days_without_cases(read):
    data = read("id,onset date|1,2020-03-04|2,2020-03-01|3,|4,2020-03-04", combine="count")
    assert (data.dates[0], data.value.tolist()) == ("2020-03-01", [1, 0, 0, 2])
    assert data.warnings == ("Lines without a time were left out: line 4.",)


def test_a_sum_says_what_may_spoil_it(read):
    data = read("sex,year,n|m,2000,1|f,2000,<5|m,2001,3|f,2001,", combine="sum")
    assert (data.value.tolist(), data.censored) == ([6, 3], ("<", None))
    assert "fewer have a value at 2001" in data.warnings[0]
    data = read("sex,year,n|m,2000,1|f,2000,2|Total,2000,3", combine="sum")
    assert "sex = 'Total'" in data.warnings[0]


def test_a_difference_says_where_it_falls(read):
    data = read("date,n|2020-03-01,5|2020-03-02,9|2020-03-05,8", difference=True)
    assert data.value.tolist() == [4, -1]
    assert "falls at 2020-03-05 (by 1)" in data.warnings[0]
    later = read("year,n|2000,5|2001,9|2002,20", difference=True, years=(2001, 2002))
    assert later.value.tolist() == [4, 11]


def fitted_rate(data, aggregate="interval"):
    model = make({"X": "k"}, {"X": 0}, parameters={"k": 1}, time_unit="days")
    with quietly():
        return fracepi.fit(model, data, "k", ["k"], aggregate=aggregate, starts=2, forecast=200)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date,n|2020-03-01,70|2020-03-08,|2020-03-15,70|2020-03-22,70", {}),
        ("date,n|2020-03-02,10|2020-03-03,10|2020-03-06,30|2020-03-10,40", {"dated": "end"}),
        ("weekendingdate,n|2020-03-07,70|2020-03-14,70|2020-03-17,30", {}),
        ("By week ending||date,n|2020-03-07,70|2020-03-14,70|2020-03-17,30", {}),
        ("date,n|2020-03-01,5|2020-03-03,25|2020-03-07,65", {"difference": True}),
        ("date,n|2020-01-31,310|2020-02-29,290|2020-03-31,310", {}),
        ("date,n|2020-01-01,310|2020-02-01,290|2020-04-01,300", {}),
        ("week,n|2020-W01,70|2020-W03,70|2020-W04,70", {}),
        ("date,n|2020-03-01,9|2020-03-01,11|2020-03-02,8|2020-03-02,12", {"combine": "keep"}),
    ],
)
def test_each_count_is_fitted_over_its_own_period(read, text, options):
    found = fitted_rate(read(text, **options))
    assert found.estimates["k"] == pytest.approx(10)
    assert found.to_frame()["data"].count() == len(found.series[0].t)


def test_a_gap_that_may_be_a_missing_report_is_named(read):
    data = read("date,n|2020-03-01,70|2020-03-08,70|2020-03-22,70|2020-03-29,70")
    assert "That of 2020-03-08 is longer" in fitted_rate(data).warnings[0]


def test_archives(tmp_path):
    text = "Country Name,2000,2001,2002\nA,1,2,3\n"
    with zipfile.ZipFile(tmp_path / "API.zip", "w") as archive:
        archive.writestr("Metadata_Country_API.csv", "Code,Year\nA,2019\n")
        archive.writestr("API.csv", text)
    (tmp_path / "d.csv.gz").write_bytes(gzip.compress(text.encode()))
    for name in ("API.zip", "d.csv.gz"):
        assert fracepi.read_data(tmp_path / name, where="A").value.tolist() == [1, 2, 3]


def test_frames_that_pandas_makes():
    people = pd.DataFrame({"year": [2010, 2010, 2011, 2012, 2012, 2012]})
    assert fracepi.read_data(people.groupby("year")["year"].count()).value.tolist() == [2, 1, 3]
    assert fracepi.read_data(people, combine="count").value.tolist() == [2, 1, 3]
    days = pd.Series([1, 2, 3], index=pd.date_range("2020-03-01", periods=3))
    assert fracepi.read_data(days, years=(dt.date(2020, 3, 2), None)).value.tolist() == [2, 3]


def test_months_are_forecast_as_months(read):
    curve = fitted_rate(read("month,n|2021-01,310|2021-02,280")).series[0].curve
    assert curve.value == pytest.approx([310, 280, 310, 300, 310, 300, 310])


def test_a_week_in_an_option_is_the_file_s_own(read):
    text = "MMWR year,MMWR week,n|2022,9,9|2022,10,10|2022,11,11|2022,12,12"
    assert read(text, years=("2022-W10", "2022-W11")).value.tolist() == [10, 11]


def test_a_column_named_current_week_holds_values(read):
    with pytest.raises(fracepi.InputError, match="'Current week', 'Cum'"):
        read("MMWR Year,MMWR Week,Current week,Cum|2022,1,3,3|2022,2,6,9")


def test_a_line_list_by_weeks_and_within_a_stretch(read):
    text = "date|2020-03-02|2020-03-03|2020-03-18"
    assert read(text, combine="count", per="week").value.tolist() == [2, 0, 1]
    assert read(text, combine="count", years=(None, "2020-03-05")).value.tolist() == [1, 1, 0, 0]


def test_a_country_without_provinces_takes_none_from_above(read):
    text = "Province,Country,2000,2001,2002|A,X,1,1,1|B,X,2,2,2|,Y,4,4,4|,Z,8,8,8"
    assert read(text, where=["Province=B"]).value.tolist() == [2, 2, 2]


def test_a_policy_takes_dates(tmp_path):
    (tmp_path / "p.csv").write_text("Plan\n\ndate,u\n2021-01-01,0\n2021-03-15,1\n")
    assert fracepi.load_policy(tmp_path / "p.csv")["t"] == pytest.approx([2021, 2021.2])
