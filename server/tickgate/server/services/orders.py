"""The Orders service."""

from itertools import groupby
from time import perf_counter

from tickgate.rules import InputError
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.rulings import Ruling
from tickgate.server.runtime.clock import ReplayClock
from tickgate.server.services.commands import stamp_of
from tickgate.server.services.order_path import OrderPath
from tickgate.server.trading.messages import unavailable
from tickgate.server.transport.access import Identity
from tickgate.server.transport.pacing import Lane
from tickgate.v1 import orders_pb2 as pb
from tickgate.wire.messages import from_timestamp, parse, to_message
from tickgate.wire.orders import read_fields
from tickgate.wire.scanning import OrderBatch
from tickgate.wire.verdicts import write_verdict


class OrdersService:
    RAW = ("CheckStream", "Check")

    def __init__(self, path: OrderPath) -> None:
        self._path = path
        self._ledger = path.ledger

    async def check_stream(self, data: bytes, identity: Identity, lane: Lane) -> bytes:
        """Between reading the state and having the reply, nothing else can run."""
        path, ledger = self._path, self._ledger
        if ledger.stopping:
            await ledger.give_way()
        started = perf_counter()
        try:
            request = OrderBatch(data)
        except InputError:
            lane.charge(perf_counter() - started)  # half a million empty orders take long to parse
            raise
        if request.min_sequence > ledger.sequence:
            await path.reach(request.min_sequence)
            started = perf_counter()
        orders, at = request.orders, ledger.clock.now()
        if fault := path.fault(request.min_sequence, at):
            rulings = [unavailable(fault)] * len(orders)
        elif request.replay_times:
            rulings = await self._replay(request, identity)
        else:
            rulings = ledger.core.check(orders, at, identity)
        reply = path.writer.write(orders, rulings, ledger.stamp, request.batch_id)
        seconds = perf_counter() - started
        path.seconds.observe(seconds)
        if not request.replay_times:
            lane.charge(seconds)
        written = path.decisions.record(at, identity.name, data, reply) if path.decisions else None
        if written is not None:
            lane.charge_for_logging(len(data))
            if fault := await written:
                path.writer.retract(rulings)
                return path.writer.write(orders, [unavailable(fault)] * len(orders), ledger.stamp, request.batch_id)
        return reply

    async def check(self, data: bytes, identity: Identity, lane: Lane) -> bytes:
        """On the wire, a single check is a batch of one."""
        request = parse(pb.CheckRequest, data)
        batch = pb.CheckStreamRequest(orders=[request.order], min_sequence=request.min_sequence)
        return await self.check_stream(batch.SerializeToString(), identity, lane)

    async def explain(self, request: pb.ExplainRequest, identity: Identity) -> pb.ExplainResponse:
        at = self._ledger.clock.now()
        explanation = self._ledger.core.explain(read_fields(request.order), at, identity)
        fault = self._path.fault(0, at)
        verdict = write_verdict(unavailable(fault).verdict if fault else explanation.verdict)
        verdict.order_id = request.order.id if len(request.order.id) <= LONGEST_NAME else ""
        checks = [to_message(check, pb.CheckResult) for check in explanation.checks]
        return pb.ExplainResponse(verdict=verdict, checks=checks, stamp=stamp_of(self._ledger))

    async def get_contract(self, request: pb.GetContractRequest, identity: Identity) -> pb.GetContractResponse:
        contract = self._ledger.core.contract(request.contract, self._ledger.clock.now())
        return to_message(contract, pb.GetContractResponse, stamp=stamp_of(self._ledger))

    async def list_strikes(self, request: pb.ListStrikesRequest, identity: Identity) -> pb.ListStrikesResponse:
        strikes = self._ledger.core.strikes(request.contract, self._ledger.clock.now())
        return to_message(strikes, pb.ListStrikesResponse, stamp=stamp_of(self._ledger))

    async def _replay(self, request: OrderBatch, caller: Identity) -> list[Ruling]:
        ledger, orders = self._ledger, request.orders
        if not isinstance(ledger.clock, ReplayClock) or len(request.replay_times) != len(orders):
            raise InputError(
                "replay_times: a live server judges by its own clock, and a replay needs one for each order"
            )
        rulings = []
        timed = zip(map(from_timestamp, request.replay_times), orders, strict=True)
        for at, together in groupby(timed, key=lambda pair: pair[0]):
            await ledger.advance(at)
            rulings += ledger.core.check([order for _, order in together], at, caller)
        return rulings
