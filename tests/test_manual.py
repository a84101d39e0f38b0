"""The examples in the README and the manual run, a page at a time and in order.

A TOML block that begins with `# NAME.toml` is saved under that name, as is a CSV block
under the name in its title. A `text` block is output:
each of its lines must be in what the block before it printed.
"""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from helpers import quietly

import fracepi

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, command, capsys):
    text, names, printed = page.read_text(encoding="utf-8"), {}, ""
    for language, code in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text):
        if language == "toml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "csv":
            Path(re.search(r"\w+\.csv", code)[0]).write_text(code, encoding="utf-8")
        elif language == "python":
            Path("example.py").write_text(code, encoding="utf-8")
            with quietly():
                names = runpy.run_path("example.py", names)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = ""
            for line in code.replace("\\\n", "").splitlines():
                if line.startswith("fracepi "):
                    ran = command(*shlex.split(line, comments=True)[1:])
                    assert ran.code == (2 if "# refused" in line else 0), f"{line}\n{ran.err}"
                    printed += ran.out + ran.err
        elif language == "text":
            for line in code.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split()) or line == "..."
    plt.close("all")
    for link in re.findall(r"\]\((?!https?:)([^)#]+\.\w+)", text):
        assert (page.parent / link).exists()


def call(name, function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return f"`{name}{inspect.Signature([p for p in bare if p.name != 'self'])}`"


def test_the_reference_has_every_public_name_as_it_is():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in fracepi.__all__:
        thing = getattr(fracepi, name)
        assert thing.__doc__
        if inspect.isfunction(thing):
            assert call(name, thing) in reference
            continue
        (row,) = (line for line in reference.splitlines() if line.startswith(f"| `{name}`"))
        for member in {*vars(thing), *getattr(thing, "__annotations__", ())}:
            assert member[0] == "_" or re.search(rf"`{member}[`(]", row), (name, member)
