"""Checks that a model file's tables agree about which names exist."""

from collections.abc import Collection

from fracepi.errors import shorten, suggestion
from fracepi.model.expressions.syntax import is_name
from fracepi.model.file.schema import OF_EACH_STATE, ModelFile, misplaced
from fracepi.model.file.source import KeyPath, Source


def declared_names(file: ModelFile, source: Source) -> list[str]:
    """Every name that expressions may use. Each must be usable, and have one meaning."""
    tables: dict[str, str] = {}
    for table in ("equations", "parameters", "controls", "definitions", "inputs"):
        for name in getattr(file, table):
            if name == "t":
                fault = "'t' is the time. Choose another name."
            elif not is_name(name.partition("[")[0] if (table, name) in source.aliases else name):
                fault = f"'{shorten(name)}' cannot be a name. Use letters, digits and _ only, and "
                fault += "start with a letter."
            elif name in tables:
                fault = f"'{name}' is in [{tables[name]}] already. Rename or remove one of them."
            else:
                tables[name] = table
                continue
            raise source.at_key((table, name), fault)
    return list(tables)


def _each_state(
    source: Source, path: KeyPath, given: Collection[str], states: Collection[str]
) -> None:
    for name in given:
        if name not in states:
            hint = suggestion(name, states, "Give it an equation, or remove it.")
            message = f"'{name}' is not a state. {hint}{misplaced((*path, name))}"
            raise source.at_key((*path, name), message)


def _check_states(file: ModelFile, source: Source) -> None:
    states = file.equations
    if not states:
        message = "the model has no equations. Add an [equations] table; `fracepi new` writes one."
        raise source.at_key(("equations",), message)
    _each_state(source, ("initial",), file.initial, states)
    _each_state(source, ("history",), file.history, states)
    for name, terms in file.noise.items():
        _each_state(source, ("noise", name), terms, states)
    for state in states:
        if state not in file.initial:
            path = ("equations", state)
            hint = f"Add {state} = ... to [initial].{misplaced(path)}"
            raise source.at_key(path, f"{state} has no initial value. {hint}")
    for key in OF_EACH_STATE:
        if isinstance(table := getattr(file, key), dict):
            _each_state(source, (key,), table, states)
            for state in states:
                if state not in table:
                    raise source.at_key((key,), f"{state} has no {key}. Give one for each state.")


def _check_list(
    source: Source, key: str, names: tuple[str, ...], choices: Collection[str], kind: str
) -> None:
    seen = set()
    for name in names:
        if name not in choices:
            message = f"{key} lists '{name}', which is not {kind}. {suggestion(name, choices)}"
        elif name in seen:
            message = f"{key} lists '{name}' twice. Remove one."
        else:
            seen.add(name)
            continue
        raise source.in_text((key,), name, (0, len(name)), message)


def check_names(file: ModelFile, source: Source) -> None:
    """Check every name that stands outside an expression."""
    _check_states(file, source)
    _check_list(source, "infected", file.infected, file.equations, "a state")
    flows = file.new_infections or ()
    _check_list(source, "new_infections", flows, file.definitions, "in [definitions]")
    if flows and not file.infected:
        message = 'new_infections needs the infected states. Add a line such as infected = ["I"].'
        raise source.at_key(("new_infections",), message)
    settable = dict.fromkeys([*file.parameters, *file.controls, *file.equations, "order"])
    for scenario, values in file.scenarios.items():
        for name in values:
            if name not in settable:
                path = ("scenarios", scenario, name)
                message = f"'{name}' is not a parameter, a control or a state. "
                raise source.at_key(path, message + suggestion(name, settable) + misplaced(path))
