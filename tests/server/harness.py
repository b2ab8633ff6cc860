"""Talks to a server with the generated messages alone, as a gateway in another language would."""

import asyncio
import json
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import NamedTuple

import grpc
from click.testing import CliRunner
from google.protobuf.descriptor import MethodDescriptor
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2

from tests.support import BOND
from tickgate.cli.main import tickgate
from tickgate.v1 import (
    admin_pb2,
    admin_pb2_grpc,
    clearing_pb2,
    common_pb2,
    market_pb2,
    market_pb2_grpc,
    orders_pb2,
    orders_pb2_grpc,
    risk_pb2,
    trade_pb2,
)

PATIENCE = 30
ORDERS = "tickgate.v1.OrdersService"


class Method(NamedTuple):
    path: str
    descriptor: MethodDescriptor

    def __str__(self):
        return self.path


def methods_of(*modules):
    services = [service for module in modules for service in module.DESCRIPTOR.services_by_name.values()]
    return [Method(f"/{each.full_name}/{method.name}", method) for each in services for method in each.methods]


_REFLECTION = methods_of(reflection_pb2)
GUARDED = [
    *methods_of(orders_pb2, market_pb2, clearing_pb2, admin_pb2, risk_pb2, trade_pb2),
    *_REFLECTION,
    *(Method(each.path.replace("v1alpha", "v1"), each.descriptor) for each in _REFLECTION),
]
HEALTH = [method for method in methods_of(health_pb2) if method.descriptor.name in ("Check", "Watch")]


class Raw:
    def __init__(self, channel):
        self.channel = channel
        self.orders = orders_pb2_grpc.OrdersServiceStub(channel)
        self.market = market_pb2_grpc.MarketServiceStub(channel)
        self.admin = admin_pb2_grpc.AdminServiceStub(channel)
        self.health = health_pb2_grpc.HealthStub(channel)

    async def status_of(self, method, data=b"", metadata=()):
        """The status that some bytes get. A stream that gives a first reply counts as OK."""
        options = {"metadata": metadata, "timeout": PATIENCE}
        if not method.descriptor.server_streaming:
            return await self.channel.unary_unary(method.path)(data, **options).code()
        # On the wire a two-way stream of one message is the same, and this way no write can race a refusal.
        call = self.channel.unary_stream(method.path)(data, **options)
        try:
            await call.read()
        except grpc.aio.AioRpcError as error:
            return error.code()
        call.cancel()
        return grpc.StatusCode.OK

    async def stream(self, gateway=""):
        """An order stream that the server has let in."""
        call = self.orders.CheckStream(metadata=named(gateway))
        if not await call.initial_metadata():
            await call.read()
        return call

    async def is_serving(self, service=ORDERS):
        reply = await self.health.Check(health_pb2.HealthCheckRequest(service=service))
        return reply.status == reply.SERVING


@asynccontextmanager
async def dial(address, credentials=None, options=()):
    options = [("grpc.use_local_subchannel_pool", 1), *options]  # a connection of its own
    if credentials is None:
        channel = grpc.aio.insecure_channel(address, options)
    else:
        channel = grpc.aio.secure_channel(address, credentials, options)
    async with channel:
        yield Raw(channel)


def named(gateway):
    return [("tickgate-gateway", gateway)] if gateway else []


def order(**fields):
    """A good order, but for the fields given."""
    priced = fields.keys() & {"premium", "premium_nanos", "cabinet_usd", "volatility_nanos"}
    usual = {"id": "o", "account": "A1", "series": BOND, "side": common_pb2.SIDE_BUY, "quantity": 1}
    return orders_pb2.Order(**usual | ({} if priced else {"premium": "1'35"}) | fields)


def batch(*orders, **fields):
    return orders_pb2.CheckStreamRequest(orders=orders, **fields)


async def ask(call, *orders, **fields):
    await call.write(batch(*orders, **fields))
    return await call.read()


def reasons(reply):
    return [
        "ACCEPT" if verdict.accepted else orders_pb2.Reason.Name(verdict.reason).removeprefix("REASON_")
        for verdict in reply.verdicts
    ]


async def refusal(call):
    """The name of the status that ends a call, and its details."""
    try:
        await call
    except grpc.aio.AioRpcError as error:
        return error.code().name, error.details()
    raise AssertionError("the call was not refused")


def command(*arguments):
    """Runs the command in this process, on a thread that has no event loop. `rows` is its output as JSON Lines."""
    unset = {name: None for name in os.environ if name.startswith("TICKGATE_")}
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(CliRunner().invoke, tickgate, list(map(str, arguments)), env=unset, catch_exceptions=False)
    result = run.result()
    result.rows = [json.loads(line) for line in result.stdout.splitlines() if "jsonl" in arguments]
    return result


async def until(condition):
    """Wait for a condition, which may be a coroutine function."""
    async with asyncio.timeout(PATIENCE):
        while not (await met if asyncio.iscoroutine(met := condition()) else met):
            await asyncio.sleep(0.005)
