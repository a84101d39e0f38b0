"""What a program can rely on: names, arguments, flags and JSON keys, as plain data.

To pin a release, run `python tests/release/interface.py tests/release/VERSION` on its commit, in
a copy of the last release's folder. That rewrites `interface.json` and the files in `written/`.
"""

import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import typer.main

import fracepi
from fracepi.cli.main import app, main

FIT = "fit clinic.toml cases.csv --observe I --free beta=0.1:1 --starts 2"
JSON_COMMANDS = [
    "models",
    "show clinic.toml",
    "simulate clinic.toml --estimate-error --operator caputo-fabrizio",
    "simulate clinic.toml --until 1 --method ladm --terms 3",
    "analyze treatment --scenario endemic --along beta=0.001:0.05",
    "analyze delayed-caution",
    "sweep clinic.toml --vary beta=0.3,0.4",
    "sensitivity clinic.toml --of I --at 5,10",
    "sensitivity clinic.toml --method prcc --spread 0.1 --samples 40",
    "sensitivity clinic.toml --method sobol --spread 0.1 --samples 16",
    "sensitivity clinic.toml --method morris --spread 0.1 --samples 8",
    "data cases.csv --where North",
    f"{FIT} --where North --memory --forecast 12",
    f"{FIT} --by region --intervals none",
    "control clinic.toml --starts 1 --every 5 --budget u<=2",
    "control clinic.toml --starts 1 --every 5 --strategy A=u",
    "report clinic.toml --claims claims.toml",
    "reproduce claims.toml",
]
WRITING_COMMANDS = [
    "new written/template.toml",
    "show clinic.toml --scenario slow --set beta=0.45 -o written/model.toml",
    "show clinic.toml --operator atangana-baleanu -o written/annotated.xml",
    f"{FIT} --where North --save written/fit.toml",
    "control clinic.toml --starts 1 --every 5 --save written/policy.csv",
]
READING_COMMANDS = [
    "simulate written/template.toml --at 5,20",
    "simulate written/model.toml --at 5,20",
    "simulate written/annotated.xml --at 5,20",
    "simulate written/fit.toml --at 5,20",
    "simulate clinic.toml --policy written/policy.csv --at 5,20",
    "show written/model.toml",
    "show written/annotated.xml",
    "show written/fit.toml",
]


def run(line):
    """What the command prints."""
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(io.StringIO()), suppress(SystemExit):
        main(shlex.split(line))
    return printed.getvalue()


def run_json(line):
    return json.loads(run(f"{line} --json"))


def arguments(function):
    """Each argument as [name, kind, default], where a required one has no default."""
    return [
        [p.name, p.kind.name] + ([] if p.default is p.empty else [repr(p.default)])
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    names = {*dir(cls), *getattr(cls, "__annotations__", ())} - set(dir(Exception))
    return {name for name in names if name[0] != "_" or name in ("__call__", "__getitem__")}


def python_interface():
    """The arguments of each function and method, and None for an attribute."""
    found = {"Report": arguments(fracepi.Report)}
    for name in fracepi.__all__:
        thing = getattr(fracepi, name)
        if inspect.isfunction(thing):
            found[name] = arguments(thing)
            continue
        found.setdefault(name, None)
        for member in members(thing):
            value = getattr(thing, member, None)
            found[f"{name}.{member}"] = arguments(value) if inspect.isfunction(value) else None
    return dict(sorted(found.items()))


def flags():
    """For each command, its arguments and flags, and how each takes its value."""

    def usage(parameter):
        if getattr(parameter, "is_flag", False):
            return "switch"
        return "repeated" if parameter.multiple else "value"

    commands = typer.main.get_command(app).commands
    return {
        name: {flag: usage(p) for p in command.params for flag in p.opts}
        for name, command in commands.items()
    }


def key_paths(value, path=""):
    """Every key of some JSON as a path, with [] for the items of a list."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    paths = {f"{path}/{key}": item for key, item in value.items()}
    return set(paths).union(*(key_paths(item, inner) for inner, item in paths.items()))


def keys_printed_by(line):
    return " ".join(sorted(key_paths(run_json(line))))


def verdicts():
    return {each["claim"]: each["verdict"] for each in run_json("reproduce claims.toml")["claims"]}


def record(folder):
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(folder, scratch, dirs_exist_ok=True)
        with chdir(scratch):
            shutil.rmtree("written", ignore_errors=True)
            Path("written").mkdir()
            for line in WRITING_COMMANDS:
                run(line)
            content = {
                "python": python_interface(),
                "flags": flags(),
                "json": {line: keys_printed_by(line) for line in JSON_COMMANDS},
                "read": {line: run_json(line) for line in READING_COMMANDS},
                "claims": verdicts(),
            }
            shutil.copytree("written", folder / "written", dirs_exist_ok=True)
    lines = []
    for part, entries in content.items():
        rows = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        lines.append(f' "{part}": {{\n{rows}\n }}')
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
