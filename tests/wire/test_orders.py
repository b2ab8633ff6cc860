"""Orders and verdicts are converted by hand, and must agree with the general conversion."""

from itertools import count

import pytest
from msgspec.structs import asdict, replace

from tests.support import GOOD
from tests.wire.test_messages import sample
from tickgate.clients import Decision, Stamp
from tickgate.rules import InputError, Verdict
from tickgate.v1 import orders_pb2
from tickgate.wire.addresses import is_loopback, split_address
from tickgate.wire.messages import to_message
from tickgate.wire.orders import read_order, write_order
from tickgate.wire.verdicts import read_decision, write_verdict


def verdicts():
    for start in range(1, 21):
        full = sample(Verdict, count(start))
        yield full
        yield replace(full, accepted=False, warnings=(), shadowed=())
        yield Verdict(True, premium_usd=full.premium_usd, product=full.product)
    yield Verdict(True)


def test_a_verdict_is_written_and_read_whole():
    stamp = Stamp(7, "version", True)
    for verdict in verdicts():
        message = write_verdict(verdict)
        assert message == to_message(verdict, orders_pb2.Verdict, fix_reason=verdict.fix_reason)
        message.order_id = "o1"
        assert read_decision(message, stamp) == Decision(**asdict(verdict), order_id="o1", stamp=stamp)


@pytest.mark.parametrize("order", [GOOD, GOOD._replace(side="sell", quantity=10**9, id="", account="é" * 64)])
def test_an_order_comes_back_as_it_went(order):
    assert read_order(write_order(order)) == order


@pytest.mark.parametrize(
    ("price", "text"),
    [
        ({"premium_nanos": 1_546_875_000}, "1.546875"),
        ({"premium_nanos": 1}, "0.000000001"),
        ({"premium_nanos": -500_000_000}, "-0.5"),
        ({"premium_nanos": 2**63 - 1}, "9223372036.854775807"),
        ({"cabinet_usd": 7}, "CAB7"),
        ({"cabinet_usd": 0}, "CAB0"),  # which is invalid, where "CAB" would be the lowest cabinet
        ({"volatility_nanos": 9_900_000_000}, "9.9%"),
        ({}, ""),
    ],
)
def test_every_form_of_a_premium_is_read_exactly(price, text):
    assert read_order(orders_pb2.Order(**price)).premium == text


@pytest.mark.parametrize("address", ["127.0.0.1:0", "127.8.0.1:1", "[::1]:65535", "localhost:1"])
def test_loopback_addresses(address):
    assert is_loopback(address)


@pytest.mark.parametrize("address", ["", "50551", ":50551", "host:", "host:65536", "host:-1", "host:²"])
def test_what_is_no_address(address):
    with pytest.raises(InputError, match="not an address"):
        split_address(address)
