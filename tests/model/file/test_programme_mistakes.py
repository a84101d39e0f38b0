"""Mistakes in inputs and events get the line and the cure."""

import pytest

import fracepi

HEAD = """[parameters]
k = 1
[initial]
y = 1
[definitions]
d = "2*y"
[equations]
y = "-k*y"
[[events]]
at = 1
set = { y = 2 }
"""
EVENT = "[[events]]|"


@pytest.mark.parametrize(
    ("more", "line", "words"),
    [
        (EVENT + "set = { y = 1 }", 1, "event 2 has no time"),
        (EVENT + 'at = 1|when = "y > 1"|set = { y = 1 }', 1, "both at and when"),
        (EVENT + "at = 1", 1, "sets nothing"),
        (EVENT + "at = 1|set = { Y = 1 }", 3, "Did you mean 'y'"),
        (EVENT + "at = 1|set = { d = 1 }", 3, "make it a parameter"),
        (EVENT + 'at = 1|[events.set]|y = "q"', 4, "the new y of event 2 uses 'q'"),
        (EVENT + 'at = 1|set = "y = 1"', 3, "must be a table, as in set ="),
        (EVENT + 'at = "y"|set = { y = 1 }', 2, "changes in time"),
        (EVENT + "at = 1|every = 0|set = { y = 1 }", 3, "must be above 0"),
        (EVENT + "at = 1|until = 5|set = { y = 1 }", 3, "Add every"),
        (EVENT + "at = 1|evry = 5|set = { y = 1 }", 3, "Did you mean 'every'"),
        (EVENT + 'when = "y"|set = { y = 1 }', 2, "Compare it with something"),
        (EVENT + 'when = "t == 5"|set = { y = 1 }', 2, "only for an instant"),
        (EVENT + 'when = "y = 5"|set = { y = 1 }', 2, "write == or >="),
        ("[inputs]|u = { t = [1, 2], value = [1] }", 2, "2 times and 1 values"),
        ("[inputs]|u = { t = [2, 1], value = [1, 1] }", 2, "must rise"),
        ("[inputs]|u = [1, 2]", 2, "must be a table, as in { t ="),
        ('[inputs.u]|t = [1, 2]|value = [1, "y"]', 3, "u at t = 2 uses 'y'"),
        ('[inputs]|u = { t = [1], value = [1], between = "cubic" }', 2, "'smooth'"),
        ("[inputs]|k = { t = [1], value = [1] }", 2, "in [parameters] already"),
        ("[policy]|t = [0, 1]|u = [1, 1]", 1, "no control 'u'"),
    ],
)
def test_mistakes(more, line, words):
    with pytest.raises(fracepi.InputError) as raised:
        fracepi.loads(HEAD + more.replace("|", "\n"), name="m.toml")
    assert str(raised.value).startswith(f"m.toml:{HEAD.count(chr(10)) + line}: ")
    assert words in str(raised.value)
