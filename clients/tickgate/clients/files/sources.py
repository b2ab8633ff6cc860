"""A file or a pipe as bytes or as numbered lines, unpacked if need be. Nothing seeks or reads ahead."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from tickgate.clients.files.compression import unpacked
from tickgate.rules.model.encoding import MARK_LENGTH, decode_lines
from tickgate.rules.model.errors import InputError, quoted

Line = tuple[int, str]
OnBadRow = Callable[[InputError], None]

_CHUNK = 2**16
_MOST_COLUMNS_NAMED = 20
_MOST_SET_ASIDE_NAMED = 20
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save it as .xlsx or CSV",
    b"PAR1": "a Parquet file: export it as CSV or JSON Lines",
    b"%PDF": "a PDF, which cannot be read",
    b"\xfd7zX": "compressed with xz: unpack it, or use gzip",
    b"BZh9": "compressed with bzip2: unpack it, or use gzip",
}


class MissingColumnError(InputError):
    """A row needs a column that the file lacks, which is the header's fault."""

    def __init__(self, column: str, header: int) -> None:
        super().__init__(f"the header has no column for the {column}")
        self.header = header


class Source:
    """One input: its name for messages, its content, and the count of what was passed over."""

    def __init__(
        self,
        stream: BinaryIO,
        name: str,
        skipped: Counter[str] | None,
        encoding: str | None,
        on_bad_row: OnBadRow | None = None,
        on_set_aside: Callable[[str], None] | None = None,
    ) -> None:
        self._name = name
        self._encoding = encoding
        self._on_bad_row = on_bad_row
        self._on_set_aside = on_set_aside
        self._set_aside = 0
        self._unknown_columns: set[str] = set()
        self._skipped: Counter[str] = Counter() if skipped is None else skipped
        with self.naming():
            self._mark, self._chunks = _peek(unpacked(*_peek(_read(stream))))

    @property
    def is_dbn(self) -> bool:
        """DBN starts with its name and then its version, which is no printable character."""
        return self._mark[:-1] == b"DBN" and self._mark[-1:] < b"\t"

    @property
    def is_workbook(self) -> bool:
        return self._mark == b"PK\x03\x04"

    def chunks(self) -> Iterator[bytes]:
        with self.naming():
            yield from self._chunks

    def lines(self) -> Iterator[Line]:
        if self._mark in _NOT_TEXT:
            raise self.error(f"it is {_NOT_TEXT[self._mark]}")
        with self.naming():
            yield from enumerate(decode_lines(self._chunks, self._encoding), 1)

    def skip(self, label: str, count: int = 1) -> None:
        if count:
            self._skipped[label] += count

    def skip_columns(self, headings: Iterable[str]) -> None:
        for heading in headings:
            if heading not in self._unknown_columns and len(self._unknown_columns) < _MOST_COLUMNS_NAMED:
                self._unknown_columns.add(heading)
                self.skip(f"the column {quoted(heading)}")

    def set_aside(self, cause: object, line: int) -> None:
        """An odd record of a kind that real files hold, without which the rest is still true."""
        self._set_aside += 1
        if self._on_set_aside:
            self._on_set_aside(f"{self.place(line)}: set aside: {cause}")
        elif self._set_aside <= _MOST_SET_ASIDE_NAMED:
            self.skip(f"{self.place(line)} is set aside: {cause}")
        else:
            self.skip("more that are set aside")

    def stop_at_bad_rows(self) -> None:
        """For rows that mean something only together."""
        self._on_bad_row = None

    def refuse_row(self, cause: object, line: int) -> None:
        """It stops a file. A live feed goes on, since its next row may be a halt."""
        if self._on_bad_row is None:
            raise self.error(cause, line) from None
        self._on_bad_row(self.error(cause, line))

    def place(self, line: int) -> str:
        return f"{self._name}:{line}"

    def error(self, cause: object, line: int | None = None) -> InputError:
        if isinstance(cause, MissingColumnError):
            line, cause = cause.header, f"{cause}, which line {line} needs"
        return InputError(f"{self._name if line is None else self.place(line)}: {cause}")

    @contextmanager
    def naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(error) from None
        except OSError as error:
            raise self.error(error.strerror or error) from None


@contextmanager
def open_source(path: Path, name: str | None, skipped: Counter[str] | None, encoding: str | None) -> Iterator[Source]:
    name = name or str(path)
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    with stream:
        yield Source(stream, name, skipped, encoding)


def _read(stream: BinaryIO) -> Iterator[bytes]:
    # A buffered stream's read() waits for a full buffer; read1() returns what has arrived.
    read = getattr(stream, "read1", stream.read)
    while chunk := read(_CHUNK):
        yield chunk


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= MARK_LENGTH:
            break
    return head[:MARK_LENGTH], chain([head], chunks)
