"""Unpacking gzip and zstd piece by piece. Data that is damaged or cut short is an error."""

import zlib
from collections.abc import Callable, Iterator
from typing import Protocol

from tickgate.rules.model.errors import InputError

_GZIP, _ZSTD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
# Small pieces bound what one of them can unpack to.
_PIECE = 1024


class _Frame(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, /) -> bytes: ...


def unpacked(mark: bytes, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The content of the chunks, whose first bytes are `mark`."""
    if mark.startswith(_GZIP):
        return _frames(chunks, "gzip", lambda: zlib.decompressobj(zlib.MAX_WBITS | 16), zlib.error)
    if mark.startswith(_ZSTD):
        try:
            import zstandard
        except ImportError:
            raise InputError("it is compressed with zstd, which needs zstandard: install tickgate[dbn]") from None
        return _frames(chunks, "zstd", zstandard.ZstdDecompressor().decompressobj, zstandard.ZstdError)
    return chunks


def _frames(
    chunks: Iterator[bytes], name: str, new_frame: Callable[[], _Frame], damage: type[Exception]
) -> Iterator[bytes]:
    frame = new_frame()
    try:
        for piece in (chunk[n : n + _PIECE] for chunk in chunks for n in range(0, len(chunk), _PIECE)):
            # After a frame may come another, or the zeros that pad a block.
            while piece := piece.lstrip(b"\0") if frame.eof else piece:
                frame = new_frame() if frame.eof else frame
                yield frame.decompress(piece)
                piece = frame.unused_data
    except damage:
        raise InputError(f"the {name} data is damaged") from None
    if not frame.eof:
        raise InputError(f"the {name} data is cut short")
