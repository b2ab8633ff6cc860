"""What the journal's tests share: a book that expires, ways to wait, and a relay that breaks a connection to NATS."""

import asyncio
import inspect
import json
from contextlib import asynccontextmanager, suppress

import grpc
import nats
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.support import GOOD, at
from tickgate.clients import Unavailable
from tickgate.rules import Event, InputError, Position, Reason
from tickgate.server.journal.entries import JournalError, encode

FRIDAY, EVENING = at("2027-01-22T10:00"), at("2027-01-22T21:00")  # before and after OZB 2027-02 expires
CALL = "OZB 2027-02 C 115"
SETTLEMENT = Event("settle", "ZB 2027-03", "130", at("2027-01-22T14:05"))


def book(pairs, series=CALL, prefix=""):
    """Each long holds 2 and each short 3, so expiry gives an outcome for each long and one or two for each short."""
    sides = (("L", 2), ("S", -3))
    return [Position(f"{prefix}{side}{number}", series, size) for number in range(pairs) for side, size in sides]


def contents(state):
    return sorted(map(encode, state.snapshot()))


async def eventually(condition):
    """The first true value of a function, which may be asynchronous. A server that is unavailable is asked again."""
    async with asyncio.timeout(90):
        while True:
            with suppress(Unavailable):
                value = condition()
                if value := await value if inspect.isawaitable(value) else value:
                    return value
            await asyncio.sleep(0.02)


async def reason(client, order=GOOD, **options):
    """The verdict's reason, once the server can give one."""

    async def judged():
        decision = await client.check(order, **options)
        return decision.reason is not Reason.UNAVAILABLE and [decision.reason]

    return (await eventually(judged))[0]


async def outcomes(client, after=0):
    return [outcome async for outcome in client.outcomes(after, follow=False)]


async def refusal(starting):
    """Why a server does not start."""
    with pytest.raises((JournalError, InputError)) as raised:
        async with starting:
            pass
    return str(raised.value)


async def level(*servers):
    """Bring replicas up to date, and see that they agree."""
    for server in servers:
        await server.ledger.confirm()
    first, *others = [(server.ledger.sequence, contents(server.ledger.core.state)) for server in servers]
    assert others == [first] * len(others)


async def serving(address, service=""):
    async with grpc.aio.insecure_channel(address) as channel:
        reply = await health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
    return reply.status == reply.SERVING


@asynccontextmanager
async def administering(cluster):
    """An operator's own connection to NATS."""
    urls = [cluster.urls[number] for number in cluster.nodes]
    async with await nats.connect(urls, user="tickgate", password=cluster.password_file.read_text()) as connection:
        yield connection


async def manage(cluster, verb, stream, **request):
    """The answer of JetStream's API, once it has a leader."""

    async def ask():
        with suppress(TimeoutError, nats.errors.NoRespondersError):
            reply = await connection.request(f"$JS.API.STREAM.{verb}.{stream}", json.dumps(request).encode(), timeout=3)
            answer = json.loads(reply.data)
            return answer.get("error", {}).get("err_code") not in (10005, 10008) and answer

    async with administering(cluster) as connection:
        return await eventually(ask)


async def store(connection, subject, data, headers):
    """Publish to a stream, once this connection's node has learnt of it."""

    async def publish():
        with suppress(nats.errors.NoRespondersError):
            return await connection.request(subject, data, 30, headers=headers)

    assert "error" not in json.loads((await eventually(publish)).data)


class Relay:
    """Stands between replicas and a NATS node, and reads the protocol in both directions.

    `sending` and `receiving` are asked about each message, and lose it by saying False.
    """

    def __init__(self, port):
        self.sending = self.receiving = lambda message: True
        self.delay = 0  # of each entry that is sent
        self._port = port
        self._pumps = set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._connect, "127.0.0.1", 0)
        self.url = f"nats://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for pump in self._pumps:
            pump.cancel()
        await asyncio.gather(*self._pumps, return_exceptions=True)

    def cut(self):
        self.sending = self.receiving = lambda message: False

    def mend(self):
        self.sending = self.receiving = lambda message: True

    async def _connect(self, near_reader, near_writer):
        try:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        except OSError:
            near_writer.close()
            return
        self._pumps.add(asyncio.create_task(self._pump(near_reader, far_writer, "sending")))
        self._pumps.add(asyncio.create_task(self._pump(far_reader, near_writer, "receiving")))

    async def _pump(self, reader, writer, direction):
        try:
            while message := await reader.readline():
                has_payload = message.startswith((b"PUB", b"HPUB", b"MSG", b"HMSG"))
                if has_payload:
                    message += await reader.readexactly(int(message.split()[-1]) + 2)
                    await asyncio.sleep(self.delay if publishes(message, "log.entries") else 0)
                if not has_payload or getattr(self, direction)(message):
                    writer.write(message)
        finally:
            writer.close()


def publishes(message, kind):
    return message.split()[1].endswith(f".{kind}".encode())
