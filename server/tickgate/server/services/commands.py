"""What the services share: turning commands into receipts, and long lists into pages."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Sequence
from itertools import islice
from typing import TypedDict, TypeVar

from tickgate.rules.model.commands import Command
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.transport.access import Identity
from tickgate.v1 import common_pb2
from tickgate.wire.messages import to_message
from tickgate.wire.receipts import write_receipt

T = TypeVar("T")
PAGE = 256


class Receipts(TypedDict):
    receipts: list[common_pb2.Receipt]
    stamp: common_pb2.Stamp


class OneReceipt(TypedDict):
    receipt: common_pb2.Receipt
    stamp: common_pb2.Stamp


async def submit(ledger: Ledger, commands: Sequence[Command], identity: Identity, validate_only: bool) -> Receipts:
    receipts, stamp = ledger.validate(commands) if validate_only else await ledger.submit(commands, identity.name)
    return {
        "receipts": list(map(write_receipt, receipts)),
        "stamp": to_message(stamp, common_pb2.Stamp),
    }


async def submit_one(ledger: Ledger, command: Command, identity: Identity, validate_only: bool) -> OneReceipt:
    answer = await submit(ledger, [command], identity, validate_only)
    return {"receipt": answer["receipts"][0], "stamp": answer["stamp"]}


def stamp_of(ledger: Ledger) -> common_pb2.Stamp:
    return to_message(ledger.stamp, common_pb2.Stamp)


async def pages(items: Iterable[T]) -> AsyncIterator[list[T]]:
    """At least one page, even if it is empty. Orders get through between pages."""
    remaining = iter(items)
    yield list(islice(remaining, PAGE))
    while page := list(islice(remaining, PAGE)):
        yield page
        await asyncio.sleep(0)
