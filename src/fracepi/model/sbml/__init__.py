"""SBML, read into the text of a model file and written from a Model."""

from typing import Any

from fracepi.extras import require

NAMESPACE = "urn:fracepi:model:1"  # of the annotation that holds what SBML cannot say


def library() -> Any:
    require("sbml")
    import libsbml

    return libsbml
