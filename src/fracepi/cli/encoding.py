"""Output that stays readable where it cannot be Unicode, as through a pipe on Windows."""

import codecs
import io
import sys
import unicodedata

HANDLER = "fracepi-spell"
_PLAIN = {"─": "-", "−": "-", "–": "-", "—": "-", "±": "+/-", "×": "x", "≤": "<=", "≥": ">="}
_PLAIN |= {"…": "...", "‘": "'", "’": "'", "“": '"', "”": '"', "→": "->", "│": "|"}


def _is_raised(mark: str) -> bool:
    return unicodedata.decomposition(mark).startswith("<super>")


def _spelt(mark: str, before: str) -> str:
    """β as beta, 10⁶ as 10^6 and ő as o. What has no such form becomes its code."""
    caret = "^" * (_is_raised(mark) and not (before and _is_raised(before)))
    parts = [c for c in unicodedata.normalize("NFKD", mark) if not unicodedata.combining(c)]
    found = ""
    for part in parts:
        name = unicodedata.name(part, "").split()
        if name[:1] == ["GREEK"]:
            letter = name[-1].replace("LAMDA", "LAMBDA")
            part = letter.title() if part.isupper() else letter.lower()
        found += _PLAIN.get(part, part)
    return caret + found.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text, places = error.object, range(error.start, error.end)
    return "".join(_spelt(text[k], text[k - 1 : k] if k else "") for k in places), error.end


def spell_what_cannot_be_encoded() -> None:
    codecs.register_error(HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)
