import re

import pytest

from fracepi.cli.help import EXAMPLES


@pytest.mark.parametrize("name", EXAMPLES)
def test_help_has_no_types_and_an_example_that_runs(name, command):
    text = command(name, "--help").out
    assert f"Example: fracepi {name}" in text
    assert not re.search(r"<(bool|str|int|list)", text + command("--help").out)
    if name != "explore":
        assert (ran := command(name, *EXAMPLES[name].split())).code == 0, ran.err
