"""Prometheus metrics. Every label comes from a closed set, and every known series exists from the start."""

import asyncio
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from typing import Any, get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from tickgate.rules import (
    Check,
    EventKind,
    InputError,
    Level,
    OutcomeKind,
    Reason,
    Scope,
    Status,
    TradingState,
    compiled,
)
from tickgate.rules.model.commands import Command, Event
from tickgate.rules.model.instruments import product_of
from tickgate.rules.model.times import chicago_date
from tickgate.rules.model.verdicts import NEVER_SHADOWED
from tickgate.server.monitoring.condition import RELEASE, Condition
from tickgate.server.monitoring.families import family, histogram
from tickgate.server.monitoring.usage import limit_use
from tickgate.server.runtime.config import Config
from tickgate.server.runtime.counters import Counters, VerdictKind, kind_of
from tickgate.server.transport.access import Role
from tickgate.server.transport.tls import Certificates

_NO_PRODUCT = "none"
_REFUSALS = (
    "UNAUTHENTICATED",
    "PERMISSION_DENIED",
    "INVALID_ARGUMENT",
    "NOT_FOUND",
    "ABORTED",
    "OUT_OF_RANGE",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "UNAVAILABLE",
    "INTERNAL",
)


class Metrics(Collector):
    def __init__(
        self, condition: Condition, counters: Counters, config: Config, certificates: Certificates | None
    ) -> None:
        self._config = config
        self._certificates = certificates
        self._condition = condition
        self._ledger = condition.ledger
        self._counters = counters
        self._loop = asyncio.get_running_loop()
        self._verdicts = Counter[VerdictKind]()
        self.also: list[Callable[[], Iterator[Metric]]] = []
        self.registry = CollectorRegistry(auto_describe=False)
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    def collect(self) -> list[Metric]:
        """Called on the HTTP server's thread. The state is read on the event loop, which alone changes it."""
        return asyncio.run_coroutine_threadsafe(self._families(), self._loop).result(timeout=10)

    async def _families(self) -> list[Metric]:
        found = [*self._server(), *self._orders(), *self._market(), *self._feed(), *self._clearing(), *self._storage()]
        return [*found, *(metric for source in self.also for metric in source()), await limit_use(self._ledger)]

    def _server(self) -> Iterator[Metric]:
        ledger, counters, services = self._ledger, self._counters, list(Role)
        yield family("build_info", "The release.", 1, release=[RELEASE])
        yield family("order_path_compiled", "1 if the order path is native code.", compiled.IS_COMPILED)
        yield family("ready", "1 unless a fault is rejecting every order.", not self._condition.faults())
        yield family("clock_simulated", "1 if the clock is not the real one.", ledger.clock.simulated)
        yield family("clock_timestamp_seconds", "The server's clock.", ledger.clock.now().timestamp())
        yield family(
            "clock_trusted", "1 unless the clock has stepped, or is behind the journal.", not ledger.clock_fault()
        )
        ends = self._certificates.expiries if self._certificates else {}
        expiries = {name: end.timestamp() for name, end in ends.items()}
        meaning = "When the first certificate in a file runs out, or 0."
        yield family("certificate_expiry_timestamp_seconds", meaning, expiries, file=["server", "client_ca"])
        yield family("rulebook_info", "The rulebook in force.", 1, version=[ledger.core.rulebook.version])
        yield family(
            "rulebook_reloads_total", "Reloads of the overlays.", counters.reloads, result=["success", "failure"]
        )
        yield family("rulebook_reload_failed", "1 if the last reload failed.", bool(self._condition.reloader.error))
        yield family("open_streams", "Streams that are open.", counters.streams, service=services)
        yield family(
            "paced_messages_total", "Messages that pacing held for 5 ms or more.", counters.paced, service=services
        )
        yield family("refused_calls_total", "Calls ended with an error.", counters.refused_calls, code=_REFUSALS)

    def _orders(self) -> Iterator[Metric]:
        rulebook = self._ledger.core.rulebook
        products = sorted({*rulebook.products, *rulebook.futures, *rulebook.settings.other_products})
        # A verdict that could not be logged is taken back, and Prometheus would read a fall as a restart.
        self._verdicts |= Counter({kind: tally.count for kind, tally in self._counters.verdicts.items()})
        verdicts, shadowed, warned = Counter[Any](), Counter[Any](), Counter[Any]()
        for (product, reason, checks, levels), count in self._verdicts.items():
            verdicts[product or _NO_PRODUCT, reason] += count
            shadowed.update({(product, check): count for check in checks})
            warned.update({(product, level): count for level in levels})
        reasons, shadowable = ["ACCEPTED", *Reason], [check for check in Check if check not in NEVER_SHADOWED]
        kills = Counter(scope for scope, _ in self._ledger.core.state.kills)
        meaning = "Orders judged. The product is none if the order could not be read, or the server is UNAVAILABLE."
        yield family("verdicts_total", meaning, verdicts, product=[*products, _NO_PRODUCT], reason=reasons)
        meaning = "Orders that a check in shadow mode objected to."
        yield family("shadow_rejections_total", meaning, shadowed, product=products, check=shadowable)
        meaning = "Accepted orders that would reach a position level."
        yield family("position_warnings_total", meaning, warned, product=products, level=Level)
        yield family("kill_switches", "Kill switches that are on.", kills, scope=Scope)
        meaning = "Time from reading a batch of orders to having its verdicts."
        yield histogram("check_duration_seconds", meaning, self._counters.check_seconds)

    def _market(self) -> Iterator[Metric]:
        rulebook, market = self._ledger.core.rulebook, self._ledger.core.state.market
        products, codes = rulebook.products, sorted({*rulebook.products, *rulebook.futures})
        states = Counter((product_of(event.instrument), event.value) for event in self._condition.states())
        stops = [state for state in TradingState if state is not TradingState.OPEN]
        is_open = {product: self._is_open(product) for product in products}
        yield family("market_open", "1 within trading hours.", is_open, product=products)
        meaning = "Instruments that are halted, in pre-open or at a limit."
        yield family("restricted_instruments", meaning, states, product=codes, state=stops)
        yield family("known_series", "Series named in listings or settlements.", market.count_series())

    def _feed(self) -> Iterator[Metric]:
        core = self._ledger.core
        rulebook, market, timeout = core.rulebook, core.state.market, core.facts.feed_timeout
        statuses = [Status.APPLIED, Status.SUPERSEDED, Status.INVALID]
        heartbeat = market.heartbeats.get("")
        beat = heartbeat.time.timestamp() if heartbeat and heartbeat.time else 0
        oldest_first = sorted(market.last_settled().items(), key=lambda pair: pair[1])
        settled = {product_of(future): time for future, time in oldest_first}
        times = {code: time.timestamp() for code, time in settled.items()}
        overdue = {product: self._lacks_settlement(product, settled) for product in rulebook.products}
        meaning = "Events published to this server."
        yield family("market_events_total", meaning, self._counters.events, kind=EventKind, status=statuses)
        yield family("feed_heartbeat_timestamp_seconds", "The last heartbeat, or 0.", beat)
        meaning = "The longest gap allowed between heartbeats, or 0 if none is required."
        yield family("feed_timeout_seconds", meaning, timeout.total_seconds() if timeout else 0)
        meaning = "The last settlement of any month of a future, or 0."
        yield family("settlement_timestamp_seconds", meaning, times, future=rulebook.futures)
        meaning = "1 if the product's future last settled before the previous business day."
        yield family("settlement_overdue", meaning, overdue, product=rulebook.products)

    def _clearing(self) -> Iterator[Metric]:
        counters, products = self._counters, self._ledger.core.rulebook.products
        holds, last = self._condition.holds(), self._ledger.core.state.outcomes
        held = Counter(product_of(hold.contract) for hold in holds)
        overdue = Counter(product_of(hold.contract) for hold in holds if hold.overdue)
        behind = last - min(counters.subscribers.values(), default=last)
        yield family(
            "outcomes_total",
            "Exercises, assignments and other outcomes.",
            counters.outcomes,
            product=products,
            kind=OutcomeKind,
        )
        meaning = "Option contracts in outcomes."
        yield family("outcome_contracts_total", meaning, counters.contracts, product=products, kind=OutcomeKind)
        yield family("exercise_holds", "Expiries and exercises that are held.", held, product=products)
        yield family("exercise_holds_overdue", "Holds past the deadline for assignment.", overdue, product=products)
        meaning = "Assignments made after their deadline."
        yield family("late_assignments_total", meaning, counters.late_assignments, product=products)
        state, book = self._ledger.core.state, self._ledger.core.rulebook.settings.book
        yield family("breaks", "Data that came too late for outcomes, and is not yet cleared.", len(state.breaks))
        unbalanced = len(state.positions.unbalanced) if book == "clearing_house" else 0
        yield family("unbalanced_series", "Series whose longs and shorts differ, in a clearing house.", unbalanced)
        kinds = [kind_of(each) for each in get_args(Command) if each is not Event]
        meaning = "Commands other than events, by their receipts."
        yield family("commands_total", meaning, counters.commands, kind=kinds, status=Status)
        yield family("subscribers", "Open subscriptions to outcomes.", len(counters.subscribers))
        yield family("subscriber_lag_outcomes", "Outcomes not yet sent to the slowest subscriber.", behind)

    def _storage(self) -> Iterator[Metric]:
        ledger, counters, decisions = self._ledger, self._counters, self._condition.decisions
        yield family("state_sequence", "The number of the last journal entry applied.", ledger.sequence)
        yield family("snapshot_sequence", "The last journal entry in the snapshot.", ledger.journal.snapshot_sequence)
        yield family("replica_lag_entries", "Entries known and not yet applied.", ledger.journal.lag(ledger.sequence))
        yield family("replica_current", "1 if the server is sure that it is current.", not ledger.journal.staleness())
        meaning = "1 if another replica has another rulebook."
        yield family("replica_rulebook_conflict", meaning, bool(ledger.journal.rulebook_conflict()))
        yield family("journal_healthy", "1 unless the journal is why orders are rejected.", not ledger.fault())
        meaning = "Time to make one journal entry durable."
        yield histogram("journal_append_duration_seconds", meaning, counters.journal_seconds)
        yield family("journal_size_bytes", "The journal's files.", ledger.journal.size())
        yield family(
            "unwritten_stops", "Halts and kill switches that wait to be journalled.", len(ledger.stops.waiting)
        )
        yield family("stream_size_bytes", "The NATS stream, or 0.", ledger.journal.stream_size())
        store = self._config.nats_store_megabytes * 10**6 if self._config.journal else 0
        yield family("stream_capacity_bytes", "The size that JetStream's store is said to have, or 0.", store)
        disk = shutil.disk_usage(self._config.data)
        yield family("disk_free_bytes", "Room on the disk of the data directory.", disk.free)
        yield family("disk_size_bytes", "The disk of the data directory.", disk.total)
        yield family("journal_failures_total", "Entries that could not be journalled.", counters.journal_failures)
        meaning = "1 unless the decision log is why orders are rejected."
        yield family("decision_log_healthy", meaning, not (decisions and decisions.fault))
        yield family("decision_log_size_bytes", "The decision log's files.", decisions.size if decisions else 0)
        yield family("decision_log_queued_bytes", "Decisions not yet on disk.", decisions.queued if decisions else 0)
        yield family(
            "decision_log_failures_total", "Failed writes of the decision log.", counters.decision_log_failures
        )

    def _is_open(self, product: str) -> bool:
        try:
            return self._ledger.core.rulebook.calendar(product).phase(self._ledger.clock.now()).is_open
        except InputError:  # the clock is off the calendar
            return False

    def _lacks_settlement(self, product: str, settled: Mapping[str, datetime]) -> bool:
        """A query cannot tell a holiday from a late feed. A future that has never settled is not in use."""
        rulebook = self._ledger.core.rulebook
        calendar = rulebook.calendar(product)
        try:
            needed = calendar.business_day_before(calendar.trade_date(self._ledger.clock.now()))
        except InputError:  # the clock is off the calendar
            return False
        last = settled.get(rulebook.terms(product, needed).unit.future)
        return last is not None and chicago_date(last) < needed
