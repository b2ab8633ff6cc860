"""A server's books: whose each is, which are connected, and which are still awaited after a restart."""

import asyncio
import logging
from collections.abc import Callable, Collection
from datetime import datetime
from time import monotonic
from typing import NamedTuple

import grpc

from tickgate.rules.model.errors import quoted
from tickgate.rules.state.gateways import BookClosed, BookUse, Gateways
from tickgate.rules.state.state import State
from tickgate.rules.tracking.blotter import Blotter
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.runtime.errors import Outage
from tickgate.server.trading.lease import Tenure
from tickgate.server.trading.outbox import Outbox
from tickgate.server.trading.reports import ReportWriter
from tickgate.server.transport.access import Identity, Refusal
from tickgate.v1.trade_pb2 import Opening
from tickgate.wire.books import BookInfo, BookState

log = logging.getLogger(__name__)

MOST_BOOKS = 1024
_REPORTS_PATIENCE = 10.0
_STALE_PATIENCE = 2.0


class Claim(NamedTuple):
    """An opening's right to its book: the term of the lease in which it began, and the gateway's run."""

    term: int
    run: int
    resumes: bool


class Books:
    """`connected` has the outbox of each book's stream. `on_close` hears of each book that is closed."""

    def __init__(self, ledger: Ledger, on_close: Callable[[str, str], None]) -> None:
        self.connected: dict[str, Outbox] = {}
        self.reports = ReportWriter(ledger)
        self.tenure = Tenure(ledger, self._start_afresh)
        self._ledger = ledger
        self._on_close = on_close
        self._since: dict[str, datetime] = {}
        self._began = ledger.clock.now()
        self._term = 0
        self._current = monotonic()
        self._awaited: list[str] = []
        self._changing = asyncio.Lock()  # so that a book is not opened while it is being closed
        self._await_absent()

    async def begin(self, opening: Opening, identity: Identity) -> tuple[Blotter, Claim]:
        """A book to fill with working orders, and the claim with which to commit it."""
        await self.tenure.require()
        core, claim = self._ledger.core, Claim(self._term, opening.run, opening.resumes)
        _require_available(core.state.gateways, opening.book, identity.name, claim)
        return core.blotters.begin(opening.book, identity.name, opening.replace_restates_open), claim

    async def commit(self, blotter: Blotter, claim: Claim, outbox: Outbox) -> None:
        """Nothing else runs between the book's taking effect and the caller's next step."""
        async with self._changing:
            await self.record_use(blotter, claim)
            if claim.term != self._term or not self.tenure.holds():
                raise Outage("the books changed hands during the opening")
            if earlier := self.connected.get(blotter.name):
                earlier.end(_opened_again(blotter.name))
            self._ledger.core.blotters.commit(blotter)
            self.connected[blotter.name] = outbox
            self._changed(blotter.name, "a book was opened", caller=blotter.owner, working=blotter.working)

    async def record_use(self, blotter: Blotter, claim: Claim | None = None) -> None:
        """Journal the book's name and its new accounts, unless they are there. Raises Outage if that cannot be done."""
        accounts, blotter.new_accounts = blotter.new_accounts, []

        def use(state: State) -> list[BookUse]:
            if not self.tenure.holds():
                raise Outage(self.tenure.elsewhere())
            gateways, name = state.gateways, blotter.name
            _require_available(gateways, name, blotter.owner, claim)
            known, run = gateways.accounts.get(name, ()), claim.run if claim else gateways.runs.get(name, 0)
            unknown = tuple(account for account in accounts if account not in known)
            return [BookUse(name, blotter.owner, unknown, run)] if unknown or run != gateways.runs.get(name) else []

        try:
            if use(self._ledger.core.state):
                await self._ledger.record(use, blotter.owner)
        except BaseException:
            blotter.accounts.difference_update(accounts)  # so that the next order of each tries again
            raise

    def abandon(self, blotter: Blotter) -> None:
        """Give up an opening, whose name and accounts the journal may have by now."""
        self._ledger.core.blotters.discard(blotter)
        self._await_absent()

    def disconnect(self, blotter: Blotter, outbox: Outbox) -> None:
        if self.connected.get(blotter.name) is outbox:
            del self.connected[blotter.name]
            self._changed(blotter.name, "a book's stream has ended", working=blotter.working)

    async def retire(self, blotter: Blotter, outbox: Outbox) -> bool:
        """Close a book at its gateway's wish, if it holds nothing."""
        async with self._changing:
            if self.connected.get(blotter.name) is not outbox or blotter.working or blotter.unbooked:
                return False
            await self._close(blotter.name, blotter.owner, "")
            return True

    async def close(self, name: str, identity: Identity, note: str) -> BookInfo:
        """Close a book at an operator's word."""
        await self.tenure.require()
        if not await self.reports.written(_REPORTS_PATIENCE):
            raise Outage("fills are waiting for the journal")
        async with self._changing:
            book = self.find(name, identity)
            if book.state is BookState.CONNECTED:
                cause = f"the book {quoted(name)} is connected: stop its gateway, or use a kill switch"
                raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, cause)
            await asyncio.shield(self._close(name, identity.name, note))
            return book

    async def keep(self) -> None:
        """A holder that is cut off cannot learn who has taken over, so it sends its gateways to look."""
        staleness, now = self._ledger.journal.staleness(), monotonic()
        if not staleness:
            self._current = now
        elif now > self._current + _STALE_PATIENCE:
            for outbox in self.connected.values():
                outbox.end(Outage(staleness))
        await self.tenure.keep()

    def find(self, name: str, identity: Identity) -> BookInfo:
        for book in self.visible(identity):
            if book.book == name:
                return book
        raise Refusal(grpc.StatusCode.NOT_FOUND, f"there is no book {quoted(name)}")

    def visible(self, identity: Identity) -> list[BookInfo]:
        gateways, allowed = self._ledger.core.state.gateways, identity.accounts
        return [
            BookInfo(name, gateways.owners[name], *self.standing(name), tuple(sorted(accounts)))
            for name, accounts in sorted(gateways.accounts.items())
            if allowed is None or (accounts <= allowed if accounts else gateways.owners[name] == identity.name)
        ]

    def names(self) -> Collection[str]:
        """Of the books that this server holds."""
        return self._ledger.core.state.gateways.owners if self.tenure.holds() else ()

    def standing(self, name: str) -> tuple[BookState, datetime, int]:
        """Its state, since when, and how many of its orders are working."""
        blotter = self._ledger.core.blotters.by_name.get(name)
        if blotter is None:
            return BookState.NOT_RECONCILED, self._began, 0
        state = BookState.CONNECTED if name in self.connected else BookState.DISCONNECTED
        return state, self._since.get(name, self._began), blotter.working

    async def _close(self, name: str, caller: str, note: str) -> None:
        def closing(state: State) -> list[BookClosed]:
            if not self.tenure.holds():
                raise Outage(self.tenure.elsewhere())
            return [BookClosed(name, note)]

        await self._ledger.record(closing, caller)
        blotters = self._ledger.core.blotters
        if blotter := blotters.by_name.get(name):
            blotters.discard(blotter)
        self.connected.pop(name, None)
        self._changed(name, "a book was closed", caller=caller, note=note)
        del self._since[name]
        self._on_close(name, caller)

    def _changed(self, name: str, what: str, **details: object) -> None:
        self._since[name] = self._ledger.clock.now()
        self._await_absent()
        log.info(what, extra={"book": name, **details})

    def _start_afresh(self) -> None:
        """The books have changed hands, so nothing in this memory can be relied on."""
        blotters = self._ledger.core.blotters
        while self.connected:
            self.connected.popitem()[1].end(Outage(self.tenure.elsewhere()))
        for blotter in list(blotters.by_name.values()):
            blotters.discard(blotter)
        self._term += 1
        self._began, self._since = self._ledger.clock.now(), {}
        self._await_absent()

    def _await_absent(self) -> None:
        core = self._ledger.core
        books = core.state.gateways.accounts if self.tenure.holds() else {}
        awaited = sorted({each for name in books.keys() - core.blotters.by_name.keys() for each in books[name]})
        if awaited != self._awaited:
            self._awaited = awaited
            core.blotters.await_accounts(awaited)


def _opened_again(name: str) -> Refusal:
    return Refusal(grpc.StatusCode.ABORTED, f"the book {quoted(name)} has been opened again")


def _require_available(gateways: Gateways, name: str, caller: str, claim: Claim | None) -> None:
    if gateways.owners.get(name, caller) != caller:
        raise Refusal(grpc.StatusCode.PERMISSION_DENIED, f"caller {quoted(caller)} may not use the name {quoted(name)}")
    if claim and claim.resumes and gateways.runs.get(name, claim.run) != claim.run:
        raise _opened_again(name)
    if name not in gateways.owners and len(gateways.owners) >= MOST_BOOKS:
        raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, f"a server holds at most {MOST_BOOKS:,} books")
