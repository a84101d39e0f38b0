"""Programs and files of every release keep working. Each release has a folder here."""

import json
import shutil
from pathlib import Path

import pytest
from release import interface

import fracepi

RELEASES = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("*/interface.json"))
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def cases(part):
    return [(release, key) for release, pinned in RELEASES.items() for key in pinned[part]]


@pytest.fixture
def pinned(release, tmp_path, monkeypatch):
    """What the release promised, with a copy of its files as the working folder."""
    shutil.copytree(Path(__file__).parent / release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return RELEASES[release]


def assert_holds(new, old):
    """All of the old JSON is in the new, with numbers equal to the solver's tolerance."""
    if isinstance(old, dict):
        for key, item in old.items():
            assert_holds(new[key], item)
    elif isinstance(old, list):
        for new_item, old_item in zip(new, old, strict=True):
            assert_holds(new_item, old_item)
    else:
        assert new == (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old)


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_arguments(pinned):
    now = interface.python_interface()
    for name, old in pinned["python"].items():
        assert name in now
        if old is not None:
            by_position = [argument for argument in old if argument[1] in POSITIONAL]
            # An argument that was required may have gained a default.
            kept = [x[:2] if x[:2] in old else x for x in now[name]]
            assert kept[: len(by_position)] == by_position, name
            assert all(argument in kept for argument in old), name
            added = [argument for argument in kept if argument not in old]
            assert all(default or "VAR" in kind for _, kind, *default in added), name


def test_errors_are_caught_by_the_same_handlers():
    assert issubclass(fracepi.InputError, fracepi.FracepiError)
    assert issubclass(fracepi.InputError, ValueError)
    assert issubclass(fracepi.SolveError, fracepi.FracepiError)
    assert issubclass(fracepi.SolveError, RuntimeError)
    assert issubclass(fracepi.FracepiWarning, UserWarning)


@pytest.mark.parametrize("release", RELEASES)
def test_commands_and_flags(pinned):
    now = interface.flags()
    for command, flags in pinned["flags"].items():
        for flag, usage in flags.items():
            allowed = {usage, "repeated"} if usage == "value" else {usage}
            assert now[command][flag] in allowed, (command, flag)


@pytest.mark.parametrize(("release", "line"), cases("json"))
def test_json_keys(pinned, line):
    assert set(pinned["json"][line].split()) <= set(interface.keys_printed_by(line).split())


@pytest.mark.parametrize(("release", "line"), cases("read"))
def test_files_that_it_wrote_give_the_same_results(pinned, line):
    old = {k: v for k, v in pinned["read"][line].items() if k not in ("counters", "warnings")}
    assert_holds(interface.run_json(line), old)


@pytest.mark.parametrize("release", RELEASES)
def test_its_claims_get_the_same_verdicts(pinned):
    assert interface.verdicts() == pinned["claims"]
