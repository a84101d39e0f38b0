"""Values for the members of groups, as agencies lay them out; and sums over unlike groups."""

import pytest
from helpers import make, model_text, quietly

import fracepi

GROUPS = {"age": ["young", "adult", "old"], "sex": ["male", "female"]}
PAIRS = "male,young,1|female,young,2|male,adult,3|female,adult,4|male,old,5|female,old,6"


def loaded(tmp_path, text):
    (tmp_path / "n.csv").write_text(text.replace("|", "\n"))
    keys = {"groups": GROUPS, "parameters": {"n[age, sex]": {"file": "n.csv"}}}
    (tmp_path / "m.toml").write_text(model_text({"y": "sum(n)"}, {"y": 0}, **keys))
    with quietly():
        return fracepi.load(tmp_path / "m.toml")


@pytest.mark.parametrize(
    "text",
    [
        "People by age and sex|age,male,female|young,1,2|adult,3,4|old,5,6|Source: a census",
        "age,male,female,Total|young,1,2,3|adult,3,4,7|old,5,6,11|Total,9,12,21",
        "sex,young,adult,old|male,1,3,5|female,2,4,6",
        "age,F,M|young,2,1|adult,4,3|old,6,5",
        "age,male,female|young,100%,200%|adult,300%,400%|old,500%,600%",
        f"sex,age,n|{PAIRS}",
        "country,sex,age,n|" + "|".join(f"Kenya,{row}" for row in PAIRS.split("|")),
        ",sex,age,n|" + "|".join(f"{k},{row}" for k, row in enumerate(PAIRS.split("|"), 1)),
    ],
)
def test_layouts(tmp_path, text):
    assert list(loaded(tmp_path, text).parameters.values()) == [1, 2, 3, 4, 5, 6]


def test_a_missing_pair_is_named(tmp_path):
    with pytest.raises(fracepi.InputError, match="for old female"):
        loaded(tmp_path, f"sex,age,n|{PAIRS.rpartition('|')[0]}")


def total(text):
    values = {"S[age]": 10, "I[age, sex]": 1, "w[age]": 2, "k": 3}
    model = make({"y": "0"}, {"y": text}, groups=GROUPS, parameters=values)
    return model.initial["y"]


@pytest.mark.parametrize("text", ["sum(S + I)", "sum(w*(S - I))", "sum(S[age] + I[age, sex])"])
def test_a_sum_over_unlike_groups_is_refused(text):
    with pytest.raises(fracepi.InputError, match="only some have the group sex"):
        total(text)


@pytest.mark.parametrize(
    ("text", "value"), [("sum(k*(1 - w))", -9), ("sum((k + w)*I)", 30), ("sum(I/(S + I))", 6 / 11)]
)
def test_other_sums_pair_their_members(text, value):
    assert total(text) == pytest.approx(value)


def test_a_misspelt_member():
    with pytest.raises(fracepi.InputError, match=r"no member of age\. Did you mean 'adult'"):
        total("sum(if(a == adlt, 1, 0) for a in age)")
