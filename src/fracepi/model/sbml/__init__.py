"""SBML, read into the text of a model file and written from a Model."""

import hashlib
from typing import Any

from fracepi.extras import require

NAMESPACE = "urn:fracepi:model:1"  # of the annotation that holds what SBML cannot say


def library() -> Any:
    require("sbml")
    import libsbml

    return libsbml


def fingerprint(model: Any, inputs: list[str], helpers: list[str]) -> str:
    """Of the events, of the inputs' rules, and of the first values of the export's own helpers."""
    parts = [*map(model.getRule, inputs), *map(model.getInitialAssignment, helpers)]
    words = []
    for event in model.getListOfEvents():
        parts += [event.getTrigger(), *event.getListOfEventAssignments()]
        words += [each.getVariable() for each in event.getListOfEventAssignments()]
        words.append(
            str([event.getUseValuesFromTriggerTime(), event.getTrigger().getInitialValue()])
        )
    words += [
        str(library().formulaToL3String(part.getMath())) for part in parts if part is not None
    ]
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:16]
