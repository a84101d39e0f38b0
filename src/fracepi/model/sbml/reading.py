"""An SBML document as the text of a model file."""

import json
import re
from typing import Any
from xml.parsers import expat

from fracepi.errors import InputError, printable, shorten
from fracepi.model.file.writing import ENTRY_TABLES, toml_text
from fracepi.model.sbml import NAMESPACE, library
from fracepi.model.sbml.conversion import Conversion
from fracepi.model.sbml.mathematics import Unsupported

DEEPEST = 200  # elements inside one another
_DRAWING = ("layout", "render", "groups")  # packages that change no equation
_HINTS = """# Converted from SBML. It may need lines such as these, above the first table:
#   span = [0, 100]
#   infected = ["I"]
#   order = 0.9
"""


def _scan(text: str, name: str) -> str:
    """Refuse what is not plain, shallow XML before libSBML sees it; and find our annotation."""
    parser, path, notes = expat.ParserCreate(namespace_separator=" "), list[str](), list[str]()

    def fault(message: str) -> InputError:
        return InputError(f"{name}:{parser.CurrentLineNumber}: {message}")

    def enter(tag: str, _: object) -> None:
        if not path and tag.rpartition(" ")[2] != "sbml":
            raise fault("this is XML or HTML, but not SBML. Download the model's SBML file itself.")
        path.append(tag)
        if len(path) > DEEPEST:
            raise fault(f"elements are nested more than {DEEPEST} deep.")

    def refuse(*_: object) -> None:
        raise fault("this has a DOCTYPE, so it is not SBML. Download the model's SBML file itself.")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = enter, refuse
    parser.EndElementHandler = lambda _: path.pop()
    parser.CharacterDataHandler = lambda data: notes.extend(
        [data] * (path[-1] == f"{NAMESPACE} model")
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise fault(f"this is not whole XML: {expat.ErrorString(error.code)}.") from None
    return "".join(notes)


def _refuse_features(document: Any) -> None:
    model = document.getModel()
    packages = (document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins()))
    used = [
        f"the package '{package}'"
        for package in packages
        if package not in (*_DRAWING, "l3v2extendedmath")
    ]
    used += [
        f"the event '{each.getId() or k}'" for k, each in enumerate(model.getListOfEvents(), 1)
    ]
    used += ["an algebraic rule"] * any(rule.isAlgebraic() for rule in model.getListOfRules())
    used += ["a constraint"] * bool(model.getNumConstraints())
    used += [f"the fast reaction '{r.getId()}'" for r in model.getListOfReactions() if r.getFast()]
    if used:
        raise Unsupported(", ".join(used[:8]))


def _annotated(tables: dict[str, Any], notes: dict[str, Any]) -> dict[str, Any]:
    """The tables, with what an export could not say in SBML."""
    tables["controls"] = {
        name: tables["parameters"].pop(name) for name in notes.get("controls", ())
    }
    for table in ENTRY_TABLES:
        for name, entry in tables[table].items():
            entry |= notes.get("entries", {}).get(name, {})
    return dict(notes.get("keys", {})) | tables


def model_text(text: str, name: str) -> str:
    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text.lstrip("\ufeff").rstrip("\x1a"))
    annotation, sbml = _scan(text, name), library()
    document = sbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            message = shorten(" ".join(error.getMessage().split()), 400)
            raise InputError(
                f"{name}:{error.getLine()}: this is not valid SBML. {printable(message)}"
            )
    if (model := document.getModel()) is None:
        raise InputError(f"{name} holds no model.")
    damaged = InputError(f"{name}: its fracepi annotation does not fit the model. Remove it.")
    try:
        notes = json.loads(annotation or "{}")
        _refuse_features(document)
        tables = Conversion(model, notes.get("names", {})).run()
        content = {"name": model.getName() or model.getId()} | _annotated(tables, notes)
        converted = toml_text({key: value for key, value in content.items() if value != {}})
    except Unsupported as error:
        raise InputError(
            f"{name} has {error}, which fracepi does not support. Remove or rewrite that part."
        ) from None
    except RecursionError:
        raise InputError(f"{name} has rules that are circular, or chained too deeply.") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        if annotation:
            raise damaged from None
        raise
    if not tables["equations"]:
        raise InputError(f"{name} has no reaction or rate rule, so nothing in it changes.")
    return _HINTS * (not annotation) + converted
