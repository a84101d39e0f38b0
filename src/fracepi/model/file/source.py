"""Places in a model file, and errors that quote them."""

from dataclasses import dataclass, field

from fracepi.errors import InputError, printable
from fracepi.files import SBML_ENDINGS
from fracepi.model.expressions.syntax import Span

KeyPath = tuple[str, ...]
WIDTH = 96  # of a quoted line


@dataclass(frozen=True)
class Source:
    """A file's text, and where each key and value stands in it."""

    name: str
    text: str
    keys: dict[KeyPath, Span] = field(default_factory=dict)
    values: dict[KeyPath, Span] = field(default_factory=dict)
    aliases: dict[KeyPath, KeyPath] = field(default_factory=dict)

    def written(self, path: KeyPath) -> KeyPath:
        """With the key that a member comes from in the place of its name."""
        for length in range(2, len(path) + 1):
            if path[:length] in self.aliases:
                return self.aliases[path[:length]] + path[length:]
        return path

    def error(self, message: str, span: Span | None = None) -> InputError:
        """An error that quotes the line and underlines the span."""
        if span is None:
            return InputError(f"{self.name}: {message}")
        start, end = span
        first = self.text.rfind("\n", 0, start) + 1
        line = self.text[first:].partition("\n")[0]
        skip = max(0, start - first - WIDTH // 2) if len(line) > WIDTH else 0
        shown = ("..." if skip else "") + printable(line[skip : skip + WIDTH])
        column = start - first - skip + (3 if skip else 0)
        marks = "^" * max(1, min(end - start, len(shown) - column))
        number = self.text.count("\n", 0, start) + 1
        is_sbml = self.name.lower().endswith(SBML_ENDINGS)
        place = (
            f"{self.name}, line {number} of its conversion" if is_sbml else f"{self.name}:{number}"
        )
        return InputError(f"{place}: {message}\n    {shown}\n    {' ' * column}{marks}")

    def _nearest(self, path: KeyPath, first: dict[KeyPath, Span]) -> Span | None:
        path = self.written(path)
        for length in range(len(path), 0, -1):
            if span := first.get(path[:length]) or self.keys.get(path[:length]):
                return span
        return None

    def at_key(self, path: KeyPath, message: str) -> InputError:
        """An error about a key."""
        return self.error(message, self._nearest(path, self.keys))

    def at_value(self, path: KeyPath, message: str) -> InputError:
        """An error about a key's value, which may be the `value` of a table."""
        return self.error(message, self._nearest((*path, "value"), self.values))

    def in_text(self, path: KeyPath, text: str, part: Span, message: str) -> InputError:
        """An error about a part of `text`, which is the value of a key."""
        span = self._nearest((*path, "value"), self.values)
        if span is not None:
            if (start := self.text.find(text, *span)) >= 0:
                span = start + part[0], start + part[1]
            elif (start := self.text.find(text[part[0] : part[1]], *span)) >= 0:
                span = start, start + part[1] - part[0]
        return self.error(message, span)
