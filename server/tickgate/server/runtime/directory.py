"""The data directory, which only one server may use at a time."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tickgate.rules import InputError


@contextmanager
def claim(directory: Path) -> Iterator[None]:
    """The kernel holds the lock, so a server that is killed leaves none behind."""
    try:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (directory / "lock").open("a")
    except OSError as error:
        raise InputError(f"the data directory {directory} cannot be used: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another tickgate server is using the data directory {directory}") from None
        yield
