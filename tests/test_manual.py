"""The examples in the README and the manual run, a page at a time and in order.

A TOML block that begins with `# NAME.toml` is saved under that name, as is a CSV block
under the name in its title. A `text` block is output:
each of its lines must be in what the block before it printed.
"""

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


def test_every_public_name_has_words_for_the_reference():
    assert all(getattr(fracepi, name).__doc__ for name in fracepi.__all__)


def test_the_site_lists_every_page():
    listed = (ROOT / "docs/contents.md").read_text(encoding="utf-8").splitlines()
    assert {page.stem for page in (ROOT / "docs").glob("*.md")} - {*listed} == {"contents"}
