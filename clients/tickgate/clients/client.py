"""The asyncio client."""

import asyncio
import os
from collections.abc import AsyncGenerator, Iterable, Sequence
from contextlib import AsyncExitStack, aclosing
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Self

from tickgate.clients import submitting
from tickgate.clients.batching import OrderStream
from tickgate.clients.books import operating
from tickgate.clients.books.book import Book
from tickgate.clients.books.stream import BookStream
from tickgate.clients.books.working import WorkingList
from tickgate.clients.connection import Connection, Credentials, FilePath
from tickgate.clients.copying import copy_journal
from tickgate.clients.errors import closed
from tickgate.rules import (
    ContractInfo,
    Difference,
    Draw,
    Event,
    Explanation,
    InputError,
    LiveLimit,
    OpenOrder,
    Order,
    Outcome,
    Position,
    PreviewRow,
    Provision,
    Reason,
    StandingNotice,
    StrikeList,
    Usage,
    WholeBook,
    WorkingOrder,
)
from tickgate.rules.model.commands import Command
from tickgate.rules.model.orders import require_label
from tickgate.v1 import admin_pb2, clearing_pb2, market_pb2, orders_pb2, risk_pb2
from tickgate.wire.audit import decision_query, read_logged
from tickgate.wire.books import BookInfo
from tickgate.wire.bounds import DEFAULT_ADDRESS
from tickgate.wire.messages import from_message, from_timestamp
from tickgate.wire.orders import unsendable, write_order
from tickgate.wire.replies import Acknowledgement, Decision, LoggedDecision, ServerStatus, Stamp


class Client:
    """One connection, to be shared by all the tasks of one event loop.

    With no address it takes TICKGATE_SERVER, or else the server's default.
    With several addresses it fails over, and no order is judged on a state older than one that it has seen.
    `timeout` is for a verdict and `command_timeout` for any other reply, both in seconds.
    """

    def __init__(
        self,
        address: str | Sequence[str] | None = None,
        *,
        credentials: Credentials | None = None,
        gateway: str = "",
        timeout: float = 2.0,
        command_timeout: float = 30.0,
    ) -> None:
        if not (timeout > 0 and command_timeout > 0):
            raise InputError("a timeout must be above zero")
        address = os.environ.get("TICKGATE_SERVER", DEFAULT_ADDRESS) if address is None else address
        addresses = [each.strip() for each in address.split(",")] if isinstance(address, str) else address
        self._connect = partial(Connection, addresses, credentials or Credentials(), gateway, command_timeout)
        self._connection = self._connect()
        self._timeout, self._command_timeout = timeout, command_timeout
        self._books: list[Book] = []
        self._stream: OrderStream | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """It closes its books too, which raises Unavailable if one has reports that cannot be delivered."""
        async with AsyncExitStack() as stack:
            stack.push_async_callback(self._connection.close)
            while self._books:
                stack.push_async_callback(self._books.pop().close)
            if self._stream is not None:
                await self._stream.close()

    # Orders

    async def check(self, order: Order, *, timeout: float | None = None, min_sequence: int = 0) -> Decision:
        """The verdict, true only if accepted. Raises Unavailable if none came: then do not send the order."""
        return await self._send(order, timeout, min_sequence)

    async def check_many(
        self, orders: Iterable[Order], *, timeout: float | None = None, min_sequence: int = 0
    ) -> list[Decision]:
        """A verdict for each order, in the same order."""
        return await asyncio.gather(*(self._send(order, timeout, min_sequence) for order in orders))

    async def explain(self, order: Order) -> Explanation:
        """Every check's result. It changes nothing."""
        try:
            request = orders_pb2.ExplainRequest(order=write_order(order))
        except InputError as error:
            return Explanation(unsendable(order, error), ())
        return from_message(await self._connection.call(lambda link: link.orders.Explain, request), Explanation)

    async def contract(self, name: str) -> ContractInfo:
        """Raises InputError, with the reason, if there is no such contract."""
        request = orders_pb2.GetContractRequest(contract=name)
        return from_message(await self._connection.call(lambda link: link.orders.GetContract, request), ContractInfo)

    async def strikes(self, contract: str) -> StrikeList:
        request = orders_pb2.ListStrikesRequest(contract=contract)
        return from_message(await self._connection.call(lambda link: link.orders.ListStrikes, request), StrikeList)

    # Tracked orders

    async def open_book(
        self, name: str, working: Iterable[WorkingOrder] = (), *, replace_restates_open: bool = False
    ) -> Book:
        """Track a gateway's orders. `working` takes the place of what the server held under that name.

        `replace_restates_open` is for an exchange that takes a replace's quantity as the new open quantity.
        """
        require_label("name", name)
        if self._connection.closed:
            raise closed()
        orders, timeouts = WorkingList(working, replace_restates_open), (self._timeout, self._command_timeout)
        stream = BookStream(name, orders, self._connect(), lambda: self._connection.least_sequence, timeouts)
        await stream.start()
        self._books = [*(book for book in self._books if not book.is_closed), Book(stream)]
        return self._books[-1]

    async def books(self) -> list[BookInfo]:
        return await operating.books(self._connection)

    async def working_orders(self, book: str) -> list[OpenOrder]:
        return await operating.working_orders(self._connection, book)

    async def close_book(self, name: str, note: str = "") -> BookInfo:
        """Close the book of a gateway that has gone, and release its orders. Gives the book as it stood."""
        return await operating.close_book(self._connection, name, note)

    # Commands

    async def submit(self, *commands: Command, validate_only: bool = False) -> Acknowledgement:
        """Send events, positions, fills, notices or any other commands, in order. Look at each receipt."""
        return await submitting.submit(self._connection, commands, validate_only)

    # Market

    async def status(self) -> ServerStatus:
        reply = await self._connection.call(lambda link: link.market.GetStatus, market_pb2.GetStatusRequest())
        return from_message(reply, ServerStatus)

    async def market(self, instrument: str = "") -> list[Event]:
        """The events in force, for an instrument and all that is within it."""
        replies = self._connection.stream(
            lambda link: link.market.ReadState, market_pb2.ReadStateRequest(instrument=instrument)
        )
        return [from_message(event, Event) async for reply in replies for event in reply.events]

    async def watch(self, instrument: str = "", *, after: int | None = None) -> AsyncGenerator[Event, None]:
        """Events as they are journalled, after a state number or from now. It resumes by itself."""

        def start() -> AsyncGenerator[market_pb2.WatchStateResponse, None]:
            request = market_pb2.WatchStateRequest(instrument=instrument, after_sequence=after)
            return self._connection.stream(lambda link: link.market.WatchState, request)

        async with aclosing(self._connection.resuming(start)) as replies:
            async for reply in replies:
                for event in reply.events:
                    yield from_message(event, Event)
                after = reply.sequence

    # Clearing

    async def positions(self, *, accounts: Sequence[str] = (), products: Sequence[str] = ()) -> list[Position]:
        request = clearing_pb2.ListPositionsRequest(accounts=_names(accounts), products=_names(products))
        replies = self._connection.stream(lambda link: link.clearing.ListPositions, request)
        return [from_message(position, Position) async for reply in replies for position in reply.positions]

    async def reconcile(self, *snapshots: Position | WholeBook) -> list[Difference]:
        """Where snapshots differ from the books as those stood at the snapshots' times. It changes nothing."""
        return await submitting.reconcile(self._connection, snapshots)

    async def notices(self, *, accounts: Sequence[str] = (), products: Sequence[str] = ()) -> list[StandingNotice]:
        """The notices that wait to be carried out."""
        request = clearing_pb2.ListNoticesRequest(accounts=_names(accounts), products=_names(products))
        replies = self._connection.stream(lambda link: link.clearing.ListNotices, request)
        return [from_message(notice, StandingNotice) async for reply in replies for notice in reply.notices]

    async def outcomes(
        self,
        after: int = 0,
        *,
        accounts: Sequence[str] = (),
        products: Sequence[str] = (),
        follow: bool = True,
        day: date | None = None,
    ) -> AsyncGenerator[Outcome, None]:
        """Each outcome after that number, once and in order. While following, it resumes by itself."""

        def start() -> AsyncGenerator[clearing_pb2.SubscribeOutcomesResponse, None]:
            request = clearing_pb2.SubscribeOutcomesRequest(
                after=after,
                accounts=_names(accounts),
                products=_names(products),
                stop_at_end=not follow,
                day=str(day or ""),
            )
            return self._connection.stream(lambda link: link.clearing.SubscribeOutcomes, request)

        async with aclosing(self._connection.resuming(start) if follow else start()) as replies:
            async for reply in replies:
                for outcome in reply.outcomes:
                    yield from_message(outcome, Outcome)
                after = reply.through

    async def preview(
        self,
        contract: str = "",
        price: str = "",
        *,
        near_ticks: int = 4,
        accounts: Sequence[str] = (),
        day: date | None = None,
    ) -> list[PreviewRow]:
        """What expiry would do at a price of the future (default: its last settlement).

        A `day`, in place of a contract, takes in all that stops trading or expires then.
        """
        request = clearing_pb2.PreviewExpiryRequest(
            contract=contract, price=price, near_ticks=near_ticks, accounts=_names(accounts), day=str(day or "")
        )
        replies = self._connection.stream(lambda link: link.clearing.PreviewExpiry, request)
        return [from_message(row, PreviewRow) async for reply in replies for row in reply.rows]

    async def draw(self, outcome: int) -> tuple[Draw, dict[str, int]]:
        """The draw behind an ASSIGNED outcome, and what it assigned to each account."""
        request = clearing_pb2.GetDrawRequest(outcome=outcome)
        reply = await self._connection.call(lambda link: link.clearing.GetDraw, request)
        return from_message(reply, Draw), dict(reply.assigned)

    # Risk

    async def usage(self, *, accounts: Sequence[str] = ()) -> list[Usage]:
        """How full each position and credit limit is, fullest first. An account brings its group."""
        request = risk_pb2.ListUsageRequest(accounts=_names(accounts))
        replies = self._connection.stream(lambda link: link.risk.ListUsage, request)
        return [from_message(row, Usage) async for reply in replies for row in reply.usage]

    async def limits(self, *, accounts: Sequence[str] = (), history: bool = False) -> list[LiveLimit]:
        """The live limits that stand, or the changes to them, oldest first."""
        request = risk_pb2.ListLimitsRequest(accounts=_names(accounts), history=history)
        replies = self._connection.stream(lambda link: link.risk.ListLimits, request)
        return [from_message(limit, LiveLimit) async for reply in replies for limit in reply.limits]

    async def provisions(self, account: str) -> list[Provision]:
        """The group, controls, position limits and exemptions in force for an account, and where each came from."""
        request = risk_pb2.GetProvisionsRequest(account=account)
        reply = await self._connection.call(lambda link: link.risk.GetProvisions, request)
        return [from_message(each, Provision) for each in reply.provisions]

    # Admin

    async def reload(self) -> Stamp:
        """Have the server read its overlays again. Raises ClientError, with the cause, if one is bad."""
        reply = await self._connection.call(lambda link: link.admin.ReloadRulebook, admin_pb2.ReloadRulebookRequest())
        return from_message(reply.stamp, Stamp)

    async def accept_clock(self) -> tuple[datetime, datetime | None]:
        """Have the server trust its clock after a step. Gives its time, and the journal's if that was ahead."""
        reply = await self._connection.call(lambda link: link.admin.AcceptClock, admin_pb2.AcceptClockRequest())
        return from_timestamp(reply.time), from_timestamp(reply.rewound_from) if reply.HasField(
            "rewound_from"
        ) else None

    async def decisions(
        self,
        *,
        order_id: str = "",
        account: str = "",
        reason: Reason | None = None,
        accepted: bool | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
    ) -> AsyncGenerator[LoggedDecision, None]:
        """Search the server's decision log, oldest first."""
        request = decision_query(order_id, account, reason, accepted, since, until)
        replies = self._connection.stream(lambda link: link.admin.SearchDecisions, request, slow=True)
        async with aclosing(replies):
            async for reply in replies:
                for decision in reply.decisions:
                    yield read_logged(decision)

    async def backup(self, directory: FilePath) -> Path:
        """Copy the journal into a directory that a server can then use as its data directory."""
        return await copy_journal(self._connection, directory)

    def _send(self, order: Order, timeout: float | None, min_sequence: int) -> asyncio.Future[Decision]:
        if self._stream is None:
            self._stream = OrderStream(self._connection, self._timeout)
        try:
            message = write_order(order)
        except InputError as error:
            answer: asyncio.Future[Decision] = asyncio.get_running_loop().create_future()
            answer.set_result(unsendable(order, error))
            return answer
        return self._stream.send(message, self._timeout if timeout is None else timeout, min_sequence)


def _names(names: Sequence[str]) -> Sequence[str]:
    """One name on its own would otherwise be taken letter by letter."""
    return [names] if isinstance(names, str) else names
