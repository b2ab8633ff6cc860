import asyncio
import gc

import pytest

from tests.clients.client.doubles import Puppet, Relay
from tests.server.harness import until


@pytest.fixture(autouse=True)
async def tidy(caplog):
    """Every test must leave no task behind, and no exception that nobody retrieved."""
    before = asyncio.all_tasks()
    gc.freeze()  # so that the collection below looks only at what the test has made
    yield
    try:
        await until(lambda: asyncio.all_tasks() - before <= {asyncio.current_task()})
        gc.collect()
    finally:
        gc.unfreeze()
    records = [*caplog.get_records("call"), *caplog.get_records("teardown")]
    noise = [record.getMessage() for record in records if record.name == "asyncio"]
    assert [each for each in noise if "PollerCompletionQueue" not in each] == []  # that is an earlier test's loop


@pytest.fixture
async def puppet():
    async with Puppet() as puppet:
        yield puppet


@pytest.fixture
async def relay(server, client):
    """The way to a real server that has yesterday's settlements."""
    async with Relay(server.address) as relay:
        yield relay
