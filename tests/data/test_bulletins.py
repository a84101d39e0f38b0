"""Tables that are laid out by hand: heading rows, merged weeks, and line lists with weeks."""

import pytest

from fracepi import InputError

SECTIONS = (
    "District,2019,2020,2021|Cases,,,|Bo,10,20,30|Kono,50,50,60|Deaths,,,|Bo,1,1,1|Kono,2,2,2"
)
WEEKS = "District,Week 1,,Week 2,,Week 3,|,Cases,Deaths,Cases,Deaths,Cases,Deaths|Bo,10,1,20,2,30,3"


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        (SECTIONS, {"where": "Cases", "combine": "sum"}, [60, 70, 90]),
        (WEEKS, {"where": "Bo", "value": "Deaths"}, [1, 2, 3]),
        ("Year,Q1,,Q2,,Q3,|,M,F,M,F,M,F|2019,1,2,3,4,5,6", {"value": "F"}, [2, 4, 6]),
        ("Month,Cases|2019,|Nov,10|Dec,20|2020,|Jan,30", {}, [10, 20, 30]),
        ("Period,Cases|2019,|Q4,10|2020,|Q1,30", {}, [10, 30]),
        (
            "Disease,Q1,Q2,Q3|2022,,,|A,1,2,3|B,0,0,0|2023,,,|A,4,5,6",
            {"where": "A"},
            [1, 2, 3, 4, 5, 6],
        ),
        (
            "Date,n|Ward A,|2023-03-01,2|2023-03-02,|2023-03-03,5|Ward B,|2023-03-01,1",
            {"where": "Ward A"},
            [2, 5],
        ),
        (
            "District,2020,2021,2022|North Zone,,,|A,1,1,1|South Zone,,,|B,1,2,3|C,,,|D,4,4,4",
            {"where": "South Zone", "combine": "sum"},
            [5, 6, 7],
        ),
        ("Year,n|2018,|2019,1|2020,|2021,2", {}, [1, 2]),
        ("Period,n|Week 1 2021-01-04 - 2021-01-10,1|Week 2 2021-01-11 - 2021-01-17,2", {}, [1, 2]),
    ],
)
def test_the_values(read, text, options, values):
    assert read(text, **options).value.tolist() == values


@pytest.mark.parametrize("text", [SECTIONS, "Year,Type,n|2019,Cases,20|2019,Deaths,1"])
def test_deaths_are_not_added_to_cases_in_silence(read, text):
    assert any("different things" in each for each in read(text, combine="sum").warnings)


def test_a_line_list_with_dates_and_weeks_must_choose(read):
    text = "ID,Date of onset,Year,Epi week|1,2019-12-28,2019,52|2,2019-12-30,2019,1"
    with pytest.raises(InputError, match='--time "Date of onset"'):
        read(text, combine="count")
    with pytest.raises(InputError, match='--time "onset"'):
        read("id,onset,epi_week|1,2022-01-03,1|2,2023-01-02,1|3,2023-01-09,2", combine="count")
    assert "misplaced" in read(text, combine="count", time="Epi week").warnings[0]
