"""Files as editors and word processors save them."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fracepi
from fracepi.model.loading import TEMPLATE

CLEAN = TEMPLATE.read_text().replace("beta", "β").replace("My model", "Côte d’Ivoire")
CLEAN = CLEAN.replace("[initial]", "shift = -1e-3\n[initial]")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode() + b"\x1a",
        re.sub(r'"(.*?)"', r"“\1”", CLEAN).encode(),
        re.sub(r'"(.*?)"', r"„\1“", CLEAN).encode(),
        re.sub(r'"(.*?)"', r"‘\1’", CLEAN).encode(),
        CLEAN.replace(" = ", "\u00a0=\u00a0").encode(),
        CLEAN.replace("-1e-3", "−1e−3").encode(),
    ],
    ids=range(12),
)
def test_variants_read_like_the_clean_file(content, tmp_path):
    path = tmp_path / "m.toml"
    path.write_bytes(content)
    found = fracepi.load(path).to_dict()
    assert found == fracepi.loads(CLEAN).to_dict()
    assert (found["model"], found["parameters"]["shift"]) == ("Côte d’Ivoire", -1e-3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.encode("cp1252", "replace"), r"m\.toml:6: .*code page"),
        (b"PK\x03\x04 and so on", "Word"),
        (b"{\\rtf1 name = 1}", "rich text"),
        (b"#" * 10_000_001, "limit of 10 MB"),
    ],
    ids=range(4),
)
def test_other_files_get_the_cause(content, words, tmp_path):
    path = tmp_path / "m.toml"
    path.write_bytes(content)
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.load(path)


def test_the_ending_that_notepad_adds_is_suggested(tmp_path):
    (tmp_path / "mine.toml.txt").write_text(CLEAN)
    with pytest.raises(fracepi.InputError, match=r"Did you mean .*mine\.toml\.txt"):
        fracepi.load(tmp_path / "mine.toml")


def test_micro_sign_and_mu_are_one_name():
    model = fracepi.loads('[parameters]\nµ = 2\n[initial]\ny = 0\n[equations]\ny = "μ"')
    assert fracepi.simulate(model.with_values({"μ": 3}), at=[1])["y"] == pytest.approx([3])


@settings(max_examples=500)
@given(st.integers(0, len(CLEAN)), st.integers(0, 30), st.text("[]{}\"'=,.#\n\\“ a1-(", max_size=4))
def test_a_damaged_file_loads_or_is_refused_with_its_name(place, length, insert):
    try:
        model = fracepi.loads(CLEAN[:place] + insert + CLEAN[place + length :], name="m.toml")
    except fracepi.InputError as error:
        assert str(error).startswith("m.toml:")
    else:
        assert model.states
