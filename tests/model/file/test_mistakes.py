"""Each mistake is reported with its file, its line, the text itself and a cure."""

import pytest

import fracepi

SIR = """\
name = "SIR"
order = "alpha"
infected = ["I"]

[parameters]
alpha = 0.9
beta = { value = 0.4, range = [0.1, 1] }
gamma = 0.1
tau = 2

[initial]
S = 0.99
I = 0.01

[definitions]
infection = "beta*S*I(t - tau)"

[equations]
S = "-infection"
I = "infection - gamma*I"

[scenarios.fast]
beta = 0.8
"""

# The text to replace, what replaces it, the line, the underlined text, words of the message.
MISTAKES = [
    ("gamma*I", "gama*I", 20, "gama", "Did you mean 'gamma'?"),
    ("gamma*I", "gammaI", 20, "gammaI", "gamma*I"),
    ("gamma*I", "2 S", 20, "2 S", "write 2*S"),
    ("gamma*I", "2S", 20, "2S", "write 2*S"),
    ("gamma*I", "beta(S + I)", 20, "beta(", "write beta*(...)"),
    ("gamma*I", "S(1 - I)", 20, "S(", "write S*(...)"),
    ("gamma*I", "(S)(I)", 20, ")(", "For a product"),
    ("gamma*I", "0,5*I", 20, "0,5", "decimal comma"),
    ("gamma*I", "exp(0,5)", 20, "exp(0,5)", "decimal comma"),
    ("gamma*I", "I²", 20, "²", "S^2"),
    ("gamma*I", "ln(I)", 20, "ln", "Did you mean 'log'?"),
    ("gamma*I", "e^I", 20, "e", "exp(...)"),
    ("gamma*I", "(gamma*I", 20, "(", "never closed"),
    ("gamma*I", "gamma*", 20, "*", "has to follow"),
    ("gamma*I", "(t > 1)", 20, "t > 1", "step(t - 10)"),
    ("gamma*I", "nan", 20, "nan", "not defined"),
    ("gamma*I", "1e999", 20, "1e999", "too large"),
    ("gamma*I", "I/(tau - 2)", 20, "infection - I/(tau - 2)", "divides by zero (with tau = 2)"),
    ("t - tau", "t + tau", 16, "I(t + tau)", "negative delay, -2"),
    ("tau = 2", "tau = -1", 16, "I(t - tau)", "(with tau = -1)"),
    ("t - tau", "t/2", 16, "I(t/2)", "t less a constant"),
    ("t - tau", "t - S", 16, "I(t - S)", "t less a constant"),
    ("beta*S*I(t - tau)", "S*infection", 16, "infection", "circular: infection -> infection"),
    ("alpha = 0.9", "alpha = 1.2", 2, "alpha", "is 1.2 (with alpha = 1.2)"),
    ('"alpha"', "0", 2, "0", "above 0 and at most 1"),
    ('"alpha"', '"S"', 2, "S", "changes in time"),
    ('"alpha"', "{ S = 0.5 }", 2, "order", "I has no order"),
    ("gamma = 0.1", "gamma = nan", 8, "nan", "not NaN"),
    ("gamma = 0.1", "gamma = 0,1", 8, "0,1", "decimal point"),
    ("gamma = 0.1", 'gamma = "0,1"', 8, '"0,1"', "decimal comma"),
    ("gamma = 0.1", "gamma = .1", 8, ".1", "both sides"),
    ("gamma = 0.1", "gamma = 1/10", 8, "1/10", "in quotes"),
    ("gamma = 0.1", "gamma = true", 8, "true", "must be a number"),
    ("gamma = 0.1", 'gamma = "beta/2"', 8, '"beta/2"', "[definitions]"),
    ("tau = 2", "gamma = 2", 9, "gamma", "given twice"),
    ("tau = 2", "t = 2", 9, "t", "is the time"),
    ("tau = 2", "tau = 2\nS = 2", 10, "S", "in [equations] already"),
    ("tau = 2", "tau = 2\nspan = [0, 9]", 10, "[0, 9]", "above the first [table]"),
    ("tau = 2", "tau-1 = 2", 9, "tau-1", "cannot be a name"),
    ("value = 0.4", "value = 0,4", 7, "0,4", "decimal point"),
    ("value = 0.4", "valu = 0.4", 7, "valu", "Did you mean 'value'?"),
    ("value = 0.4, ", "", 7, "beta", "has no value"),
    ("[0.1, 1]", "[0,1, 1]", 7, "[0,1, 1]", "two numbers"),
    ("[0.1, 1]", "[1, 0.1]", 7, "[1, 0.1]", "lower number"),
    ("[parameters]", "[paramters]", 5, "paramters", "Did you mean 'parameters'?"),
    ('name = "SIR"', 'operator = "caputto"', 1, '"caputto"', "Did you mean 'caputo'?"),
    ('name = "SIR"', "format = 2", 1, "2", "upgrade"),
    ('["I"]', '["i"]', 3, "i", "Did you mean 'I'?"),
    ("I = 0.01\n", "", 19, "I", "I has no initial value"),
    ("I = 0.01", "i = 0.01", 13, "i", "Did you mean 'I'?"),
    ("S = 0.99", 'S = "1 - t"', 12, "t", "numbers and parameters"),
    ("S = 0.99", 'S = "1 - S"', 12, "1 - S", "circular"),
    ('S = "-infection"', "S = -infection", 19, "-infection", "in quotes"),
    ('S = "-infection"', 'dS/dt = "-infection"', 19, "dS/dt =", "name alone"),
    ('S = "-infection"', 'S = "-infection', 19, 'S = "-infection', "closing"),
    ('S = "-infection"', 'S = """\n  0\n  - infetcion\n"""', 21, "infetcion", "'infection'"),
    ("beta = 0.8", "bta = 0.8", 23, "bta", "Did you mean 'beta'?"),
]


@pytest.mark.parametrize(("old", "new", "line", "underlined", "words"), MISTAKES)
def test_mistakes(old, new, line, underlined, words):
    assert old in SIR
    text = SIR.replace(old, new)
    with pytest.raises(fracepi.InputError) as caught:
        fracepi.loads(text, name="sir.toml")
    message, quoted, marks = str(caught.value).split("\n")
    assert message.startswith(f"sir.toml:{line}: ")
    assert words in message
    assert quoted == "    " + text.split("\n")[line - 1]
    assert quoted[marks.index("^") : len(marks)] == underlined


def test_a_longer_circle():
    text = SIR.replace('"beta*S*I(t - tau)"', '"a"\na = "b"\nb = "infection"')
    with pytest.raises(fracepi.InputError, match="infection -> a -> b -> infection"):
        fracepi.loads(text)


@pytest.mark.parametrize(
    "hostile",
    [
        "__import__('os').system('touch hacked')",
        "__import__(S)",
        "S.__class__",
        "(" * 10_000 + "S" + ")" * 10_000,
        "-" * 10_000 + "S",
        "exp(" * 10_000 + "S" + ")" * 10_000,
        "S^" * 10_000 + "S",
        "9^9^9^9",
        "gamma(1e9)",
        "S+" * 100_000 + "S",
        "9" * 10_000,
        "x" * 50_000,
        "\\u001b[2J",
    ],
    ids=lambda text: text[:12],
)
def test_hostile_expressions(hostile, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fracepi.InputError, match=r"^model:20: ") as caught:
        fracepi.loads(SIR.replace("gamma*I", hostile))
    assert len(str(caught.value)) < 500
    assert "\x1b" not in str(caught.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "",
        "a = " + "[" * 10_000,
        "a = " + "{b = " * 10_000,
        "a." * 100_000 + "a = 1",
        "span = [0, " + "9" * 10_000 + "]",
        "span = [0, " + "9" * 400 + "]",
        '"\\' * 300_000,
        "“" * 300_001,
        "#" * 2_000_000,
    ],
    ids=lambda text: text[:12],
)
def test_hostile_files(text):
    with pytest.raises(fracepi.InputError):
        fracepi.loads(text)


def test_delays_that_multiply_are_refused():
    doubling = "".join(f'd{i + 1} = "d{i}(t - {2**i}.5) + d{i}"\n' for i in range(40))
    with pytest.raises(fracepi.InputError, match="100 different delays"):
        fracepi.loads(SIR.replace("[definitions]\n", f'[definitions]\nd0 = "S"\n{doubling}'))


def test_definitions_may_be_nested_deeply():
    chain = "".join(f'd{i + 1} = "(d{i} + d{i})/2"\n' for i in range(3000))
    text = f'[initial]\ny = 1\n[equations]\ny = "-d3000"\n[definitions]\n{chain}d0 = "y"'
    assert fracepi.simulate(fracepi.loads(text), at=[1])["y"] == pytest.approx([0.36787944])


def test_doubtful_readings_are_reported():
    text = SIR.replace("gamma*I", "gamma(S + I) + pi + sin(2*pi*t)")
    with pytest.warns(fracepi.FracepiWarning) as caught:
        fracepi.simulate(fracepi.loads(text), until=0.001)
    first, second = (str(warning.message) for warning in caught)
    assert "write gamma*(...)" in first
    assert "taken as 3.14159" in second
