"""What a real server and a real network will not do on demand."""

import asyncio
from contextlib import suppress
from typing import NamedTuple

import grpc

from tests.server.harness import PATIENCE
from tickgate.v1.orders_pb2 import CheckStreamRequest, CheckStreamResponse
from tickgate.wire.addresses import split_address
from tickgate.wire.bounds import ADMITTED_KEY


class Arrival(NamedTuple):
    request: CheckStreamRequest
    context: grpc.aio.ServicerContext

    @property
    def ids(self):
        return [order.id for order in self.request.orders]

    async def reply(self, *verdicts, **fields):
        await self.context.write(CheckStreamResponse(verdicts=verdicts, **fields).SerializeToString())

    async def accept(self, **fields):
        await self.reply(*({"order_id": each, "accepted": True} for each in self.ids), **fields)


class Puppet(grpc.GenericRpcHandler):
    """A gRPC server that answers orders only as a test says.

    Any other method gives its bytes in `canned`, or else never answers.
    """

    def __init__(self):
        self.canned = {}
        self.streams = 0
        self.arrivals = asyncio.Queue()
        self.called = asyncio.Event()
        self._server = grpc.aio.server(handlers=[self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    async def __aenter__(self):
        await self._server.start()
        return self

    async def __aexit__(self, *_):
        await self._server.stop(None)

    async def batch(self):
        return await asyncio.wait_for(self.arrivals.get(), PATIENCE)

    def service(self, details):
        name = details.method.rpartition("/")[2]

        async def other(_, context):
            self.called.set()
            if name not in self.canned:
                await asyncio.Event().wait()
            await context.write(self.canned[name])

        is_orders = name == "CheckStream" and name not in self.canned
        return grpc.stream_stream_rpc_method_handler(self._orders if is_orders else other)

    async def _orders(self, _, context):
        self.streams += 1
        await context.send_initial_metadata([(ADMITTED_KEY, "true")])
        while isinstance(data := await context.read(), bytes):
            self.arrivals.put_nowait(Arrival(CheckStreamRequest.FromString(data), context))


class Relay:
    """A TCP hop before `target`, which can be cut. While `target` is None it hangs up on everyone."""

    def __init__(self, target):
        self.target = target
        self._writers = set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._join, "127.0.0.1", 0)
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut(None)

    def cut(self, target):
        self.target = target
        while self._writers:
            self._writers.pop().transport.abort()

    async def _join(self, reader, writer):
        self._writers.add(writer)
        with suppress(OSError):
            if self.target:
                far_reader, far_writer = await asyncio.open_connection(*split_address(self.target))
                self._writers.add(far_writer)
                await asyncio.gather(_pump(reader, far_writer), _pump(far_reader, writer))
        writer.transport.abort()


async def _pump(reader, writer):
    with suppress(OSError):
        while data := await reader.read(65_536):
            writer.write(data)
            await writer.drain()
    writer.transport.abort()
