"""Reading text as editors save it, and writing files so that nothing is lost."""

import codecs
import itertools
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from fracepi.errors import InputError

SBML_ENDINGS = (".xml", ".sbml")
PLOT_FORMATS = (".png", ".svg", ".pdf")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NOT_TEXT = {
    b"PK\x03\x04": "a Word, Excel or zip file",
    b"\xd0\xcf\x11\xe0": "a Word or Excel file",
    b"%PDF": "a PDF file",
    b"{\\rtf": "rich text (RTF)",
}


class _Files(NamedTuple):
    read: list[Path]
    outputs: Sequence[Path]


_kept: ContextVar[_Files | None] = ContextVar("kept", default=None)


def is_same_file(one: Path, other: Path) -> bool:
    """Also through links, and in another letter case where that does not count."""
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def refuse_clashes(inputs: Iterable[Path], outputs: Sequence[Path]) -> None:
    for source, target in itertools.product(inputs, outputs):
        if is_same_file(source, target):
            raise InputError(
                f"Cannot write {target}: this command reads it, and it would be lost. Choose "
                "another name."
            )
    for one, other in itertools.combinations(outputs, 2):
        if is_same_file(one, other):
            raise InputError(f"Two results would be written to {other}. Give each its own name.")


@contextmanager
def keeping_inputs(outputs: Sequence[Path]) -> Iterator[None]:
    """Within this, no file that has been read is written: not even one that another file names.
    One of the `outputs` is refused as soon as it is read."""
    token = _kept.set(_Files([], outputs))
    try:
        yield
    finally:
        _kept.reset(token)


def refuse_inputs(outputs: Sequence[Path]) -> None:
    refuse_clashes(kept.read if (kept := _kept.get()) else (), outputs)


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, if it has at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if (kept := _kept.get()) is not None and path not in kept.read:
        refuse_clashes([path], kept.outputs)
        kept.read.append(path)
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB.")
    return content


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if declared := re.match(rb"<\?xml[^>]*encoding=.(ISO-8859-1|windows-125[0-8])\b", head, re.I):
        return declared[1].decode()
    return "utf-8"


def decode(content: bytes, name: str) -> str:
    """Text from UTF-8, UTF-16 or UTF-32. A legacy code page is refused unless XML declares it."""
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise InputError(f"{name} is {kind}. Save it as plain text, in UTF-8.")
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}:{line}: this line is not {encoding.upper()} text. The file may be in an old "
            "Windows code page ('ANSI'): save it again with the encoding UTF-8."
        ) from None


def plain_lines(text: str) -> str:
    """The text without byte-order marks or a DOS end mark, and with Unix line ends."""
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def check_target(path: Path, suffixes: tuple[str, ...] = ()) -> None:
    """Refuse a place that cannot be written, before the work that would go there is done."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: end its name in one of {', '.join(suffixes)}.")
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` only once it is whole."""
    check_target(path)
    refuse_inputs([path])
    target = path.resolve()
    temporary = target.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if temporary.exists():
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, atomically."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
