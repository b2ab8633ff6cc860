"""The data directory, which only one server may use at a time, and small files in it that must outlast a power cut."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Lock

from tickgate.rules import InputError

_one_draft = Lock()


@contextmanager
def claim(directory: Path) -> Iterator[None]:
    """The kernel holds the locks, so a server that is killed leaves none behind.

    One is on the directory itself, which cannot be deleted from under it. Release 0.1.0 heeds only the file's.
    """
    with ExitStack() as stack:
        try:
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            for path, flags in ((directory, os.O_RDONLY), (directory / "lock", os.O_WRONLY | os.O_CREAT)):
                stack.callback(os.close, descriptor := os.open(path, flags, 0o600))
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another tickgate server is using the data directory {directory}") from None
        except OSError as error:
            raise InputError(f"the data directory {directory} cannot be used: {error.strerror}") from None
        yield


def write_durably(path: Path, data: bytes) -> None:
    """The file has its old content or the new, whenever the power fails."""
    with _one_draft:
        with (draft := path.with_name(f"{path.name}.new")).open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        move_durably(draft, path)


def move_durably(draft: Path, path: Path) -> None:
    draft.replace(path)
    sync_directory(path.parent)


def sync_directory(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
