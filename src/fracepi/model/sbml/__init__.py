"""SBML, read into the text of a model file and written from a Model."""

from typing import Any

from fracepi.errors import InputError

NAMESPACE = "urn:fracepi:model:1"  # of the annotation that holds what SBML cannot say


def library() -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError('SBML needs libSBML. Install it with: pip install ".[sbml]"') from None
    return libsbml
