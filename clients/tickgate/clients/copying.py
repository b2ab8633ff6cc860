"""Takes a backup: the server's journal, as a file that appears only once it is whole."""

import asyncio
import os
from pathlib import Path

from tickgate.clients.connection import Connection, FilePath
from tickgate.clients.errors import nonsense
from tickgate.rules import InputError
from tickgate.v1 import admin_pb2


async def copy_journal(connection: Connection, directory: FilePath) -> Path:
    path = Path(directory, "journal.sqlite3")
    if path.exists():
        raise InputError(f"{path} exists, and a journal is never overwritten")
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    unfinished = path.with_suffix(".partial")
    replies = connection.stream(lambda link: link.admin.Backup, admin_pb2.BackupRequest(), slow=True)
    try:
        with unfinished.open("wb") as file:
            size = None
            async for reply in replies:
                file.write(reply.data)
                size = reply.size
            if file.tell() != size:
                raise nonsense("only part of the journal")
            file.flush()
            await asyncio.to_thread(os.fsync, file.fileno())
        return unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
        await replies.aclose()
