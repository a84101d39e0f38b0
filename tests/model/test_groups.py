"""Groups, against the same models typed out."""

import numpy as np
import pytest
from helpers import analyzed, make, model_text, quietly, states
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import fracepi

AGES = ["young", "adult", "old"]
CONTACTS = [[8, 3, 1], [2, 6, 1], [1, 2, 3]]


def sir_text(contacts=CONTACTS, **keys):
    keys = {
        "groups": {"age": AGES},
        "span": [0, 60],
        "infected": ["I"],
        "parameters": {"beta": 0.04, "g[age]": [0.2, 0.2, 0.1], "c[age, age]": contacts},
        "definitions": {
            "N[age]": "S[age] + I[age] + R[age]",
            "new[age]": "beta*S[age]*sum(c[age, b]*I[b]/N[b] for b in age)",
        },
    } | keys
    rates = {"S[age]": "-new[age]", "I[age]": "new[age] - g[age]*I[age]", "R[age]": "g[age]*I[age]"}
    return model_text(rates, {"S[age]": [1999, 5000, 3000], "I[young]": 1, "I": 0, "R": 0}, **keys)


SIR = fracepi.loads(sir_text())


def values_of(expression, key="x[a]"):
    """Of a definition, where u is 1, 2, 4 over a, and w is 10 times its row plus its column."""
    model = make(
        {"y": "0"},
        {"y": 0},
        groups={"a": ["15-24", "mid", "50+"], "s": 2},
        parameters={"m[a, a]": 1, "u[a]": [1, 2, 4], "w[a, s]": [[11, 12], [21, 22], [31, 32]]},
        definitions={key: expression},
    )
    return [x[0] for x in fracepi.simulate(model, at=[1]).values.values()][1:]


def test_the_reference_model():
    run = fracepi.simulate(SIR, at=[60])
    right = [69.746989, 229.341377, 431.085492]
    assert [run[f"I[{age}]"][0] for age in AGES] == pytest.approx(right, rel=1e-7)
    assert run["I"] == run["sum(I)"] == pytest.approx(sum(right))
    assert analyzed(SIR).r0 == pytest.approx(2.15515151)
    with pytest.raises(KeyError, match=r"sum\(new\)"):
        run["new"]


@pytest.mark.parametrize("scenario", [None, "endemic"])
def test_three_phases_are_the_published_model(scenario):
    models = [fracepi.load(name, scenario) for name in ("staged-phases", "staged-delay")]
    assert np.allclose(*(states(fracepi.simulate(model)) for model in models), rtol=1e-7, atol=0)


@pytest.mark.parametrize(
    ("expression", "right"),
    [
        ("u[a - 1] - u[a + 1]", [-2, -3, 2]),
        ("3 + exp(u[a - 1] - 1)*u[a]/u[a - 1]", [3, 5, 3 + 2 * np.e]),
        ("(1 - u[a + 2])*u[a]", [-3, 2, 4]),
        ("max(u[a - 1], 0.5)", [0.5, 1, 2]),
        ("u[15-24] + u[50+] + u[last]", [9, 9, 9]),
        ("u[a]/sum(u)", [1 / 7, 2 / 7, 4 / 7]),
        ("sum(w[a, s])", [23, 43, 63]),
        ("sum(u*w)", [361] * 3),
        ("sum(u/sum(u))", [1] * 3),
        ("sum(w[b, 2] for b in a if b != a)", [54, 44, 34]),
        ("sum(u[b] for b in a if b <= a)", [1, 3, 7]),
        ("sum(u[a]*u[b]/w[b, 1]/u[a] for b in a)", [1 / 11 + 2 / 21 + 4 / 31] * 3),
        ("sum(u[a]/u[b] for b in a)", [1.75, 3.5, 7]),
        ("sum(k*w[a, k] for k in s)", [35, 65, 95]),
        ("sum(u[b - 1]*u[b] for b in a)", [10] * 3),
        ("if(a == mid or a > mid, u[a], -1)", [-1, 2, 4]),
        ("x[a - 1] + u[a]", [1, 3, 7]),
    ],
)
def test_indices_and_sums(expression, right):
    assert values_of(expression) == pytest.approx(right)


def test_an_entry_with_one_group_twice():
    assert values_of("if(i == j, 5, j)", "x[i in s, j in s]") == [5, 2, 1, 5]


@pytest.mark.parametrize(
    ("key", "expression", "words"),
    [
        ("x[a]", "u", r"Write u\[a\] for one, or sum\(u\)"),
        ("x", "u[a]", "is not itself for each a"),
        ("x[a]", "u[mud]", "Did you mean 'mid'"),
        ("x[a]", "w[a]", r"It is w\[a,s\]"),
        ("x[a, s]", "w[s, a]", "an index of s where one of a belongs"),
        ("x[a]", "sum(u[a])", "a sum over nothing"),
        ("x[a]", "2*a", "as a number"),
        ("x[a, a]", "u[a]", "has twice"),
        ("x[a]", "y[a]", "no sign between 'y' and"),
        ("x[a]", "sum(x)", "circular"),
        ("x[a]", "sum(u*m)", "unclear what is paired"),
        ("x[b]", "1", "no group"),
        ("x[mid]", "1", r"x\[15-24\] is missing"),
        ("x[a]", ["1", "2"], "a has 3 members"),
    ],
)
def test_a_mistake_gets_its_line_and_its_cure(key, expression, words):
    with pytest.raises(fracepi.InputError, match=rf"model:\d+: .*{words}"):
        values_of(expression, key)


def test_too_many_states_are_refused_at_once():
    groups = dict.fromkeys("abc", 5000)
    with pytest.raises(fracepi.InputError, match="5,000 states, and this has 125,000,000,000"):
        make({"y[a, b, c]": "0"}, {"y": 0}, groups=groups)


def test_a_member_wins_over_its_family():
    model = SIR.with_values({"g[old]": 0.5, "g": 0.3, "c[young, age]": 0})
    assert [model.parameters[f"g[{age}]"] for age in AGES] == [0.3, 0.3, 0.5]
    assert (model.parameters["c[young,old]"], model.parameters["c[old,young]"]) == (0, 1)


@pytest.mark.parametrize(
    "table",
    [
        "8,3,1|2,6,1|1,2,3",
        "young,adult,old|8,3,1|2,6,1|1,2,3",
        ",old,young,adult|Adult,1,2,6|old,3,1,2|young,1,8,3",
        "age;young;adult;old|young;8,0;3;1|adult;2;6;1|old;1;2;3",
        "young adult old|young 8 3 1|adult 2 6 1|old 1 2 3",
        "from,to,n|"
        + "|".join(
            f"{a},{b},{CONTACTS[i][j]}" for j, b in enumerate(AGES) for i, a in enumerate(AGES)
        ),
    ],
)
def test_contacts_from_a_file_are_read_and_saved(tmp_path, table):
    (tmp_path / "c.csv").write_text(table.replace("|", "\n"))
    model = fracepi.loads(sir_text({"file": "c.csv"}), folder=tmp_path)
    assert model.parameters == SIR.parameters
    model.with_values({"c[old,young]": 7, "I[old]": 2}).save(tmp_path / "saved.toml")
    (tmp_path / "c.csv").unlink()
    saved = fracepi.load(tmp_path / "saved.toml")
    assert saved.parameters == {**SIR.parameters, "c[old,young]": 7}
    assert (saved.initial["I[old]"], list(saved.equations)) == (2, ["S[age]", "I[age]", "R[age]"])


def test_a_file_of_other_members_is_not_taken_in_silence(tmp_path):
    (tmp_path / "c.csv").write_text("old,kids,adult\n8,3,1\n2,6,1\n1,2,3")
    with pytest.raises(fracepi.InputError, match="Give them the same names"):
        fracepi.loads(sir_text({"file": "c.csv"}), folder=tmp_path)


def test_a_share_of_r0_is_the_index_of_what_a_member_passes_on():
    shares = analyzed(SIR).reproduction.groups["age"]
    for age in AGES:
        names = [f"c[{other},{age}]" for other in AGES]
        changed = SIR.with_values({name: 1.000001 * SIR.parameters[name] for name in names})
        assert (analyzed(changed).r0 / analyzed(SIR).r0 - 1) / 1e-6 == pytest.approx(
            shares[age], rel=1e-5
        )


def test_a_sweep_gives_all_members_one_value(command, tmp_path):
    (tmp_path / "m.toml").write_text(sir_text())
    found = command(
        "sweep",
        "m.toml",
        "--vary",
        "g=0.1,0.4",
        "--vary",
        "c[old,old]=3",
        "--of",
        "I",
        "--at",
        9,
        "--json",
    )
    right = [fracepi.simulate(SIR.with_values(g=g), at=[9])["I"][0] for g in (0.1, 0.4)]
    assert [run["values"]["I"][0] for run in found.json["runs"]] == pytest.approx(right)


def test_a_fit_estimates_each_member(tmp_path):
    run = fracepi.simulate(SIR.with_values({"g[adult]": 0.25}), at=range(0, 120, 6))
    rows = zip(run.t, *(run[f"I[{age}]"] for age in AGES), strict=True)
    (tmp_path / "d.csv").write_text(
        "t,a,b,c\n" + "".join("{},{},{},{}\n".format(*row) for row in rows)
    )
    data = [fracepi.read_data(tmp_path / "d.csv", value=column) for column in "abc"]
    with quietly():
        fit = fracepi.fit(
            SIR, data, [f"I[{age}]" for age in AGES], {"g": (0.05, 0.5)}, intervals="none"
        )
    fit.save(tmp_path / "fit.toml")
    saved = fracepi.load(tmp_path / "fit.toml").parameters
    assert [saved[f"g[{age}]"] for age in AGES] == pytest.approx([0.2, 0.25, 0.1], rel=1e-4)


def test_members_in_orders_events_and_sbml(tmp_path):
    events = [{"at": 10, "set": {"S[age]": "0.5*S[age]", "S[old]": "S[old]", "g[old]": 0.3}}]
    model = fracepi.loads(
        sir_text(
            objective={"running": "sum(if(I > 1 and not t < 2, -I^2, 0))"},
            events=events,
            order={"S": 0.9, "I": 0.9, "R": 0.9, "R[old]": 1},
        )
    )
    with quietly():
        model.save(tmp_path / "m.xml")
        own, flat = (
            fracepi.simulate(x, at=[10 - 1e-9, 10, 60]) for x in (model, tmp_path / "m.xml")
        )
    assert [own[f"S[{age}]"][1] / own[f"S[{age}]"][0] for age in AGES] == pytest.approx(
        [0.5, 0.5, 1]
    )
    assert flat["R_old"] == pytest.approx(own["R[old]"], rel=1e-6)


@settings(max_examples=10)
@given(st.integers(2, 30), st.integers(0, 1000))
def test_random_contacts_against_scipy(count, seed):
    random = np.random.default_rng(seed)
    c = random.uniform(0, 2 / count, (count, count)) * (random.uniform(size=(count, count)) < 0.7)
    rates = {
        "S[a]": "-S[a]*sum(c[a, b]*I[b] for b in a) + 0.1*(S[a - 1] - S[a])",
        "I[a]": "S[a]*sum(c[a, b]*I[b] for b in a) - 0.3*I[a]",
    }
    model = make(
        rates,
        {"S": 1, "I": 0, "I[1]": 0.01},
        groups={"a": count},
        parameters={"c[a, a]": c.tolist()},
    )

    def change(t, y):
        S, I = y.reshape(2, -1)
        return np.append(0.1 * (np.append(0, S[:-1]) - S) - S * (c @ I), S * (c @ I) - 0.3 * I)

    right = solve_ivp(
        change, (0, 20), list(model.initial.values()), "DOP853", rtol=1e-11, atol=1e-16
    ).y[:, -1]
    assert states(fracepi.simulate(model, at=[20])).ravel() == pytest.approx(
        right, rel=1e-6, abs=1e-13
    )


def test_a_sweep_does_not_undo_a_members_value(command, tmp_path):
    (tmp_path / "m.toml").write_text(sir_text())
    assert "would undo" in command("sweep", "m.toml", "--vary", "g=1,2", "--set", "g[old]=3").err


def test_an_empty_group_is_left_out_of_r0():
    assert "a group that is empty" in analyzed(SIR.with_values({"S[old]": 0})).warnings[0]


def test_a_row_of_values_too_many_is_no_header(tmp_path):
    (tmp_path / "c.csv").write_text("5,4,1,1\n2,8,3,1\n1,2,6,1\n1,1,2,3")
    with pytest.raises(fracepi.InputError, match="than there are members"):
        fracepi.loads(sir_text({"file": "c.csv"}), folder=tmp_path)


def test_a_header_alone_orders_the_rows_too(tmp_path):
    (tmp_path / "c.csv").write_text("old,adult,young\n3,2,1\n1,6,2\n1,3,8\n")
    (tmp_path / "m.toml").write_text(sir_text({"file": "c.csv"}))
    values = fracepi.load(tmp_path / "m.toml").parameters
    assert [[values[f"c[{a},{b}]"] for b in AGES] for a in AGES] == CONTACTS


def test_a_neighbour_is_not_counted_in_years():
    with pytest.raises(fracepi.InputError, match="write 1 for 5"):
        make({"X[age]": "X[age - 5]"}, {"X[age]": 1}, groups={"age": [0, 5, 10]})


def test_members_in_quotes_are_compared_by_place():
    adults = {"adults": "sum(X[j] for j in age if '15-24' <= j < '50+')"}
    groups = {"age": ["0-14", "15-24", "25-49", "50+"]}
    model = make({"X[age]": "0"}, {"X[age]": [1, 2, 4, 8]}, groups=groups, definitions=adults)
    assert fracepi.simulate(model, at=[1])["adults"][0] == 6


def test_an_exchange_that_is_open_at_both_ends():
    model = make({"X[p]": "(X[p-1] - X[p]) + (X[p+1] - X[p])"}, {"X[p]": 1}, groups={"p": 3})
    with pytest.warns(fracepi.FracepiWarning, match="leave at both ends"):
        fracepi.simulate(model, until=1)


def test_r_numbers_the_rows_of_a_matrix(tmp_path):
    (tmp_path / "c.csv").write_text('"",old,adult,young\n1,3,2,1\n2,1,6,2\n3,1,3,8\n')
    (tmp_path / "m.toml").write_text(sir_text({"file": "c.csv"}))
    values = fracepi.load(tmp_path / "m.toml").parameters
    assert [[values[f"c[{a},{b}]"] for b in AGES] for a in AGES] == CONTACTS


@pytest.mark.parametrize(
    ("text", "words"),
    [("0,5,15\n1,2,3\n4,5,6", "row of values is missing"), ("8.000;3.000;500\n" * 3, "points")],
)
def test_a_matrix_that_is_unclear(tmp_path, text, words):
    (tmp_path / "c.csv").write_text(text)
    keys = {"groups": {"a": [0, 5, 15]}, "parameters": {"c[a, a]": {"file": "c.csv"}}}
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.loads(model_text({"X": "0"}, {"X": 1}, **keys), folder=tmp_path)


BY_AGE_AND_SEX = """
groups = { age = ["0-14", "15+"], sex = ["female", "male"] }
initial = { "I[age, sex]" = { file = "people.csv" } }
parameters = { "beta[age]" = [1, 2] }
equations = { "I[age, sex]" = "0" }
"""


def test_members_are_found_under_other_spellings(tmp_path):
    (tmp_path / "people.csv").write_text(",Males,Females\n15 and over,1,2\n0 to 14,3,4")
    initial = fracepi.loads(BY_AGE_AND_SEX, folder=tmp_path).initial
    assert list(initial.values()) == [4, 3, 2, 1]


def test_a_sum_of_bare_and_indexed_names_is_not_guessed(tmp_path):
    (tmp_path / "people.csv").write_text("1,2\n3,4")
    text = BY_AGE_AND_SEX + 'definitions = { "force[age]" = "sum(beta*I[age, sex])" }'
    with pytest.raises(fracepi.InputError, match="Give every name its indices"):
        fracepi.loads(text, folder=tmp_path)
