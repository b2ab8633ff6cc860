"""The scanner must read whatever bytes it is given exactly as the protobuf library does."""

from functools import partial
from random import Random

import pytest

from tickgate.rules import InputError
from tickgate.rules.model.decimals import read_decimal
from tickgate.rules.model.fields import NO_NANOS, OrderFields
from tickgate.server.trading.messages import Request
from tickgate.v1 import orders_pb2 as pb
from tickgate.v1.trade_pb2 import TradeMessage, TradeRequest
from tickgate.wire.bounds import require_batch
from tickgate.wire.messages import parse
from tickgate.wire.orders import read_fields, read_orders
from tickgate.wire.scanning import OrderBatch

NAMES = [
    name for name in dir(OrderFields("", "", 0, "", "", "")) if name[0] != "_" and name not in ("at_market", "nanos")
]
LEGS = [pb.Leg(instrument="ZB 2027-03", ratio="1"), pb.Leg(instrument="ZBM7", ratio="-1")]
USUAL = {"id": "o1", "account": "A", "series": "OZB 2027-03 C 115", "side": 1, "quantity": 300, "premium": "1'35"}
PREMIUMS = ["1.5", "-0.25", "0", "-0", "7.", ".5", "-", "1.2.3", "+1", "1e3", "0012.500", "1000000000"]
PREMIUMS += ["999999999.999999999", "0.0000000001"]
NANOS = [0, 1_546_875_000, -5, -(2**56), -(2**56) - 1, 2**61, -(2**63)]
CHANGES = [
    *({name: value} for name in ("id", "account", "series", "premium") for value in ("", "é", "x" * 200)),
    *({name: value} for name in ("side", "order_type", "time_in_force") for value in (0, 1, 2, 4, 5, 6, -1)),
    *({"quantity": value} for value in (0, -1, 2**55, 2**56, 2**63 - 1)),
    *({"premium": None, "premium_nanos": value} for value in NANOS),
    *({"premium": value} for value in PREMIUMS),
    *({"series": series, "legs": legs} for series in ("", "ZB") for legs in (LEGS, LEGS[:1], LEGS * 30)),
    {"premium": None, "cabinet_usd": 3},
    {"stop_price": "1"},
    *[{}] * 20,
]


def scanned(data):
    request = OrderBatch(data)
    for order in request.orders:
        assert order.nanos == NO_NANOS or order.nanos == read_decimal(order.premium)
    return request.orders, request


def by_the_library(data):
    request = parse(pb.CheckStreamRequest, data)
    require_batch(request.orders, "orders")
    return read_orders(request.orders), request


def reading(read, data):
    try:
        orders, request = read(data)
    except InputError:
        return None
    return [[getattr(order, name) for name in NAMES] for order in orders], request.min_sequence, request.batch_id


def some_order(random):
    return pb.Order(**USUAL | random.choice(CHANGES) | random.choice(CHANGES))


def mangled(random, request):
    for name in ("min_sequence", "batch_id"):
        setattr(request, name, random.choice([0, 0, 7, 300, 2**56, 2**64 - 1]))
    data = bytearray(request.SerializeToString())
    for _ in range(random.choice([0, 0, 1, 2]) if data else 0):
        place = random.randrange(len(data))
        data[place : place + random.randrange(2)] = random.choice([b"\x0a", b"\x52", b"\x80", random.randbytes(1)])
    return bytes(data[: random.choice([None] * 9 + [len(data) // 2])]) * random.choice([1, 1, 2])


@pytest.mark.parametrize("seed", range(4))
def test_any_request_is_read_as_the_library_reads_it(seed):
    random, readable = Random(seed), 0
    for _ in range(1500):
        data = mangled(random, pb.CheckStreamRequest(orders=[some_order(random) for _ in range(random.randint(1, 4))]))
        expected = reading(by_the_library, data)
        assert reading(scanned, data) == expected, data
        readable += expected is not None
    assert 500 < readable < 1400


def steps(read, data):
    """A new order as its fields, a `done` as its id, and any other message as it is."""
    try:
        request = read(data)
    except InputError:
        return None
    found, rest = [], request.rest if isinstance(request, Request) else request
    for step in request.steps if isinstance(request, Request) else request.messages:
        if isinstance(step, TradeMessage) and step.WhichOneof("message") in ("new", "done"):
            step = read_fields(step.new) if step.HasField("new") else step.done
        found.append([getattr(step, name) for name in NAMES] if isinstance(step, OrderFields) else step)
    return found, request.min_sequence, request.batch_id, rest is not None and rest.close


@pytest.mark.parametrize("seed", range(2))
def test_any_request_of_a_book_is_read_as_the_library_reads_it(seed):
    random, readable = Random(seed), 0
    refs = [{name: ref} for name in ("done", "done", "cancel", "refused") for ref in ("", "o1", "é", "x" * 200)]
    for _ in range(1500):
        messages = [
            random.choice([{"new": some_order(random)}, random.choice(refs)]) for _ in range(random.randrange(5))
        ]
        data = mangled(random, TradeRequest(messages=messages, close=random.random() < 0.2))
        expected = steps(partial(parse, TradeRequest), data)
        assert steps(Request, data) == expected, data
        readable += expected is not None
    assert 500 < readable < 1400
