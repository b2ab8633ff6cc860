from contextlib import asynccontextmanager

import pytest

from tests.support import NOW, YESTERDAY
from tickgate.clients import Client
from tickgate.server.app import running
from tickgate.server.runtime.clock import ReplayClock
from tickgate.server.runtime.config import Config


@pytest.fixture
def start(tmp_path):
    """`async with start(**settings) as server:` runs a real server on loopback.

    Its clock stands at `now` until `await server.ledger.advance(time)`. Starting again reuses the data directory.
    """

    @asynccontextmanager
    async def start(now=NOW, **settings):
        defaults = {"listen": "127.0.0.1:0", "metrics": None, "data": tmp_path / "data", "shutdown_grace": 0}
        async with running(Config(**defaults | settings), ReplayClock(now)) as server:
            yield server
            assert not server.broken.is_set()

    return start


@pytest.fixture
async def server(start):
    async with start() as server:
        yield server


@pytest.fixture
async def client(server):
    """A client of a server that has yesterday's settlements."""
    async with Client(server.address, timeout=30) as client:
        assert await client.submit(*YESTERDAY)
        yield client
