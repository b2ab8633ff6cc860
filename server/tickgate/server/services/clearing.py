"""The Clearing service."""

from collections.abc import AsyncIterator, Collection, Sequence
from datetime import date
from functools import partial
from itertools import chain
from typing import TypeVar

import grpc
from google.protobuf.message import Message
from msgspec import Struct

from tickgate.rules import (
    BooksComplete,
    Bust,
    ClearBreak,
    Draw,
    Fill,
    FillCorrection,
    Ground,
    InputError,
    Notice,
    NoticeKind,
    OutcomeKind,
    Position,
    Status,
    WholeBook,
)
from tickgate.rules.exercise.notices import standing_notices
from tickgate.rules.exercise.preview import expiring_on
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.instruments import product_of
from tickgate.server.journal.interface import JournalReader
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.runtime.counters import Counters
from tickgate.server.services.commands import PAGE, OneReceipt, pages, stamp_of, submit, submit_one
from tickgate.server.transport.access import Identity, Refusal
from tickgate.v1 import clearing_pb2 as pb
from tickgate.wire.bounds import require_batch
from tickgate.wire.messages import from_message, to_message

_Owned = TypeVar("_Owned", Position, WholeBook, Fill, Bust, FillCorrection)


class _Day(Struct):
    """The `day` of a request."""

    day: date | None = None


def _owned(messages: Sequence[Message], kind: type[_Owned], identity: Identity) -> list[_Owned]:
    commands = [from_message(each, kind) for each in messages]
    for command in commands:
        identity.require_account(command.account)
    return commands


def _batch(messages: Sequence[Message], kind: type[_Owned], what: str, identity: Identity) -> list[_Owned]:
    require_batch(messages, what)
    return _owned(messages, kind, identity)


class _Filter:
    def __init__(self, accounts: frozenset[str] | None, products: Collection[str], known: Collection[str]) -> None:
        """A mistyped product would silently pass nothing, and a back office would miss its outcomes."""
        if unknown := set(products) - set(known):
            raise InputError(f"products: {quoted(min(unknown))} is not one of {', '.join(sorted(set(known)))}")
        self._accounts = accounts
        self._products = frozenset(products)

    def passes(self, account: str, instrument: str) -> bool:
        return (self._accounts is None or account in self._accounts) and (
            not self._products or product_of(instrument) in self._products
        )


def _outcome_page(
    wanted: _Filter, day: date | None, after: int, through: int, journal: JournalReader
) -> pb.SubscribeOutcomesResponse:
    found = journal.outcomes(after, through)
    passed = (each for each in found if wanted.passes(each.account, each.series) and day in (None, each.day))
    return pb.SubscribeOutcomesResponse(outcomes=[to_message(each, pb.Outcome) for each in passed], through=through)


def _draw(number: int, journal: JournalReader) -> pb.GetDrawResponse:
    entry = journal.entry_of(number)
    outcome = entry.outcomes[number - entry.outcomes[0].number]
    if outcome.kind is not OutcomeKind.ASSIGNED:
        raise InputError(f"outcome {number} is {outcome.kind}, not an assignment")
    draw = next(each for each in entry.records if isinstance(each, Draw) and each.series == outcome.series)
    assignments = (each for each in entry.outcomes if (each.kind, each.series) == (outcome.kind, outcome.series))
    return to_message(draw, pb.GetDrawResponse, assigned={each.account: each.quantity for each in assignments})


class ClearingService:
    def __init__(self, ledger: Ledger, counters: Counters) -> None:
        self._ledger = ledger
        self._counters = counters

    async def set_positions(self, request: pb.SetPositionsRequest, identity: Identity) -> pb.SetPositionsResponse:
        positions = _batch(request.positions, Position, "positions", identity)
        return pb.SetPositionsResponse(**await submit(self._ledger, positions, identity, request.validate_only))

    async def set_whole_books(self, request: pb.SetWholeBooksRequest, identity: Identity) -> pb.SetWholeBooksResponse:
        books = _batch(request.books, WholeBook, "books", identity)
        return pb.SetWholeBooksResponse(**await submit(self._ledger, books, identity, request.validate_only))

    async def record_fills(self, request: pb.RecordFillsRequest, identity: Identity) -> pb.RecordFillsResponse:
        fills = _batch(request.fills, Fill, "fills", identity)
        return pb.RecordFillsResponse(**await submit(self._ledger, fills, identity, request.validate_only))

    async def bust_fills(self, request: pb.BustFillsRequest, identity: Identity) -> pb.BustFillsResponse:
        busts = _batch(request.busts, Bust, "busts", identity)
        return pb.BustFillsResponse(**await submit(self._ledger, busts, identity, request.validate_only))

    async def correct_fills(self, request: pb.CorrectFillsRequest, identity: Identity) -> pb.CorrectFillsResponse:
        corrections = _batch(request.corrections, FillCorrection, "corrections", identity)
        return pb.CorrectFillsResponse(**await submit(self._ledger, corrections, identity, request.validate_only))

    async def reconcile(self, request: pb.ReconcileRequest, identity: Identity) -> pb.ReconcileResponse:
        require_batch([*request.positions, *request.books], "positions and books")
        commands: list[Position | WholeBook] = [
            *_owned(request.positions, Position, identity),
            *_owned(request.books, WholeBook, identity),
        ]
        await self._ledger.confirm()
        draft = self._ledger.core.draft(commands, self._ledger.now(), self._ledger.hold_from)
        for number, receipt in enumerate(draft.receipts(), 1):
            if receipt.status is Status.INVALID:
                raise InputError(f"item {number}: {receipt.detail}")
        differences = [to_message(each, pb.Difference) for each in draft.differences]
        return pb.ReconcileResponse(differences=differences, stamp=stamp_of(self._ledger))

    async def complete_books(self, request: pb.CompleteBooksRequest, identity: Identity) -> pb.CompleteBooksResponse:
        identity.require_all_accounts()
        complete = from_message(request, BooksComplete)
        return pb.CompleteBooksResponse(**await submit_one(self._ledger, complete, identity, request.validate_only))

    async def clear_break(self, request: pb.ClearBreakRequest, identity: Identity) -> pb.ClearBreakResponse:
        identity.require_all_accounts()
        clear = from_message(request, ClearBreak)
        return pb.ClearBreakResponse(**await submit_one(self._ledger, clear, identity, request.validate_only))

    async def submit_notice(self, request: pb.SubmitNoticeRequest, identity: Identity) -> pb.SubmitNoticeResponse:
        notice = from_message(request.notice, Notice)
        return pb.SubmitNoticeResponse(**await self._notice(notice, identity, request.validate_only))

    async def submit_correction(
        self, request: pb.SubmitCorrectionRequest, identity: Identity
    ) -> pb.SubmitCorrectionResponse:
        if request.ground == pb.GROUND_UNSPECIFIED or request.ground not in pb.Ground.values():
            raise InputError(f"ground: a correction needs one of {', '.join(Ground)}")
        if identity.verified and request.approver not in ("", identity.name):
            raise Refusal(grpc.StatusCode.PERMISSION_DENIED, "a correction must be sent by its approver")
        ground = Ground[pb.Ground.Name(request.ground).removeprefix("GROUND_")]
        notice = from_message(request.notice, Notice, ground=ground, approver=request.approver or identity.name)
        return pb.SubmitCorrectionResponse(**await self._notice(notice, identity, request.validate_only))

    async def list_positions(
        self, request: pb.ListPositionsRequest, identity: Identity
    ) -> AsyncIterator[pb.ListPositionsResponse]:
        rulebook = self._ledger.core.rulebook
        wanted = _Filter(identity.visible(request.accounts), request.products, (*rulebook.products, *rulebook.futures))
        await self._ledger.confirm()
        async with self._ledger.still():
            stamp, holdings = stamp_of(self._ledger), list(self._ledger.core.state.positions)
        async for page in pages(holdings):
            held = (each for each in page if each.quantity and wanted.passes(each.account, each.instrument))
            positions = (Position(each.account, each.instrument, each.quantity, each.changed) for each in held)
            yield pb.ListPositionsResponse(positions=[to_message(each, pb.Position) for each in positions], stamp=stamp)

    async def list_notices(
        self, request: pb.ListNoticesRequest, identity: Identity
    ) -> AsyncIterator[pb.ListNoticesResponse]:
        wanted = _Filter(identity.visible(request.accounts), request.products, self._ledger.core.rulebook.products)
        await self._ledger.confirm()
        core = self._ledger.core
        stamp, notices = stamp_of(self._ledger), list(standing_notices(core.facts.catalogue, core.state))
        async for page in pages(notices):
            passed = (each for each in page if wanted.passes(each.account, each.series))
            yield pb.ListNoticesResponse(notices=[to_message(each, pb.StandingNotice) for each in passed], stamp=stamp)

    async def subscribe_outcomes(
        self, request: pb.SubscribeOutcomesRequest, identity: Identity
    ) -> AsyncIterator[pb.SubscribeOutcomesResponse]:
        """Each subscriber reads the journal at its own pace, so none has a queue and none can slow another."""
        ledger, subscribers, day = self._ledger, self._counters.subscribers, from_message(request, _Day).day
        wanted = _Filter(identity.visible(request.accounts), request.products, ledger.core.rulebook.products)
        await ledger.confirm()  # a subscriber may come from a replica that is a little ahead
        after, last, subscriber = request.after, ledger.core.state.outcomes, object()
        if after > last:
            raise Refusal(grpc.StatusCode.OUT_OF_RANGE, f"this journal's last outcome is {last}, before {after}")
        try:
            subscribers[subscriber] = after
            yield pb.SubscribeOutcomesResponse(through=after)
            while after < last or not request.stop_at_end:
                while after == ledger.core.state.outcomes:
                    await ledger.wait_for(ledger.outcomes_added)
                through = min(after + PAGE, ledger.core.state.outcomes)
                yield await ledger.journal.read(partial(_outcome_page, wanted, day, after, through))
                subscribers[subscriber] = after = through
        finally:
            del subscribers[subscriber]

    async def preview_expiry(
        self, request: pb.PreviewExpiryRequest, identity: Identity
    ) -> AsyncIterator[pb.PreviewExpiryResponse]:
        wanted = _Filter(identity.visible(request.accounts), (), ())
        await self._ledger.confirm()
        core, now, contracts = self._ledger.core, self._ledger.now(), [request.contract]
        if day := from_message(request, _Day).day:
            if request.contract or request.price:
                raise InputError("day: it takes in several futures, so it goes with no contract and no price")
            contracts = expiring_on(core.facts.catalogue, core.state, day)
        previews = [core.preview(contract, request.price, request.near_ticks, now) for contract in contracts]
        async for page in pages(chain.from_iterable(previews)):
            passed = (row for row in page if wanted.passes(row.account, row.series))
            yield pb.PreviewExpiryResponse(rows=[to_message(row, pb.PreviewRow) for row in passed])

    async def get_draw(self, request: pb.GetDrawRequest, identity: Identity) -> pb.GetDrawResponse:
        identity.require_all_accounts()
        await self._ledger.confirm()
        if not 0 < request.outcome <= self._ledger.core.state.outcomes:
            raise InputError(f"there is no outcome {request.outcome}")
        return await self._ledger.journal.read(partial(_draw, request.outcome))

    async def _notice(self, notice: Notice, identity: Identity, validate_only: bool) -> OneReceipt:
        if notice.kind == NoticeKind.ASSIGN or not notice.account:
            identity.require_all_accounts()
        else:
            identity.require_account(notice.account)
        return await submit_one(self._ledger, notice, identity, validate_only)
