"""Puts a server together, and takes it apart in order."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

import grpc
from grpc_health.v1 import health as grpc_health
from grpc_reflection.v1alpha import reflection_pb2
from msgspec import Struct
from prometheus_client import start_http_server

from tickgate.rules import InputError, Rulebook
from tickgate.server.decisions.log import DecisionLog
from tickgate.server.ledger import upkeep
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.monitoring.books import book_metrics
from tickgate.server.monitoring.condition import Condition
from tickgate.server.monitoring.health import Health
from tickgate.server.monitoring.metrics import Metrics
from tickgate.server.opening import open_ledger
from tickgate.server.runtime.chores import repeated, start_chore
from tickgate.server.runtime.clock import Clock, SimulatedClock
from tickgate.server.runtime.config import Config
from tickgate.server.runtime.counters import Counters
from tickgate.server.services import reflection
from tickgate.server.services.admin import AdminService
from tickgate.server.services.clearing import ClearingService
from tickgate.server.services.market import MarketService
from tickgate.server.services.order_path import OrderPath
from tickgate.server.services.orders import OrdersService
from tickgate.server.services.risk import RiskService
from tickgate.server.services.trade import TradeService
from tickgate.server.trading.books import Books
from tickgate.server.transport import listening
from tickgate.server.transport.access import Callers
from tickgate.server.transport.calls import Calls
from tickgate.server.transport.pacing import Lanes
from tickgate.server.transport.tls import Certificates
from tickgate.v1 import admin_pb2, clearing_pb2, market_pb2, orders_pb2, risk_pb2, trade_pb2
from tickgate.wire.addresses import split_address, with_port

ORDERS, MARKET, CLEARING, ADMIN, RISK, TRADE = SERVICES = [
    next(iter(module.DESCRIPTOR.services_by_name.values()))
    for module in (orders_pb2, market_pb2, clearing_pb2, admin_pb2, risk_pb2, trade_pb2)
]


class Server(Struct, frozen=True):
    """A running server. `broken` is set if its background work fails in a way that it cannot recover from."""

    address: str
    metrics_address: str | None
    health_address: str | None
    ledger: Ledger
    condition: Condition
    health: Health
    broken: asyncio.Event
    books: Books


@asynccontextmanager
async def running(
    config: Config, clock: Clock | None = None, *, durable: bool = True, rulebook: Rulebook | None = None
) -> AsyncIterator[Server]:
    """Raises InputError or JournalError, with the cause, if the server cannot start.

    A caller that has loaded the configured rulebook already may pass it.
    """
    clock = clock or (SimulatedClock(config.clock, config.clock_speed) if config.clock else Clock())
    counters, broken = Counters(), asyncio.Event()
    callers = Callers.load(config.access) if config.access else None
    calls = Calls(callers, Lanes(config.messages_per_second, counters), counters)
    certificates = None
    if config.tls_cert and config.tls_key:
        certificates = Certificates(config.tls_cert, config.tls_key, config.client_ca)
    async with AsyncExitStack() as stack:  # taken apart from the bottom up
        ledger, snapshots, reloader = await open_ledger(stack, config, rulebook, clock, counters, broken, durable)
        if callers and (access := config.access):
            _admit(callers, calls, ledger)
            reloader.also.append(lambda: _admit(Callers.load(access), calls, ledger))
        if certificates:
            reloader.also.append(certificates.reload)
        decisions = None if config.decision_log == "off" else DecisionLog(config, counters, ledger.clock_fault)
        if decisions is not None:
            stack.push_async_callback(decisions.close)
            await decisions.flush()
            if decisions.fault:
                raise InputError(f"{decisions.directory}: {decisions.fault}")
        order_path = OrderPath(ledger, decisions, counters)
        trade = TradeService(order_path)
        trade.books.tenure.address = config.listen
        condition = Condition(ledger, decisions, reloader)
        health = Health(condition, [service.full_name for service in SERVICES])
        await health.update()

        chores = [repeated(health.update), *upkeep.chores(ledger, snapshots, shared=bool(config.journal))]
        chores += [decisions.run] if decisions else []
        for chore in [*chores, *trade.chores()]:
            start_chore(stack, chore, broken)

        metrics = Metrics(condition, counters, config, certificates)
        metrics.also.append(partial(book_metrics, trade.books))
        metrics_address = config.metrics and _serve_metrics(stack, config.metrics, metrics)
        health_address = config.health and await _serve_health(stack, config.health, health)
        server = listening.new_server()
        server.add_generic_rpc_handlers(_handlers(calls, condition, counters, OrdersService(order_path), trade))
        health.add_to(server)
        address = listening.bind(server, config.listen, certificates.credentials if certificates else None)
        trade.books.tenure.address = address
        await server.start()
        stack.push_async_callback(server.stop, config.shutdown_grace)
        stack.push_async_callback(health.stop)
        yield Server(address, metrics_address, health_address, ledger, condition, health, broken, trade.books)


def _admit(callers: Callers, calls: Calls, ledger: Ledger) -> None:
    calls.admit_only(callers)
    for identity in (*callers.by_token.values(), *callers.by_certificate.values()):
        ledger.core.names.meet(identity.name, identity.accounts or ())


def _handlers(
    calls: Calls, condition: Condition, counters: Counters, orders: OrdersService, trade: TradeService
) -> list[grpc.GenericRpcHandler]:
    ledger, decisions = condition.ledger, condition.decisions
    names = [*(service.full_name for service in SERVICES), grpc_health.SERVICE_NAME, reflection.NAMES[1]]
    described = reflection_pb2.DESCRIPTOR.services_by_name["ServerReflection"]
    return [
        calls.handlers(ORDERS, orders, raw=OrdersService.RAW),
        calls.handlers(TRADE, trade, whole=TradeService.WHOLE),
        calls.handlers(MARKET, MarketService(ledger, condition)),
        calls.handlers(CLEARING, ClearingService(ledger, counters)),
        calls.handlers(ADMIN, AdminService(ledger, condition.reloader, decisions)),
        calls.handlers(RISK, RiskService(ledger)),
        *(calls.handlers(described, reflection.ReflectionService(names), name=name) for name in reflection.NAMES),
    ]


def _serve_metrics(stack: AsyncExitStack, address: str, metrics: Metrics) -> str:
    host, port = split_address(address)
    try:
        server, _ = start_http_server(port, host, metrics.registry)
    except OSError as error:
        raise InputError(f"cannot serve metrics on {address}: {error.strerror}") from None
    stack.callback(server.server_close)
    stack.push_async_callback(asyncio.to_thread, server.shutdown)
    return with_port(address, server.server_port)


async def _serve_health(stack: AsyncExitStack, address: str, health: Health) -> str:
    """Kubernetes' gRPC probes cannot use TLS, so they get a port that serves nothing else."""
    server = listening.new_server()
    health.add_to(server)
    address = listening.bind(server, address)
    await server.start()
    stack.push_async_callback(server.stop, None)
    return address
