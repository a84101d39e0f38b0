"""The tables of a model file, from an SBML model.

Whatever has a rate becomes a state; whatever has an assignment rule, and each reaction, becomes a
definition; and the rest become parameters. A species is a concentration unless SBML says that it
is an amount. In a compartment that changes in size, the state is its amount.
"""

from typing import Any

from fracepi.model.expressions.functions import FUNCTIONS
from fracepi.model.sbml.mathematics import (
    ONE,
    ZERO,
    Text,
    Translator,
    Unsupported,
    number,
    product,
    quotient,
    total,
)


class Conversion:
    def __init__(self, model: Any, names: dict[str, str]) -> None:
        self.model, self.names = model, dict(names)
        self.tables: dict[str, dict[str, Any]] = {
            key: {} for key in ("parameters", "initial", "definitions", "equations")
        }
        rules = list(model.getListOfRules())
        self.assigned = {r.getVariable(): r.getMath() for r in rules if r.isAssignment()}
        self.rates = {r.getVariable(): r.getMath() for r in rules if r.isRate()}
        self.starts = {a.getSymbol(): a.getMath() for a in model.getListOfInitialAssignments()}
        self.reactions = {r.getId(): r for r in model.getListOfReactions()}
        self.species = {s.getId(): s for s in model.getListOfSpecies()}
        self.changes: dict[str, list[tuple[bool, Any, str]]] = {key: [] for key in self.species}
        self.elements = self.species | {
            x.getId(): x for x in (*model.getListOfCompartments(), *model.getListOfParameters())
        }
        for key, reaction in self.reactions.items():
            self._note_changes(key, reaction)
        self.taken = {*self.elements, *self.reactions, *self.names.values(), "t", *FUNCTIONS}
        self.known: dict[str, Text] = {}
        self.locals: dict[str, dict[str, Text]] = {}
        self.timed_start = self.has_delay = False
        functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self.now = Translator(functions, self.symbol, Text("t", varies=True), self._delayed)
        self.first = Translator(functions, self._at_start, ZERO, self._delayed_at_start)

    def _note_changes(self, key: str, reaction: Any) -> None:
        for gains, uses in (
            (False, reaction.getListOfReactants()),
            (True, reaction.getListOfProducts()),
        ):
            for use in uses:
                if (species := self.species.get(use.getSpecies())) is None:
                    raise Unsupported(f"the undeclared species '{use.getSpecies()}'")
                if use.isSetId():
                    self.elements[use.getId()] = use
                if not species.getBoundaryCondition() and not species.getConstant():
                    self.changes[use.getSpecies()].append((gains, use, key))

    def _fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def _name(self, key: str) -> str:
        """The time and the functions keep their names; only gamma may be a constant's too."""
        if key not in self.names:
            usual = key == "gamma" and key not in (*self.assigned, *self.rates, *self.species)
            clash = key == "t" or (key in FUNCTIONS and not usual)
            self.names[key] = self._fresh(key) if clash else key
        return self.names[key]

    def _put(self, table: str, name: str, value: Text | float, element: Any = None) -> None:
        about = element.getName() if element is not None else ""
        entry = {"value": value.text if isinstance(value, Text) else value}
        self.tables[table][name] = entry | ({"about": about} if about not in ("", name) else {})

    def _room(self, key: str) -> str | None:
        """The compartment, if this is a species that stands for a concentration."""
        species = self.species.get(key)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        room: str = species.getCompartment()
        flat = room in self.elements and self.elements[room].getSpatialDimensionsAsDouble() == 0
        return None if flat else room

    def _declared(self, key: str) -> Text | float:
        """The value at the start, of what has no assignment rule."""
        if key in self.starts:
            self.timed_start |= _uses_time(self.starts[key])
            return self.first(self.starts[key], {})
        element = self.elements[key]
        if key in self.species:
            amount, room = element.isSetInitialAmount(), element.getCompartment()
            if amount or element.isSetInitialConcentration():
                value: float = (
                    element.getInitialAmount() if amount else element.getInitialConcentration()
                )
                if amount == (self._room(key) is None):
                    return value
                return (quotient if amount else product)(number(value), self._at_start(room))
        elif hasattr(element, "getStoichiometry"):
            return float(element.getStoichiometry())
        elif element.isSetSize() if hasattr(element, "getSize") else element.isSetValue():
            return float(element.getSize() if hasattr(element, "getSize") else element.getValue())
        raise Unsupported(f"'{key}' without a value")

    def _is_state(self, key: str) -> bool:
        return key in self.rates or bool(self.changes.get(key))

    def _in_changing_room(self, key: str) -> bool:
        room = self._room(key)
        ruled = key in self.rates or key in self.assigned
        return room is not None and not ruled and self.symbol(room).varies

    def _at_start(self, key: str) -> Text:
        if key in self.assigned:
            return self.first(self.assigned[key], {})
        if key in self.reactions:
            return self._law(key, self.first)
        if key in self.elements and (self._is_state(key) or self._in_changing_room(key)):
            return _as_text(self._declared(key))
        return self.symbol(key)

    def _law(self, key: str, translate: Translator) -> Text:
        if (law := self.reactions[key].getKineticLaw()) is None:
            raise Unsupported(f"the reaction '{key}' without a kinetic law")
        if key not in self.locals:
            self.locals[key] = {}
            for local in law.getListOfLocalParameters() or law.getListOfParameters():
                if not local.isSetValue():
                    raise Unsupported(f"'{local.getId()}' of '{key}' without a value")
                name = self._fresh(f"{key}_{local.getId()}")
                self._put("parameters", name, local.getValue())
                self.locals[key][local.getId()] = Text(name)
        return translate(law.getMath(), self.locals[key])

    def _delayed(self, value: Text, lag: Text) -> Text:
        if lag.varies:
            raise Unsupported(f"a delay that changes in time ({lag.text})")
        if not value.varies:
            return value
        name, self.has_delay = value.text, True
        if not name.isidentifier() or name == "t":
            self._put("definitions", name := self._fresh("delayed"), value)
        return Text(f"{name}({total([Text('t')], [lag]).text})", varies=True)

    def _delayed_at_start(self, value: Text, lag: Text) -> Text:
        raise Unsupported("a delay in an initial assignment")

    def symbol(self, key: str) -> Text:
        """What an identifier stands for. Its entry is made when it is first met."""
        if key in self.known:
            return self.known[key]
        element = self.elements.get(key, self.reactions.get(key))
        if element is None:
            raise Unsupported(f"the undeclared name '{key}'")
        name = self._name(key)
        value: Text | float
        if key in self.reactions:
            value = self._law(key, self.now)
        elif key in self.assigned:
            value = self.now(self.assigned[key], {})
        elif self._in_changing_room(key):
            amount = Text(self._amount(key), varies=True)
            value = quotient(amount, self.symbol(element.getCompartment()))
        elif self._is_state(key):
            return self.known.setdefault(key, Text(name, varies=True))
        else:
            value = self._declared(key)
        self._put("definitions" if isinstance(value, Text) else "parameters", name, value, element)
        return self.known.setdefault(key, Text(name, varies=_as_text(value).varies))

    def _amount(self, key: str) -> str:
        if (label := f"amount of {key}") not in self.names:
            self.names[label] = self._fresh(f"{key}_amount")
        return self.names[label]

    def _net_change(self, key: str) -> Text:
        terms: dict[bool, list[Text]] = {True: [], False: []}
        for gains, use, reaction in self.changes[key]:
            if use.isSetStoichiometryMath():
                count = self.now(use.getStoichiometryMath().getMath(), {})
            else:
                count = (
                    self.symbol(use.getId()) if use.isSetId() else number(use.getStoichiometry())
                )
            terms[gains].append(product(count, self.symbol(reaction)))
        factor = self.species[key].getConversionFactor() or self.model.getConversionFactor()
        return product(self.symbol(factor) if factor else ONE, total(terms[True], terms[False]))

    def _add_state(self, key: str) -> None:
        name, start, room = self._name(key), self._declared(key), self._room(key)
        if key in self.rates:
            if self.changes.get(key):
                raise Unsupported(f"'{key}' with both a rate rule and reactions")
            rate = self.now(self.rates[key], {})
        elif room and self._in_changing_room(key):
            name, rate = self._amount(key), self._net_change(key)
            start = product(_as_text(start), self._at_start(room))
        else:
            rate = self._net_change(key)
            rate = quotient(rate, self.symbol(room)) if room else rate
        self._put("initial", name, start, self.elements[key])
        self.tables["equations"][name] = rate.text

    def run(self) -> dict[str, dict[str, Any]]:
        for key in (*self.rates, *self.assigned, *self.starts):
            if key not in self.elements:
                raise Unsupported(f"a rule for the undeclared name '{key}'")
        for parameter in self.model.getListOfParameters():
            self.symbol(parameter.getId())
        for key in (*self.species, *self.assigned, *self.reactions):
            self.symbol(key)
        for key in self.elements:
            if key in self.assigned and self.changes.get(key):
                raise Unsupported(f"'{key}' with both an assignment rule and reactions")
            if self._is_state(key) or self._in_changing_room(key):
                self._add_state(key)
        if self.timed_start and self.has_delay:
            raise Unsupported("an initial assignment that depends on time, together with a delay")
        return self.tables


def _as_text(value: Text | float) -> Text:
    return value if isinstance(value, Text) else number(value)


def _uses_time(node: Any) -> bool:
    if node is None:
        return False
    children = (node.getChild(k) for k in range(node.getNumChildren()))
    return "symbols/time" in node.getDefinitionURLString() or any(map(_uses_time, children))
