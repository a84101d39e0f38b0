"""TOML as people save it, with the place of every key.

`tomllib` does the reading. One pass beforehand notes where keys and values stand, which it does
not tell, and mends what word processors do to the syntax: curly quotes, odd spaces and minus
signs. It also quotes keys such as β and S[age], which TOML would refuse.
"""

import re
import tomllib
from collections import Counter
from typing import Any

from fracepi.errors import InputError
from fracepi.files import plain_lines
from fracepi.model.file.source import KeyPath, Source

DEEPEST = 10
_DOUBLE, _SINGLE = '"“”„‟″«»', "'‘’‚‛"
_BLANK = r"\s\u200b\u2060"
_TOKEN = re.compile(
    rf"""(?P<newline>\n)
    | (?P<space>(?:(?!\n)[{_BLANK}])+)
    | (?P<comment>\#[^\n]*)
    | (?P<string>"{{3}}(?s:\\.|[^\\])*?(?:"{{3,5}}|\Z) | '{{3}}(?s:.)*?(?:'{{3,5}}|\Z)
        | "(?:\\.|[^"\\\n])*+" | '[^'\n]*+')
    | (?P<curly>[{_DOUBLE}][^{_DOUBLE}\n]*+[{_DOUBLE}]
        | [{_SINGLE}](?:[^{_SINGLE}\n]|(?<=\w)’(?=\w))*+[{_SINGLE}])
    | (?P<indexed>[^\W\d]\w*+\[[^\[\]\n="]*+\](?=[ \t]*=))
    | (?P<mark>[\[\]{{}}=,.])
    | (?P<word>[^{_BLANK}\[\]{{}}=,.\#{_DOUBLE}{_SINGLE}]+ | .)""",
    re.VERBOSE,
)
_MINUS = str.maketrans("−–‐‑", "----")


class _Scanner:
    """Follows the nesting of tables just far enough to name each key."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.table: KeyPath = ()
        self.path: KeyPath = ()  # of the key that is being read, or whose value is
        self.in_key, self.in_header = True, False
        self.open: list[tuple[str, KeyPath]] = []
        self.repeats: Counter[KeyPath] = Counter()  # of each header in double brackets

    def repaired(self) -> str:
        return "".join(self._token(match) for match in _TOKEN.finditer(self.source.text))

    def _token(self, match: re.Match[str]) -> str:
        kind, text = match.lastgroup, match.group()
        if kind == "space":
            return " "
        if kind == "newline":
            if not self.open:
                self.path, self.in_key, self.in_header = self.table, True, False
        elif kind == "mark":
            self._mark(text, match)
        elif kind != "comment":
            if kind == "indexed":
                text = f'"{text}"'
            if kind == "curly":
                text = '"' + text[1:-1].replace("\\", "\\\\").replace('"', '\\"') + '"'
            if not self.in_key:
                self._extend_value(match)
                return text.translate(_MINUS) if kind == "word" else text
            self.path += (text if kind == "word" else text[1:-1],)
            self._limit(len(self.path), match)
            self.source.keys.setdefault(self.path, match.span())
            if kind == "word" and not text.isascii():
                return f'"{text}"'
        return text

    def _limit(self, depth: int, match: re.Match[str]) -> None:
        if depth > DEEPEST:
            message = f"keys or brackets are nested more than {DEEPEST} deep, or a line is prose."
            raise self.source.error(f"{message} Start a comment with #.", match.span())

    def _extend_value(self, match: re.Match[str]) -> None:
        start = self.source.values.get(self.path, match.span())[0]
        self.source.values[self.path] = start, match.end()

    def _close_header(self, match: re.Match[str]) -> None:
        """Each [[table]] of a list is named by its place in that."""
        text, first = self.source.text, self.path[:1]
        if text.startswith("]]", match.start()):
            self.repeats[self.path] += 1
            start = text.rfind("\n", 0, match.start()) + 1
            self.source.keys[(*self.path, str(self.repeats[self.path] - 1))] = (
                start,
                match.end() + 1,
            )
        place = (str(self.repeats[first] - 1),) if first in self.repeats else ()
        self.table = (*first, *place, *self.path[1:])

    def _mark(self, mark: str, match: re.Match[str]) -> None:
        if self.in_key and mark == "[" and not self.open:
            self.path, self.in_header = (), True
        elif self.in_header and mark == "]":
            self._close_header(match)
        elif mark == "=":
            self.in_key = False
        elif mark in "[{":
            self._extend_value(match)
            self.open.append((mark, self.path))
            self._limit(len(self.open), match)
            self.in_key = mark == "{"
        elif mark in "]}" and self.open:
            self.path, self.in_key = self.open.pop()[1], False
            self._extend_value(match)
        elif mark == "," and self.open:
            self.path, self.in_key = self.open[-1][1], self.open[-1][0] == "{"


_HINTS = [
    (r"=\s*[-+]?\d+(,\d+)+", "write a number with a decimal point and no commas, as in 0.5."),
    (r"=\s*[-+]?(\.\d+|\d+\.(?!\d))", "a number needs a digit on both sides of its point: 0.5."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in small letters."),
    (r"^\s*(d\w+/dt|\w+['’′]|\w+\(\w\))\s*=", "put the name alone on the left, as in S = ..."),
    (r"^\s*```\w*", "remove the ``` lines that were pasted with the model."),
    (r"^\s*(%|//|;)", "a comment starts with #."),
    (r"^\s*[^\s=:\[]+\s*(:|<-)", "write name = value, with an equals sign."),
    (r"=\s*$", "the value is missing."),
    (r"[\"\d\]}]\s*[;,]\s*$", "remove the mark at the end of the line."),
    (r"\"[^\"]*\\[^\"]*\"", "a backslash is not allowed between double quotes. Remove it."),
    (r"^[^\"]*=[^\"]*\"[^\"]*$", 'a closing " is missing. Text over several lines goes in """.'),
    (r"=\s*\{[^}]*$", "a table in { } has to be closed on the same line."),
    (r"\{[^}]*\w\s*:", 'write name = value inside { }, as in { S = "0.9*S" }.'),
    (r"=\s*[^\s\"'“‘\[{].*", 'put an expression or a text in quotes, as in "beta*S*I" or "1/70".'),
    (r"^[^=\[]+$", "expected name = value. A comment starts with #."),
]


def _syntax_error(source: Source, reason: str) -> InputError:
    lines = source.text.rstrip("\n").split("\n")
    found = re.search(r" \(at line (\d+), column (\d+)\)", reason)
    number, column = (int(found[1]), int(found[2])) if found else (len(lines), 1)
    number, reason = min(number, len(lines)), reason.partition(" (at ")[0]
    line, start = lines[number - 1], sum(len(line) + 1 for line in lines[: number - 1])
    if re.match("Cannot (overwrite|declare|mutate|redefine)|Duplicate", reason):
        message = "this name or table is given twice. Remove or rename one of them."
        return source.error(message, (start, start + len(line.partition("=")[0].rstrip())))
    for pattern, hint in _HINTS:
        if match := re.search(pattern, line.partition("#")[0][:1000]):
            skip = len(match.group()) - len(match.group().lstrip("= "))
            return source.error(hint, (start + match.start() + skip, start + match.end()))
    place = start + min(column - 1, len(line))
    message = f"this is not valid TOML ({reason}). Check the quotes and brackets up to here."
    return source.error(message, (place, place + 1))


def read_toml(text: str, name: str) -> tuple[dict[str, Any], Source]:
    """The file's content, and its Source."""
    source = Source(name, plain_lines(text))
    repaired = _Scanner(source).repaired()
    try:
        return tomllib.loads(repaired), source
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(source, str(error)) from None
    except ValueError:
        raise source.error("a number has too many digits. Write it as in 1.5e9.") from None
