from functools import partial

import pytest

from tests.server.trading.rig import LIMITS
from tickgate.server.journal.entries import JournalError


@pytest.fixture
def start(start, overlay):
    return partial(start, overlay=(overlay(LIMITS),))


@pytest.fixture
async def book(client):
    async with await client.open_book("desk") as book:
        yield book


@pytest.fixture
def full_disk(monkeypatch):
    """`mend = full_disk(server)` has the journal refuse every entry until `mend()`."""

    async def refuse(entry):
        raise JournalError("the disk is full")

    def fill(server):
        monkeypatch.setattr(server.ledger.journal, "append", refuse)
        return monkeypatch.undo

    return fill
