"""A halt that could not be journalled."""

import pytest

from tests.support import GOOD, HALT
from tickgate.clients import Unavailable
from tickgate.rules import Event


async def test_a_heartbeat_does_not_make_good_a_lost_halt(server, client):
    def allow_writes(allowed):
        return server.ledger.journal.file.write(
            lambda journal: journal.sql.execute(f"PRAGMA query_only = {not allowed}")
        )

    await allow_writes(False)
    with pytest.raises(Unavailable):
        await client.submit(HALT)
    await allow_writes(True)
    assert await client.submit(Event("heartbeat"))
    assert (await client.check(GOOD)).reason == "UNAVAILABLE"
    assert await client.submit(HALT)
    assert (await client.check(GOOD)).reason == "HALTED"
