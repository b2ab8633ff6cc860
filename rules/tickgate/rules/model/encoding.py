"""Text as editors and spreadsheets save it: UTF-8, UTF-16, UTF-32 or a Windows code page, with any line end."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from importlib.resources.abc import Traversable
from itertools import chain
from typing import Any

from tickgate.rules.model.errors import InputError, quoted

LONGEST_LINE = 2**25
MARK_LENGTH = 4

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16. Where there is no mark,
# the zero bytes of the first characters show the width and the byte order.
_WIDE_ENCODINGS = (
    (re.compile(rb"\xff\xfe\0\0|[^\0]\0\0\0"), "UTF-32-LE"),
    (re.compile(rb"\0\0\xfe\xff|\0\0\0[^\0]"), "UTF-32-BE"),
    (re.compile(rb"\xff\xfe|[^\0]\0[^\0]\0"), "UTF-16-LE"),
    (re.compile(rb"\xfe\xff|\0[^\0]\0[^\0]"), "UTF-16-BE"),
)
_NOT_ASCII = re.compile(r"[^\0-\x7f]+")
_ESCAPED_BYTE = re.compile(r"[\udc80-\udcff]")
# Western words have an accent or two in a row. Read as Windows-1252, other scripts are all accents.
_MOST_ACCENTS_IN_A_ROW = 2


def decode(data: bytes) -> str:
    """The text of a whole file, with no byte-order mark and with every line end a line feed."""
    return "".join(decode_lines([data]))


def read_toml(file: Traversable) -> dict[str, Any]:
    """Numbers with a point become exact decimals. The caller puts the file's name before an InputError."""
    try:
        text = decode(file.read_bytes()).replace("\xa0", " ")  # text pasted from a document has no-break spaces
        # A file caught in the middle of being saved would otherwise undo all that it held.
        if not text.strip():
            raise InputError("it is empty; if that is meant, put a comment in it")
        return tomllib.loads(text, parse_float=Decimal)
    except OSError as error:
        raise InputError(error.strerror) from None
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(str(error)) from None


def decode_lines(chunks: Iterable[bytes], code_page: str | None = None) -> Iterator[str]:
    """Each line, with its line feed, as soon as its end has arrived.

    The first chunk must hold `MARK_LENGTH` bytes, if the file has as many. `code_page` is for a file with no
    byte-order mark. Only Windows-1252 is guessed: a garbled account would escape its own limits.
    """
    number = 1
    try:
        for line in _lines(_texts(iter(chunks), code_page)):
            # Files that were joined together have marks in the middle.
            yield line if line.isascii() else _NOT_ASCII.sub(_western, line.lstrip("\ufeff"))
            number += 1
    except UnicodeError as error:
        raise InputError(f"line {number}: {error}") from None


def _texts(chunks: Iterator[bytes], code_page: str | None) -> Iterator[str]:
    first = next(chunks, b"")
    if code_page and codecs.lookup(code_page).name.startswith("utf-8"):
        code_page = None
    narrow = code_page if code_page and not first.startswith(codecs.BOM_UTF8) else "UTF-8"
    encoding = next((name for mark, name in _WIDE_ENCODINGS if mark.match(first)), narrow)
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if encoding == "UTF-8" else "strict")
    chunks = chain([first], chunks)
    try:
        yield from map(decoder.decode, _unless_utf8(chunks, encoding) if encoding == code_page else chunks)
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        raise InputError(f"as {encoding} text, it is damaged or cut short") from None


def _unless_utf8(chunks: Iterator[bytes], code_page: str) -> Iterator[bytes]:
    """Most code pages can read any bytes, and would garble a UTF-8 file without a sign."""
    trial = codecs.getincrementaldecoder("UTF-8")()
    for chunk in chunks:
        try:
            is_utf8 = not trial.decode(chunk).isascii()
        except UnicodeDecodeError:
            yield chunk
            yield from chunks
            return
        if is_utf8:
            raise InputError(f"it looks like UTF-8, not {code_page}: save it as UTF-8 with a byte-order mark")
        yield chunk


def _lines(texts: Iterator[str]) -> Iterator[str]:
    unfinished: list[str] = []
    length = 0
    after_return = False
    for text in filter(None, texts):
        # A carriage return ends its line at once, so the line feed that may follow is dropped here.
        rest = text.removeprefix("\n") if after_return else text
        after_return = text.endswith("\r")
        *finished, last = rest.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        if finished:
            finished[0] = "".join([*unfinished, finished[0]])
            unfinished, length = [], 0
            yield from [line + "\n" for line in finished]
        unfinished.append(last)
        length += len(last)
        if length > LONGEST_LINE:
            raise UnicodeError(f"it is longer than {LONGEST_LINE:,} characters")
    if length:
        yield "".join(unfinished)


def _western(run: re.Match[str]) -> str:
    """A run of characters beyond ASCII, with any bytes that are not UTF-8 read as Windows-1252."""
    if not _ESCAPED_BYTE.search(run[0]):
        return run[0]
    data = run[0].encode(errors="surrogateescape")
    text = data.decode("cp1252", errors="replace")
    if len(data) > _MOST_ACCENTS_IN_A_ROW or "\ufffd" in text:
        raise UnicodeError(
            f"the bytes {quoted(data[:12].hex(' '))} are neither UTF-8 nor Western European text: "
            "save the file as UTF-8, or for orders and events name its code page with --encoding"
        )
    return text
