"""For a FIX gateway: hand over each message, in either direction, and do as the answer says."""

import logging
import threading
from collections.abc import Awaitable
from typing import Generic, NamedTuple, Protocol, TypeVar
from uuid import uuid4

from tickgate.clients.errors import ClientError
from tickgate.clients.fix.calls import Amendment, Answered, Filled
from tickgate.clients.fix.flow import Flow, Repeat, Request
from tickgate.clients.fix.instruments import Instruments
from tickgate.clients.fix.messages import Fields, Message, Tag
from tickgate.clients.fix.reports import Version, rejection_fields, require_version
from tickgate.clients.fix.settings import FixSettings
from tickgate.rules.model.commands import Fill
from tickgate.rules.model.errors import InputError
from tickgate.rules.model.orders import Order
from tickgate.rules.model.verdicts import Basis, Reason, Verdict
from tickgate.rules.rulebook.rulebook import Rulebook

_log = logging.getLogger("tickgate.fix")
_VERSIONS: dict[str, Version] = {"FIX.4.2": "4.2", "FIXT.1.1": "5.0"}
_Judged_co = TypeVar("_Judged_co", covariant=True)


class _Book(Protocol[_Judged_co]):
    def new(self, order: Order, /) -> _Judged_co: ...
    def replace(self, ref: str, order: Order, /) -> _Judged_co: ...
    def replaced(self, ref: str, /) -> object: ...
    def refused(self, ref: str, /) -> object: ...
    def done(self, ref: str, /) -> object: ...
    def fill(self, ref: str, fill: Fill, /) -> object: ...
    def amend(self, amendment: Amendment, /) -> object: ...


class Answer(NamedTuple):
    """Forward the message if `forward`. Otherwise send `reply` back to its sender, under your session's header.

    `problem` says why a trade that the exchange reported could not be booked. Its order stays reserved.
    """

    reply: dict[int, bytes] | None = None
    verdict: Verdict | None = None
    problem: str = ""

    @property
    def forward(self) -> bool:
        return self.reply is None

    def __bool__(self) -> bool:
        return self.forward


class _Gateway(Generic[_Judged_co]):
    def __init__(
        self,
        book: _Book[_Judged_co],
        settings: FixSettings,
        *,
        version: Version | None = None,
        rulebook: Rulebook | None = None,
    ) -> None:
        """Without a `version`, a reply goes by its message's BeginString, or is in FIX 4.4 if there is none."""
        if version is not None:
            require_version(version)
        self._book = book
        self._version = version
        self._lock = threading.Lock()
        self._flow = Flow(Instruments(settings, rulebook), by_legs=settings.spread_fills != "spread")

    def from_exchange(self, message: Message) -> Answer:
        """It never waits, and the message is always to be forwarded."""
        try:
            with self._lock:
                reports = self._flow.reports(Fields(message))
            for report in reports:
                if isinstance(report, Answered):
                    getattr(self._book, report.method)(report.ref)
                elif isinstance(report, Filled):
                    self._book.fill(report.ref, report.fill)
                else:
                    self._book.amend(report)
        except (InputError, ClientError) as error:
            _log.error("a report from the exchange was not booked: %s", error)
            return Answer(problem=str(error))
        return Answer()

    def _judge(self, request: Request) -> _Judged_co:
        return self._book.replace(request.ref, request.order) if request.ref else self._book.new(request.order)

    def _answer(self, message: Message, fields: Fields, outcome: Repeat | Verdict | None) -> Answer:
        verdict = outcome.verdict if isinstance(outcome, Repeat) else outcome
        if verdict is None or verdict.accepted:
            return Answer(verdict=verdict)
        version = self._version or _VERSIONS.get(fields.shown(Tag.BeginString), "4.4")
        working = self._flow.working(fields.shown(Tag.OrigClOrdID))
        known = {"order_id": working.exchange_id, "status": working.status} if working else {}
        return Answer(rejection_fields(verdict, message, version=version, exec_id=uuid4().hex, **known), verdict)


class FixGateway(_Gateway[Awaitable[Verdict]]):
    """Follows one FIX session's orders in a book from `Client.open_book`."""

    async def from_trader(self, message: Message) -> Answer:
        """For a message on its way to the exchange. Only a new order or a replacement waits for the server."""
        fields = Fields(message)
        request = self._flow.request(fields)
        if not isinstance(request, Request):
            return self._answer(message, fields, request)
        try:
            verdict = await self._judge(request)
        except ClientError as error:
            verdict = _unavailable(error)
        self._flow.judged(request, verdict)
        return self._answer(message, fields, verdict)


class BlockingFixGateway(_Gateway[Verdict]):
    """As `FixGateway`, for a book from `BlockingClient.open_book`. Each direction may have its own thread."""

    def from_trader(self, message: Message) -> Answer:
        fields = Fields(message)
        with self._lock:
            request = self._flow.request(fields)
            if not isinstance(request, Request):
                return self._answer(message, fields, request)
        try:
            verdict = self._judge(request)
        except ClientError as error:
            verdict = _unavailable(error)
        with self._lock:
            self._flow.judged(request, verdict)
            return self._answer(message, fields, verdict)


def _unavailable(error: ClientError) -> Verdict:
    return Verdict(False, Reason.UNAVAILABLE, basis=Basis.OPERATOR, detail=str(error))
