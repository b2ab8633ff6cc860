"""A file or a pipe as bytes or as numbered lines, unpacked if it is gzipped. Nothing seeks or reads ahead."""

import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from tickgate.rules.encoding import MARK_LENGTH, decode_lines
from tickgate.rules.errors import InputError

Line = tuple[int, str]

_CHUNK = 2**16
_GZIP = b"\x1f\x8b"
_GZIP_WINDOW = zlib.MAX_WBITS | 16
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive: save or unpack it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"PAR1": "a Parquet file: export it as CSV or JSON Lines",
    b"%PDF": "a PDF, which cannot be read",
    b"\xfd7zX": "compressed with xz: unpack it, or use gzip",
    b"BZh9": "compressed with bzip2: unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd, which is read only for DBN market data",
    b"DBN\x01": "DBN market data, not orders",
    b"DBN\x02": "DBN market data, not orders",
    b"DBN\x03": "DBN market data, not orders",
}


class Source:
    """One input: its name for messages, its first bytes in `mark`, and the count of what was passed over."""

    def __init__(self, stream: BinaryIO, name: str, skipped: Counter[str] | None) -> None:
        self.name = name
        self._skipped: Counter[str] = Counter() if skipped is None else skipped
        self.mark, self.chunks = _peek(self._read(stream))
        if self.mark.startswith(_GZIP):
            self.mark, self.chunks = _peek(self._gunzip(self.chunks))

    def lines(self) -> Iterator[Line]:
        if self.mark in _NOT_TEXT:
            raise self.error(f"it is {_NOT_TEXT[self.mark]}")
        try:
            yield from enumerate(decode_lines(self.chunks), 1)
        except _PlacedError:
            raise
        except InputError as error:
            raise self.error(error) from None

    def skip(self, label: str, count: int = 1) -> None:
        if count:
            self._skipped[label] += count

    def place(self, line: int) -> str:
        return f"{self.name}:{line}"

    def error(self, cause: object, line: int | None = None) -> InputError:
        return _PlacedError(f"{self.name if line is None else self.place(line)}: {cause}")

    def _read(self, stream: BinaryIO) -> Iterator[bytes]:
        # A buffered stream's read() waits for a full buffer; read1() returns what has arrived.
        read = getattr(stream, "read1", stream.read)
        try:
            while chunk := read(_CHUNK):
                yield chunk
        except OSError as error:
            raise self.error(error.strerror or error) from None

    def _gunzip(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        member = zlib.decompressobj(_GZIP_WINDOW)
        try:
            for packed in chunks:
                while True:
                    if member.eof:
                        # Another member may follow, or the zeros that pad a block.
                        if not (packed := packed.lstrip(b"\0")):
                            break
                        member = zlib.decompressobj(_GZIP_WINDOW)
                    yield (unpacked := member.decompress(packed, _CHUNK))
                    packed = member.unused_data if member.eof else member.unconsumed_tail
                    if not (packed or unpacked):
                        break
        except zlib.error:
            raise self.error("the gzip data is damaged") from None
        if not member.eof:
            raise self.error("the gzip data is cut short")


class _PlacedError(InputError):
    """An error whose message already names the input."""


@contextmanager
def open_source(path: Path, name: str | None, skipped: Counter[str] | None) -> Iterator[Source]:
    name = name or str(path)
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    with stream:
        yield Source(stream, name, skipped)


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= MARK_LENGTH:
            break
    return head[:MARK_LENGTH], chain([head], chunks)
