"""Bytes and pasted text to clean text."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator

from kappanb.language import limits
from kappanb.language.diagnostics import KappaError, Place, Source

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML = re.compile(r"[\s\ufeff]*<[?!A-Za-z]")
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
_SPACES = dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\f", " ")
_TYPESET_XML = str.maketrans(_SPACES | {"\r": "\n"})
_TYPESET = str.maketrans(
    dict.fromkeys("\u2018\u2019\u201a\u2032\u00b4", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | _SPACES
    | dict.fromkeys("\u2212\u2010\u2011\u2013", "-")
    | dict.fromkeys("\u02dc\u223c", "~")
    | dict.fromkeys("\r\u2028\u2029", "\n")
    | dict.fromkeys("\ufeff\u200b\u00ad\x1a", "")
    | {"\ufb00": "ff", "\ufb01": "fi", "\ufb02": "fl", "\u2192": "->", "\u2194": "<->"}
)


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32, what XML declares, or a Western code page."""
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    if not marked and b"\0" in data[:2]:
        marked = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    # UTF-8 goes first, since an editor that saves it leaves the declaration as it was.
    declared = [found[1].decode()] if (found := _DECLARED.match(data)) else []
    usable = [name for name in declared if _keeps_ascii(name)]
    for encoding in (*marked[:1], "utf-8-sig", *usable, "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def _keeps_ascii(encoding: str) -> bool:
    """As it must, if its own name could be read."""
    try:
        return b"<?xml".decode(encoding) == "<?xml"
    except (LookupError, UnicodeError):
        return False


def from_text(text: str, name: str) -> Source:
    _check_size(len(text), name)
    text = text.replace("\r\n", "\n")
    if is_xml(text):  # a curly quote in an attribute must stay one
        return Source(name, text.lstrip("\ufeff").translate(_TYPESET_XML))
    return Source(name, text.translate(_TYPESET))


def is_xml(text: str) -> bool:
    return bool(_XML.match(text))


def from_file(path: str | os.PathLike[str]) -> Source:
    with open(path, "rb") as file:
        return from_bytes(file.read(limits.FILE_BYTES + 1), os.fspath(path))


def from_bytes(data: bytes, name: str) -> Source:
    _check_size(len(data), name)
    return from_text(decode(data), name)


def _check_size(size: int, name: str) -> None:
    if size > limits.FILE_BYTES:
        raise KappaError(f"{name} is larger than the limit of {limits.FILE_BYTES:,} bytes")


def comments(beginning: str, sources: tuple[Source, ...]) -> Iterator[tuple[str, Place]]:
    """The rest of each line that is a comment, of Kappa or BNGL, and begins so."""
    pattern = re.compile(rf"^[ \t]*(?://|#) {re.escape(beginning)}(.*)", re.MULTILINE)
    for source in sources:
        for line in pattern.finditer(source.text):
            yield line[1].strip(), Place(source, line.start())
