import datetime as dt
import os
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import quietly
from hypothesis import given, settings
from hypothesis import strategies as st

import fracepi


@pytest.fixture
def read(tmp_path):
    def reader(text, encoding="utf-8", **options):
        (tmp_path / "d.csv").write_bytes(text.encode(encoding))
        with quietly():
            return fracepi.read_data(tmp_path / "d.csv", **options)

    return reader


def points(data):
    return list(zip(data.t.tolist(), data.value.tolist(), data.censored, strict=True))


RIGHT = [(2000, 500, "<"), (2001, 1200, None), (2003, 2000.5, None)]
LAYOUTS = {
    "long": (
        "land,year,cases\nÎle,2000,<500\nÎle,2001,1200\nÎle,2002,NA\nÎle,2003,2000.5\nB,2000,1\n"
    ),
    "falling, titled": (
        "A title\n"
        "Updated,2024-01-31\n"
        "\n"
        "land,Period,cases\n"
        'Île,2003,"2,000.5"\n'
        'Île,2001 (est.),"1,200"\n'
        "Île,2000,&lt;500\n"
        "Source: someone\n"
    ),
    "continental": (
        "land;Jahr;Fälle\r\nÎle;2000;< 500\r\nÎle;2001;1.200\r\nÎle;2003;2.000,5\r\n;;\r\n"
    ),
    "tabs": "land\tyear\tcases\nÎle\t2000\t≤500\nÎle\t2001\t1'200*\nÎle\t2003\t2\u202f000,5\n",
    "wide": (
        "Made by,someone\n\nland,code,2000,2001,2002,2003,\nÎle,7,<500,1 "
        "200,...,2000.5,\nB,8,1,2,3,4,\n"
    ),
    "wide with bounds": (
        "land,2000,2000_lower,2000_upper,2001,2001_lower,2001_upper,2003,2003_lower,2003_upper\n"
        "Île,<500,1,2,1200,900,1500,2000.5,3,4\n"
    ),
    "stacked": (
        ',People,,\nland,2003,2001,2000\nÎle,2000.5,"1 200 [900–1 500]",<500 [<100 - <1000]\n'
    ),
    "merged years": (
        "land,2000,,,2001,,,2003,,\n"
        ",mean,low,high,mean,low,high,mean,low,high\n"
        "Île,<500,1,2,1200,900,1500,2000.5,3,4\n"
    ),
    "sign apart": (
        "land,Year,Prefix,Number,NumberLow,NumberHigh\n"
        "Île,2000,<,500,1,2\n"
        "Île,2001,,1200,900,1500\n"
        "Île,2003,,2000.5,3,4\n"
    ),
    "merged labels": (
        "land,year,cases\nB,2000,1\n,2001,2\nÎle,2000,<500\n,2001,1200\n,2003,2000.5\n"
    ),
    "untidy labels": "land,year,cases\nÎle.,2000,<500\n**Île**,2001,1200\n<b>Île,2003,2000.5\n",
    "no header": "Île,2000,<500\nÎle,2001,1200\nÎle,2003,2000.5\n",
    "declared": "sep=|\nland|year|cases\nÎle|2000|<500\nÎle|2001|1200\nÎle|2003|2.0005E+03\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_layouts(read, layout, encoding):
    data = read(
        LAYOUTS[layout], encoding, where="ile" if layout == "no header" else {"LAND": "ILE"}
    )
    assert points(data) == RIGHT
    if "900" in LAYOUTS[layout]:
        assert (data.low[1], data.high[1]) == (900, 1500)


def test_a_legacy_code_page_is_read_and_said(read):
    data = read(LAYOUTS["long"], "cp1252", where="Île")
    assert points(data) == RIGHT
    assert "Windows-1252" in data.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (LAYOUTS["long"], {}, '--where "land=..." with Île, B'),
        (LAYOUTS["long"], {"where": {"land": "Îlle"}}, "Did you mean 'Île'"),
        (LAYOUTS["long"], {"where": {"lnad": "B"}}, "Did you mean 'land'"),
        (LAYOUTS["long"], {"where": "B", "years": (1900, 1950)}, "It has 2000 to 2000"),
        ("year,a,b\n2000,1,2\n", {}, "--value: 'a', 'b'"),
        ('year,a\n2000,900\n2001,"1,200"\n', {}, "d.csv:3: it is unclear .* '1,200'"),
        ("year;a\n2000;900\n2001;1.200\n", {}, "d.csv:3: it is unclear"),
        ("year,a\n2000,1\n2001,2\n2000,3\n", {}, "lines 2, 4.*never averaged"),
        ("year,a\n2000,1\n2001,1O0\n2002,3\n", {}, "d.csv:3: '1O0' .* is not a number"),
        ("year,a\n2000,900\n2001,1,200\n", {}, "d.csv:3: .*more cells"),
        ("year,a\n2000,1\n2001,2\n2OO2,3\n2003,3\n", {}, "d.csv:4: '2OO2' is not a time"),
        ("date,a\n01/02/2020,1\n01/03/2020,2\n", {}, "--dates dmy"),
        ('year,a\n2000,"1\n2001,2\n2002,3\n2003,4\n', {}, "quotation mark"),
        ("a,b\n1,2\n3,4\n", {}, "--time"),
        ("", {}, "no table"),
    ],
)
def test_what_is_unclear_is_refused_with_the_choices(read, text, options, words):
    with pytest.raises(fracepi.InputError, match=words):
        read(text, **options)


def test_options_settle_it(read):
    text = 'year,a\n2000,900\n2001,"1,200"\n'
    assert [read(text, decimal=mark).value[1] for mark in ("point", "comma")] == [1200, 1.2]
    text = "date,a\n01/02/2021,1\n01/03/2021,2\n"
    assert [read(text, dates=order).t[0] for order in ("dmy", "mdy")] == [
        2021 + 31 / 365,
        2021 + 1 / 365,
    ]
    assert read("a,b\n1,2\n3.5,4\n", time="B").value.tolist() == [1, 3.5]
    assert read("t y\n0 1\n0.5  2\n").t.tolist() == [0, 0.5]


@pytest.mark.parametrize(
    "date",
    ["2021-04-01", "2021-04", "2021-Q2", "1 Apr 2021", "April 1, 2021", "2021/4/1 00:00", "44287"],
)
def test_dates(read, date):
    assert read(f'date,n\n"{date}",1\n').t == pytest.approx([2021 + 90 / 365])


def test_values_that_look_like_years(read):
    assert read("year,n\n2000,1900\n2001,2000\n2002,2100\n").value.tolist() == [1900, 2000, 2100]
    assert read("n,2000,2001,2002\nA,1900,2000,2100\n").value.tolist() == [1900, 2000, 2100]


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title, factor in (("men", 1), ("women", 2)):
        sheet = book.create_sheet(title)
        for row in (
            ["Title"],
            [],
            [None, "count"],
            [dt.date(2021, 1, 1), "1 200"],
            [dt.date(2022, 1, 1), 7 * factor],
        ):
            sheet.append(row)
    book.save(tmp_path / "d.xlsx")
    assert points(fracepi.read_data(tmp_path / "d.xlsx", sheet="Women")) == [
        (2021, 1200, None),
        (2022, 14, None),
    ]
    with pytest.raises(fracepi.InputError, match="--sheet: 'men', 'women'"):
        fracepi.read_data(tmp_path / "d.xlsx")
    (tmp_path / "d.xlsx").write_bytes((tmp_path / "d.xlsx").read_bytes()[:500])
    with pytest.raises(fracepi.InputError, match="not a workbook"):
        fracepi.read_data(tmp_path / "d.xlsx")


def test_data_frames():
    series = pd.Series(["<500", 1200, np.nan, 2000.5], index=[2000, 2001, 2002, 2003])
    frame = pd.DataFrame({"year": series.index, "n": series.to_numpy()})
    for source in (series, frame, frame.set_index("year"), frame.set_index("year").T):
        assert points(fracepi.read_data(source)) == RIGHT
    run = fracepi.simulate("treatment", at=[0, 0.5, 2000])
    assert fracepi.read_data(run.to_frame(), value="I").value.tolist() == run["I"].tolist()


def test_the_bundled_data_carry_their_credit():
    data = fracepi.read_data("new-infections", where={"country": "netherlands"}, years=(2015, 2016))
    assert points(data) == [(2015, 510, None), (2016, 500, "<")]
    assert "CC BY 4.0" in str(data)


@settings(max_examples=400)
@given(
    st.sampled_from(list(LAYOUTS.values())),
    st.integers(0, 150),
    st.integers(0, 9),
    st.text('",;\n\t<-1 .a', max_size=3),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, text, place, length, insert):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text[:place] + insert + text[place + length :], encoding="utf-8")
    try:
        with quietly():
            data = fracepi.read_data(path, where="Île")
    except fracepi.InputError as error:
        assert "damaged.csv" in str(error)
    else:
        assert (np.diff(data.t) > 0).all()


EXPORTS = [
    ("unaids-new-infections.csv", "Kenya", None, 2000, (130000, None, 76000, 210000)),
    ("unaids-new-infections.csv", "Kenya", None, 2019, (28000,)),
    ("unaids-living-with-hiv.csv", "Afghanistan", None, 1990, (500, "<")),
    ("unaids-estimates.xlsx", {"country": "France"}, "adults and children newly", 2018, (6200,)),
    ("who-two-headers.csv", "Kenya", None, 2016, (1600000, None, 1400000, 1800000)),
    ("who-portal.csv", {"Location": "Kenya"}, None, 2000, (1600000,)),
    ("who-portal.csv", "Comoros", "FactValueNumeric", 2020, (200, "<")),
    ("worldbank-wide.csv", "Kenya", None, 2019, (1.21,)),
    ("owid-deaths.csv", "Kenya", "AIDS-related deaths", 2000, (118644,)),
    (
        "cdc-atlasplus.csv",
        {"Geography": "Texas", "Indicator": "HIV diagnoses"},
        "Cases",
        2020,
        (3616,),
    ),
    ("gapminder-new-infections.csv", {"geo": "KEN"}, None, 2000, (130000,)),
]


@pytest.mark.skipif(
    "FRACEPI_EXPORTS" not in os.environ, reason="FRACEPI_EXPORTS names no folder of downloads"
)
@pytest.mark.parametrize(("file", "where", "value", "year", "right"), EXPORTS)
def test_real_downloads(file, where, value, year, right):
    path = Path(os.environ["FRACEPI_EXPORTS"]) / file
    data = fracepi.read_data(path, where=where, value=value, years=(year, year))
    assert (data.value[0], data.censored[0], data.low[0], data.high[0])[: len(right)] == right
