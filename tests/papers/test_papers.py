"""The expected values were computed independently of fracepi, by algebra and other solvers."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import fracepi

ROOT = Path(__file__).parents[2]
# The figures and tables that each page must have, and some of its claims.
PAPERS = {
    "putra-2021": (
        (2, []),
        {
            "Disease-free S": (11.08870968, "differs"),
            "Coefficient b2": (0.04028525259, "holds"),
            "Discriminant D(P)": (-0.0003493518749, "differs"),
        },
    ),
    "pitchaimani-2021": (
        (14, [2, 3, 4, 5, 6]),
        {
            "R0 of Figure 4, in its caption": (1.920431094, "differs"),
            "Theorem 5": (False, "differs"),
            "AIDS persists only": (1.1343327, "differs"),
        },
    ),
    "farman-2022": (
        (6, [1, 2, 3, 4, 5, 6]),
        {
            "Series of E, coefficient 3": (-42774.10104, "differs"),
            "Series of F, coefficient 3": (32320.38264, "holds"),
            "Table 3: C": (20097.8241, "differs"),
            "R0,": (3.733519588, "not reproducible"),
        },
    ),
    "fatmawati-2018": (
        (23, [2, 3]),
        {"Table 3: index of mu": (-1.824829932, "holds"), "Coefficient a1": (0.0485, "differs")},
    ),
    "wang-2021": (
        (9, [1, 2, 3]),
        {
            "Table 2: index of alpha1": (0.224181885, "differs"),
            "Table 3: index of T* for alpha2": (0.2814245288, "differs"),
            "Strategy C is best": (True, "not reproducible"),
        },
    ),
}


@pytest.mark.parametrize("paper", PAPERS)
def test_a_paper(command, paper):
    (figures, tables), expected = PAPERS[paper]
    found = command("reproduce", paper, "-o", "out", "--json").json
    titles = " ".join(found["sections"])
    assert sorted(map(int, re.findall(r"Figure (\d+)(?=:| and)", titles))) == [
        *range(1, figures + 1)
    ]
    assert sorted(map(int, re.findall(r"Table (\d+)", titles))) == tables
    for start, (value, verdict) in expected.items():
        (claim,) = (each for each in found["claims"] if each["claim"].startswith(start))
        assert (claim["computed"], claim["verdict"]) == (pytest.approx(value, rel=1e-6), verdict)
    assert "text copy" in Path(f"out/{paper}.html").read_text(encoding="utf-8")
    count = Counter(each["verdict"] for each in found["claims"])
    row = f"`{paper}` | {count['holds']} | {count['differs']} | {count['not reproducible']} |"
    assert row in (ROOT / "docs/papers.md").read_text(encoding="utf-8")


def test_the_studies_use_only_the_public_interface():
    for path in (Path(fracepi.__file__).parent / "papers").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if path.stem != "catalogue" and isinstance(node, ast.Attribute):
                assert not node.attr.startswith("_"), path
            if path.stem != "catalogue" and isinstance(node, ast.ImportFrom):
                assert "fracepi" not in node.module or node.module == "fracepi.papers.common"
