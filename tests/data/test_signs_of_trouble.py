"""Tables that can be read, but probably not as they were meant."""

import datetime as dt

import openpyxl
import pytest

import fracepi


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "cases"])
    for day in range(5, 20):
        book.active.append([dt.date(2020, day, 3) if day <= 12 else f"{day}/03/2020", day])
    book.save(path := tmp_path / "cases.xlsx")
    with pytest.raises(fracepi.InputError, match="swapped"):
        fracepi.read_data(path)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("date,n\n2020-12-30,1\n2020-12-31,2\n2020-01-01,3\n2020-01-02,4", {}, "jump back"),
        ("age,year,n\n<1,2000,1\n0-4,2000,5\n5+,2000,9", {"combine": "sum"}, "overlap"),
        ("place,day,n\nE,1,1\nE,8,2\nW,2,10\nW,9,20", {"combine": "sum"}, "take turns"),
        ("Week,Cases\n2020.51,1\n2020.52,2\n2021.01,3", {}, "a year and a week"),
        (
            "Year,Cases,Year,Cases\n2000,1,2002,4\n2001,2,2003,5",
            {"time": "column 1", "value": "column 2"},
            "side by side",
        ),
        (
            "Country,2015,2016\nKenya,1,2\nFrance,3,1\nSub-Saharan Africa,300,310",
            {"combine": "sum"},
            "may be a total",
        ),
    ],
)
def test_a_doubt_is_named(tmp_path, text, options, words):
    (path := tmp_path / "cases.csv").write_text(text)
    with pytest.warns(fracepi.FracepiWarning) as caught:
        fracepi.read_data(path, **options)
    assert any(words in str(each.message) for each in caught)
