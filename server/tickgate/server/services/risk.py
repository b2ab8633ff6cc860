"""The Risk service."""

import asyncio
from collections.abc import AsyncIterator, Sequence

from msgspec.structs import replace

from tickgate.rules import LiveLimit, Usage
from tickgate.rules.pretrade.usage import fullest_first
from tickgate.server.journal.entries import JournalError
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.services.commands import pages, stamp_of, submit
from tickgate.server.transport.access import Identity
from tickgate.v1 import risk_pb2 as pb
from tickgate.wire.bounds import require_batch
from tickgate.wire.messages import from_message, to_message

_HOLDERS_AT_A_TIME = 16


def require_holders(ledger: Ledger, identity: Identity, names: Sequence[str]) -> None:
    """A group takes every one of its members."""
    for name in names:
        for account in sorted(ledger.core.rulebook.members.get(name) or [name]):
            if not identity.may_use(account):
                identity.require_account(name)  # so that the refusal names no member, where it can
                identity.require_all_accounts()


class RiskService:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    async def list_usage(self, request: pb.ListUsageRequest, identity: Identity) -> AsyncIterator[pb.ListUsageResponse]:
        ledger, names = self._ledger, list(request.accounts)
        await self._prepare(identity, names)
        if fault := ledger.clock_fault():  # a reading releases the orders that have ended by its time
            raise JournalError(fault)
        stamp, meter = stamp_of(ledger), ledger.core.meter(ledger.clock.now())
        rows: list[Usage] = []
        for count, holder in enumerate(meter.holders(identity, names), 1):
            rows += meter.usage(holder, with_idle=bool(names))
            if count % _HOLDERS_AT_A_TIME == 0:
                await asyncio.sleep(0)  # let orders through
        async for page in pages(fullest_first(rows)):
            yield pb.ListUsageResponse(usage=[to_message(row, pb.Usage) for row in page], stamp=stamp)

    async def set_limits(self, request: pb.SetLimitsRequest, identity: Identity) -> pb.SetLimitsResponse:
        require_batch(request.limits, "limits")
        require_holders(self._ledger, identity, [each.holder for each in request.limits])
        limits = [replace(from_message(each, LiveLimit), by=identity.name or each.by) for each in request.limits]
        return pb.SetLimitsResponse(**await submit(self._ledger, limits, identity, request.validate_only))

    async def list_limits(
        self, request: pb.ListLimitsRequest, identity: Identity
    ) -> AsyncIterator[pb.ListLimitsResponse]:
        ledger, names = self._ledger, list(request.accounts)
        await self._prepare(identity, names)
        stamp, limits = stamp_of(ledger), ledger.core.live_limits(ledger.clock.now(), identity, names, request.history)
        async for page in pages(limits):
            yield pb.ListLimitsResponse(limits=[to_message(each, pb.LiveLimit) for each in page], stamp=stamp)

    async def get_provisions(self, request: pb.GetProvisionsRequest, identity: Identity) -> pb.GetProvisionsResponse:
        ledger = self._ledger
        await self._prepare(identity, [request.account])
        found = [to_message(each, pb.Provision) for each in ledger.core.provisions(request.account, ledger.clock.now())]
        return pb.GetProvisionsResponse(provisions=found, stamp=stamp_of(ledger))

    async def _prepare(self, identity: Identity, names: Sequence[str]) -> None:
        if names:
            require_batch(names, "accounts")
        await self._ledger.confirm()
        require_holders(self._ledger, identity, names)
