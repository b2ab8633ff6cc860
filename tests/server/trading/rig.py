"""What the tests of tracked orders share: a limit of 50 ZB, and orders and fills of that future."""

from contextlib import asynccontextmanager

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
