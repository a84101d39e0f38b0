"""The tables of a model file, from an SBML model.

Whatever has a rate becomes a state; whatever has an assignment rule, and each reaction, becomes a
definition; and the rest become parameters. A species is a concentration unless SBML says that it
is an amount. In a compartment that changes in size, the state is its amount.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from fracepi.model.expressions.functions import callable_names
from fracepi.model.sbml import library
from fracepi.model.sbml.formulas import (
    ONE,
    ZERO,
    Text,
    Unsupported,
    as_truth,
    call,
    number,
    product,
    quotient,
    total,
)
from fracepi.model.sbml.mathematics import Translator

RESERVED = ("t", "and", "or", "not", *callable_names())
# An identifier keeps one of these names unless the conversion needs the function: users have files
# and commands that set a parameter of that name.
NEWER = ("and", "or", "not", "tan", "atan", "log10", "floor", "ceil", "mod", "if", "initial")


class Own(NamedTuple):
    """What fracepi's annotation says in the model file's own terms, so that it is not converted."""

    names: Mapping[str, str] = {}  # by identifier
    inputs: Collection[str] = ()
    functions: Collection[str] = ()
    helpers: Collection[str] | None = None  # the parameters that only serve events, if it has those
    lookups: Mapping[str, Sequence[str]] = {}  # by identifier, those of an input and of its time


def _with_mathematics(elements: Any) -> list[Any]:
    """One without says nothing."""
    return [each for each in elements if each.getMath() is not None]


def working_events(model: Any) -> list[Any]:
    """Those that can happen, and that change something."""
    return [
        event
        for event in model.getListOfEvents()
        if _with_mathematics(filter(None, [event.getTrigger()]))
        and _with_mathematics(event.getListOfEventAssignments())
    ]


class Conversion:
    def __init__(self, model: Any, own: Own, reserved: Collection[str]) -> None:
        """An identifier among the `reserved` is renamed."""
        self.model, self.own, self.names, self.reserved = model, own, dict(own.names), reserved
        self.tables: dict[str, dict[str, Any]] = {
            key: {} for key in ("parameters", "initial", "definitions", "equations")
        }
        rules = _with_mathematics(model.getListOfRules())
        self.assigned = {r.getVariable(): r.getMath() for r in rules if r.isAssignment()}
        self.rates = {r.getVariable(): r.getMath() for r in rules if r.isRate()}
        starts = _with_mathematics(model.getListOfInitialAssignments())
        self.starts = {a.getSymbol(): a.getMath() for a in starts}
        self.events = working_events(model)
        self.jumping = {
            each.getVariable()
            for event in self.events
            for each in _with_mathematics(event.getListOfEventAssignments())
        }
        self.reactions = {r.getId(): r for r in model.getListOfReactions()}
        self.species = {s.getId(): s for s in model.getListOfSpecies()}
        self.changes: dict[str, list[tuple[bool, Any, str]]] = {key: [] for key in self.species}
        self.elements = self.species | {
            x.getId(): x for x in (*model.getListOfCompartments(), *model.getListOfParameters())
        }
        for key, reaction in self.reactions.items():
            self._note_changes(key, reaction)
        self.taken = {*self.elements, *self.reactions, *self.names.values(), *RESERVED}
        self.known: dict[str, Text] = {}
        self.locals: dict[str, dict[str, Text]] = {}
        self.timed_start = self.has_delay = self.has_rate_of = False
        functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        functions |= dict.fromkeys(own.functions)
        self.now = Translator(
            functions, self.symbol, self._rate_of, Text("t", varies=True), self._delayed
        )
        self.first = Translator(
            functions, self._at_start, self._first_rate, ZERO, self._delayed_at_start
        )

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
            clash = key in self.reserved and not (usual and key not in self.jumping)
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
            return _stoichiometry(element)
        elif element.isSetSize() if hasattr(element, "getSize") else element.isSetValue():
            return float(element.getSize() if hasattr(element, "getSize") else element.getValue())
        raise Unsupported(f"'{key}' without a value")

    def _is_state(self, key: str) -> bool:
        """What events alone change is a parameter, unless it is a species or has a formula."""
        only_jumps = key in self.jumping and (key in self.starts or key in self.species)
        return only_jumps or key in self.rates or bool(self.changes.get(key))

    def _in_changing_room(self, key: str) -> bool:
        room = self._room(key)
        ruled = key in self.rates or key in self.assigned
        return room is not None and not ruled and self.symbol(room).varies

    def _at_start(self, key: str) -> Text:
        if key in self.assigned:
            return self.first(self.assigned[key], {})
        if key in self.reactions:
            return self._law(key, self.first)
        now = self.symbol(key)
        if self._in_changing_room(key):
            return quotient(_initial(self._amount(key)), self._at_start(str(self._room(key))))
        return _initial(now.text) if now.varies else now

    def _rate(self, key: str, translate: Translator | None = None) -> Text:
        """For rateOf, and for the equations."""
        translate = translate or self.now
        if key in self.assigned or key not in self.elements:
            raise Unsupported(
                f"a rateOf of '{key}', which has an assignment rule or is no variable"
            )
        if key in self.rates:
            if self.changes.get(key):
                raise Unsupported(f"'{key}' with both a rate rule and reactions")
            return translate(self.rates[key], {})
        change = self._net_change(key, translate) if key in self.species else ZERO
        if (room := self._room(key)) is None:
            return change
        if self._in_changing_room(key):
            change = total([change], [product(translate.symbol(key), self._rate(room, translate))])
        return ZERO if change == ZERO else quotient(change, translate.symbol(room))

    def _rate_of(self, key: str) -> Text:
        self.has_rate_of = True
        return self._rate(key)

    def _first_rate(self, key: str) -> Text:
        return self._rate(key, self.first)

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
        if key in self.own.lookups:
            curve, when = self.own.lookups[key]
            call = f"{self._name(curve)}({self.now(self.assigned[when], {}).text})"
            return self.known.setdefault(key, Text(call, varies=True))
        element = self.elements.get(key, self.reactions.get(key))
        if element is None:
            raise Unsupported(f"the undeclared name '{key}'")
        name = self._name(key)
        value: Text | float
        if name in self.own.inputs:
            return self.known.setdefault(key, Text(name, varies=True))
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
        varies = _as_text(value).varies or key in self.jumping
        return self.known.setdefault(key, Text(name, varies=varies))

    def _amount(self, key: str) -> str:
        if (label := f"amount of {key}") not in self.names:
            self.names[label] = self._fresh(f"{key}_amount")
        return self.names[label]

    def _net_change(self, key: str, translate: Translator) -> Text:
        terms: dict[bool, list[Text]] = {True: [], False: []}
        symbol = translate.symbol
        for gains, use, reaction in self.changes[key]:
            if use.isSetStoichiometryMath():
                count = translate(use.getStoichiometryMath().getMath(), {})
            else:
                count = symbol(use.getId()) if use.isSetId() else number(_stoichiometry(use))
            terms[gains].append(product(count, symbol(reaction)))
        factor = self.species[key].getConversionFactor() or self.model.getConversionFactor()
        return product(symbol(factor) if factor else ONE, total(terms[True], terms[False]))

    def _add_state(self, key: str) -> None:
        name, start, room = self._name(key), self._declared(key), self._room(key)
        if room and self._in_changing_room(key):
            name, rate = self._amount(key), self._net_change(key, self.now)
            start = product(_as_text(start), self._at_start(room))
        else:
            rate = self._rate(key)
        self._put("initial", name, start, self.elements[key])
        self.tables["equations"][name] = rate.text

    def _resized(self, room: str, changed: Collection[str]) -> bool:
        """Whether setting these names changes a compartment's size."""
        waiting, seen = [room], set()
        while waiting:
            seen.add(key := waiting.pop())
            waiting += _names_in(self.assigned.get(key)) - seen
        return not seen.isdisjoint(changed)

    def _new_values(self, event: Any) -> dict[str, str]:
        """An event that changes a compartment keeps the amounts in it."""
        assignments = _with_mathematics(event.getListOfEventAssignments())
        values = {x.getVariable(): self.now(x.getMath(), {}) for x in assignments}
        found = {}
        for key in (*values, *(key for key in self.rates if key not in values)):
            if key not in self.elements or key in self.assigned:
                raise Unsupported(f"an event that sets '{key}', which is undeclared or has a rule")
            room, value = self._room(key), values.get(key)
            if room and self._resized(room, values):
                if value is not None or room not in values:
                    raise Unsupported(f"an event that changes both '{key}' and its compartment")
                value = quotient(product(self.symbol(key), self.symbol(room)), values[room])
            if room and value is not None and self._in_changing_room(key):
                found[self._amount(key)] = product(value, self.symbol(room)).text
            elif value is not None:
                found[self._name(key)] = value.text
        return found

    def _moment(self, left: Any, right: Any) -> Text | None:
        """When two sides are equal, if one is constant and the other the time plus a constant."""
        left, right = sorted((left, right), key=lambda side: self.now(side, {}).varies)
        level, sbml = self.now(left, {}), library()
        while not level.varies and self.now(right, {}) != self.now.time:
            if right.getType() == sbml.AST_NAME and right.getName() in self.assigned:
                right = self.assigned[right.getName()]
                continue
            parts = [right.getChild(k) for k in range(right.getNumChildren())]
            moving = [k for k, part in enumerate(parts) if self.now(part, {}).varies]
            rest = [self.now(part, {}) for k, part in enumerate(parts) if k not in moving]
            if right.getType() == sbml.AST_PLUS and len(moving) == 1:
                level = total([level], rest)
            elif right.getType() == sbml.AST_MINUS and moving == [0] and rest:
                level = total([level, *rest], [])
            else:
                return None
            right = parts[moving[0]]
        return None if level.varies else level

    def _event(self, event: Any) -> dict[str, Any]:
        trigger, sbml = event.getTrigger(), library()
        math = trigger.getMath()
        when: dict[str, Any] = {"when": as_truth(self.now.either(math, {})).text}
        when["at_start"] = not trigger.getInitialValue()
        if len(self.events) > 1 and not trigger.getPersistent():
            when["persistent"] = False
        if math.getType() == sbml.AST_RELATIONAL_EQ and math.getNumChildren() == 2:
            moment = self._moment(*(math.getChild(k) for k in (0, 1)))
            when = when if moment is None else {"at": moment.text}
        about = {"about": name} if (name := event.getName() or event.getId()) else {}
        in_turn = not event.getUseValuesFromTriggerTime()
        return about | when | {"in_turn": in_turn, "set": self._new_values(event)}

    def run(self) -> dict[str, Any]:
        for key in (*self.rates, *self.assigned, *self.starts):
            if key not in self.elements:
                raise Unsupported(f"a rule for the undeclared name '{key}'")
        times = [when for _, when in self.own.lookups.values()]
        for key in {*(self.own.helpers or ()), *self.own.lookups, *times}:
            del self.elements[key]
        parameters = (x.getId() for x in self.model.getListOfParameters())
        for key in (*parameters, *self.species, *self.assigned, *self.reactions, *self.starts):
            if key in self.elements or key in self.reactions:
                self.symbol(key)
        for key in self.elements:
            if key in self.assigned and self.changes.get(key):
                raise Unsupported(f"'{key}' with both an assignment rule and reactions")
            if self._is_state(key) or self._in_changing_room(key):
                self._add_state(key)
        events = [self._event(event) for event in self.events if self.own.helpers is None]
        for key in sorted(self.jumping & self.elements.keys()):
            self.symbol(key)
        if not self.tables["equations"] and any(x.varies for x in self.known.values()):
            clock = self._fresh("clock")  # a model file needs a state
            self.tables["initial"][clock], self.tables["equations"][clock] = {"value": 0}, "1"
        if self.has_rate_of and self.has_delay:  # SBML has every rate 0 before the start
            raise Unsupported("a rateOf together with a delay")
        if self.timed_start and self.has_delay:
            raise Unsupported("an initial assignment that depends on time, together with a delay")
        return self.tables | ({"events": events} if events else {})


def _initial(name: str) -> Text:
    return call("initial", Text(name))


def _stoichiometry(use: Any) -> float:
    return float(use.getStoichiometry() / use.getDenominator())


def _names_in(node: Any) -> set[str]:
    if node is None:
        return set()
    inside = (_names_in(node.getChild(k)) for k in range(node.getNumChildren()))
    return (
        {node.getName()}.union(*inside)
        if node.getType() == library().AST_NAME
        else set().union(*inside)
    )


def _as_text(value: Text | float) -> Text:
    return value if isinstance(value, Text) else number(value)


def _uses_time(node: Any) -> bool:
    if node is None:
        return False
    children = (node.getChild(k) for k in range(node.getNumChildren()))
    return "symbols/time" in node.getDefinitionURLString() or any(map(_uses_time, children))
