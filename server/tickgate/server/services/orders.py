"""The Orders service."""

from datetime import datetime
from itertools import groupby
from time import perf_counter

from tickgate.rules import InputError, Verdict
from tickgate.rules.compiled import IS_COMPILED
from tickgate.rules.model.fields import OrderFields
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.server.decisions.log import DecisionLog
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.runtime.clock import ReplayClock
from tickgate.server.runtime.counters import Counters
from tickgate.server.services.commands import stamp_of
from tickgate.server.services.verdicts import ReplyWriter
from tickgate.server.trading.messages import unavailable
from tickgate.server.transport.access import Identity
from tickgate.server.transport.calls import require_batch
from tickgate.server.transport.pacing import Lane
from tickgate.v1 import orders_pb2 as pb
from tickgate.wire.bounds import LARGEST_BATCH
from tickgate.wire.messages import from_timestamp, parse, to_message
from tickgate.wire.orders import read_fields, read_orders
from tickgate.wire.scanning import scan_orders
from tickgate.wire.verdicts import write_verdict

# How long an order that names a state number waits for this server to reach it.
_PATIENCE = 0.25
_NOTHING_MORE = pb.CheckStreamRequest()


def _read(data: bytes) -> tuple[list[OrderFields], pb.CheckStreamRequest]:
    """The orders, and the request's other fields."""
    orders, rest = scan_orders(data, LARGEST_BATCH) if IS_COMPILED else ([], data)
    request = parse(pb.CheckStreamRequest, rest) if rest else _NOTHING_MORE
    if rest or not orders:
        require_batch(range(len(orders) + len(request.orders)), "orders")
        orders += read_orders(request.orders)
    return orders, request


class OrdersService:
    RAW = ("CheckStream", "Check")

    def __init__(self, ledger: Ledger, decisions: DecisionLog | None, counters: Counters) -> None:
        self._ledger = ledger
        self._decisions = decisions
        self._counters = counters
        self._writer = ReplyWriter(counters)

    async def check_stream(self, data: bytes, identity: Identity, lane: Lane) -> bytes:
        """The order path. Between reading the state and having the reply, nothing else can run."""
        ledger, decisions = self._ledger, self._decisions
        if ledger.stopping:
            await ledger.give_way()
        started = perf_counter()
        try:
            orders, request = _read(data)
        except InputError:
            lane.charge(perf_counter() - started)  # half a million empty orders take long to parse
            raise
        if request.min_sequence > ledger.sequence:
            await ledger.advanced.until(lambda: ledger.sequence >= request.min_sequence, _PATIENCE)
            started = perf_counter()
        at = ledger.clock.now()
        if fault := self._fault(request.min_sequence, at):
            verdicts = [unavailable(fault)] * len(orders)
        elif request.replay_times:
            verdicts = await self._replay(request, orders, identity)
        else:
            verdicts = ledger.core.check(orders, at, identity)
        reply = self._writer.write(orders, verdicts, ledger.stamp, request.batch_id)
        seconds = perf_counter() - started
        self._counters.check_seconds.observe(seconds)
        if not request.replay_times:
            lane.charge(seconds)
        written = decisions.record(at, identity.name, data, reply) if decisions else None
        if written is not None:
            lane.charge_for_logging(len(data))
            if fault := await written:
                self._writer.retract(verdicts)
                return self._writer.write(orders, [unavailable(fault)] * len(orders), ledger.stamp, request.batch_id)
        return reply

    async def check(self, data: bytes, identity: Identity, lane: Lane) -> bytes:
        """On the wire, a single check is a batch of one."""
        request = parse(pb.CheckRequest, data)
        batch = pb.CheckStreamRequest(orders=[request.order], min_sequence=request.min_sequence)
        return await self.check_stream(batch.SerializeToString(), identity, lane)

    async def explain(self, request: pb.ExplainRequest, identity: Identity) -> pb.ExplainResponse:
        at = self._ledger.clock.now()
        explanation = self._ledger.core.explain(read_fields(request.order), at, identity)
        verdict = write_verdict(unavailable(fault) if (fault := self._fault(0, at)) else explanation.verdict)
        verdict.order_id = request.order.id if len(request.order.id) <= LONGEST_NAME else ""
        checks = [to_message(check, pb.CheckResult) for check in explanation.checks]
        return pb.ExplainResponse(verdict=verdict, checks=checks, stamp=stamp_of(self._ledger))

    async def get_contract(self, request: pb.GetContractRequest, identity: Identity) -> pb.GetContractResponse:
        contract = self._ledger.core.contract(request.contract, self._ledger.clock.now())
        return to_message(contract, pb.GetContractResponse, stamp=stamp_of(self._ledger))

    async def list_strikes(self, request: pb.ListStrikesRequest, identity: Identity) -> pb.ListStrikesResponse:
        strikes = self._ledger.core.strikes(request.contract, self._ledger.clock.now())
        return to_message(strikes, pb.ListStrikesResponse, stamp=stamp_of(self._ledger))

    def _fault(self, min_sequence: int, at: datetime) -> str:
        if min_sequence > self._ledger.sequence:
            return f"this server is at state {self._ledger.sequence}, and the order needs {min_sequence}"
        return self._ledger.fault(at) or (self._decisions.fault() if self._decisions else "")

    async def _replay(
        self, request: pb.CheckStreamRequest, orders: list[OrderFields], caller: Identity
    ) -> list[Verdict]:
        ledger = self._ledger
        if not isinstance(ledger.clock, ReplayClock) or len(request.replay_times) != len(orders):
            raise InputError(
                "replay_times: a live server judges by its own clock, and a replay needs one for each order"
            )
        verdicts = []
        timed = zip(map(from_timestamp, request.replay_times), orders, strict=True)
        for at, together in groupby(timed, key=lambda pair: pair[0]):
            await ledger.advance(at)
            verdicts += ledger.core.check([order for _, order in together], at, caller)
        return verdicts
