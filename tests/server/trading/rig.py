"""What the tests of tracked orders share: a limit of 50 ZB, and orders and fills of that future."""

import asyncio
from contextlib import asynccontextmanager, suppress

from tests.server.harness import named
from tests.server.journal.rig import eventually
from tickgate.rules import Fill, Order, Reason
from tickgate.v1 import trade_pb2, trade_pb2_grpc
from tickgate.wire.orders import write_order

ZB = "ZB 2027-03"
LIMITS = '[limits.bond]\nall_months = 50\n\n[groups]\nDESK = ["G1", "G2"]\n'


def buy(quantity, id, account="A1", **more):
    return Order(ZB, "buy", quantity, "116", account, id, **more)


def bought(quantity, id, account="A1"):
    return Fill(id, account, ZB, "buy", quantity, "116")


async def room(client, account="A1"):
    """The most that a plain check lets the account buy."""
    decisions = await client.check_many(buy(quantity, "probe", account) for quantity in range(1, 101))
    assert {decision.reason for decision in decisions} <= {None, Reason.POSITION_LIMIT}
    return sum(map(bool, decisions))


async def held(client):
    return {(each.account, each.instrument): each.quantity for each in await client.positions()}


async def states(client):
    return {book.book: book.state for book in await client.books()}


async def becomes(ask, expected):
    async def is_so():
        return await ask() == expected

    await eventually(is_so)


def new(order):
    return trade_pb2.TradeMessage(new=write_order(order))


async def exchange(call, *messages, **fields):
    """The reply to one request, past any news that comes before it."""
    await call.write(trade_pb2.TradeRequest(messages=messages, batch_id=1, **fields))
    while not (reply := await call.read()).batch_id:
        pass
    return reply


@asynccontextmanager
async def raw_book(raw, name, gateway=""):
    """A stream that is cut without a word. With no name, its book is not opened."""
    call = trade_pb2_grpc.TradeServiceStub(raw.channel).Trade(metadata=named(gateway))
    try:
        await call.initial_metadata()
        if name:
            await exchange(call, opening=trade_pb2.Opening(book=name))
        yield call
    finally:
        call.cancel()


class Wire:
    """Stands between a gateway and a server. It can lose the replies, hold them back, or break."""

    def __init__(self, address=""):
        self.to = address
        self.replies = asyncio.Event()
        self.replies.set()
        self._pumps = set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._connect, "127.0.0.1", 0)
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        pumps = list(self._pumps)
        self.cut()
        await asyncio.gather(*pumps, return_exceptions=True)

    def cut(self):
        while self._pumps:
            self._pumps.pop().cancel()
        self.replies.set()

    async def _connect(self, near_reader, near_writer):
        try:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", int(self.to.rpartition(":")[2] or 0))
        except OSError:
            near_writer.close()
            return
        for pump in (self._pump(near_reader, far_writer, None), self._pump(far_reader, near_writer, self.replies)):
            self._pumps.add(task := asyncio.create_task(pump))
            task.add_done_callback(lambda _: (near_writer.close(), far_writer.close()))

    async def _pump(self, reader, writer, gate):
        with suppress(OSError):
            while data := await reader.read(65_536):
                if gate:
                    await gate.wait()
                writer.write(data)
