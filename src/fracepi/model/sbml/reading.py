"""An SBML document as the text of a model file."""

import json
import re
from typing import Any
from xml.parsers import expat

from fracepi.errors import InputError, printable, shorten, warn
from fracepi.model.file.writing import ENTRY_TABLES, toml_text
from fracepi.model.sbml import NAMESPACE, fingerprint, library
from fracepi.model.sbml.conversion import NEWER, RESERVED, Conversion, Own, working_events
from fracepi.model.sbml.formulas import Unsupported

DEEPEST = 200  # elements inside one another
_DRAWING = ("layout", "render", "groups")  # packages that change no equation
_ABOUT_DRAWING = rf"package '({'|'.join(_DRAWING)})'"
_NEWER_IN_USE = rf"\b({'|'.join(NEWER)})\("
_EDITED = (
    "The events or inputs of this SBML file were changed after fracepi wrote it, so its events are "
    "read as conditions on the time. Those of one moment may then change order, one that is past "
    "fires at the start, and a value that is their date needs a range of its own. To keep all "
    "that, edit the model file and export it again."
)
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


def _refuse_invalid(document: Any, name: str) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        message = " ".join(error.getMessage().split())
        of_drawing = error.getPackage() in _DRAWING or re.search(_ABOUT_DRAWING, message)
        if (error.isError() or error.isFatal()) and not of_drawing:
            words = printable(shorten(message, 400))
            raise InputError(f"{name}:{error.getLine()}: this is not valid SBML. {words}")


def _flatten(document: Any) -> None:
    """Put each submodel's parts in the model itself."""
    if (plugin := document.getPlugin("comp")) is None:
        return
    if plugin.getNumExternalModelDefinitions():
        raise Unsupported("a submodel in another file")
    for package in (x for x in _DRAWING if document.isPackageEnabled(x)):
        document.disablePackage(document.getPlugin(package).getURI(), package)
    document.getErrorLog().clearLog()
    options = library().ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    if document.convert(options) != 0:
        errors = map(document.getError, range(document.getNumErrors()))
        reason = " ".join(" ".join(x.getShortMessage() for x in errors if x.isError()).split())
        raise Unsupported(f"submodels that cannot be joined ({printable(shorten(reason, 200))})")


def _refuse_features(document: Any) -> None:
    model = document.getModel()
    packages = (document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins()))
    used = [
        f"the package '{package}'"
        for package in packages
        if package not in (*_DRAWING, "l3v2extendedmath")
    ]
    for k, event in enumerate(working_events(model), 1):
        for word, part in (("delay", event.getDelay()), ("priority", event.getPriority())):
            math = None if part is None else part.getMath()
            if math is not None and not (
                word == "delay" and math.isNumber() and not math.getValue()
            ):
                used.append(f"the event '{event.getId() or k}' with a {word}")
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


def _converted(model: Any, notes: dict[str, Any]) -> dict[str, Any]:
    """Inputs and events are taken from the annotation, unless another tool has changed them."""
    keys, own = (
        notes.get("keys", {}),
        Own(notes.get("names", {}), functions=notes.get("functions", ())),
    )
    inputs = [key for key, name in own.names.items() if name in keys.get("inputs", ())]
    inputs += (lookups := notes.get("lookups", {}))
    if "fingerprint" in notes and notes["fingerprint"] == fingerprint(
        model, inputs, notes["helpers"]
    ):
        own = own._replace(inputs=keys.get("inputs", ()), helpers=notes["helpers"], lookups=lookups)
    else:
        warn([_EDITED] * any("at" in event for event in keys.get("events", ())))
        notes["keys"] = {key: x for key, x in keys.items() if key not in ("inputs", "events")}
    conversion = Conversion(model, own, [name for name in RESERVED if name not in NEWER])
    tables = conversion.run()
    if conversion.names.keys() & NEWER and re.search(_NEWER_IN_USE, json.dumps(tables)):
        return Conversion(model, own, RESERVED).run()
    return tables


def model_text(text: str, name: str) -> str:
    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text.lstrip("\ufeff").rstrip("\x1a"))
    annotation, sbml = _scan(text, name), library()
    document = sbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    _refuse_invalid(document, name)
    if document.getModel() is None:
        raise InputError(f"{name} holds no model.")
    damaged = InputError(f"{name}: its fracepi annotation does not fit the model. Remove it.")
    try:
        notes = json.loads(annotation or "{}")
        _flatten(document)
        _refuse_features(document)
        tables = _converted(model := document.getModel(), notes)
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
        raise InputError(f"{name} has no reaction, rate rule or event, so nothing in it changes.")
    return _HINTS * (not annotation) + converted
