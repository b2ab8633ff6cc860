"""gRPC health. It needs no credentials, and tells nothing but SERVING or NOT_SERVING."""

from typing import Any

import grpc
from grpc_health.v1 import health
from grpc_health.v1.health_pb2 import HealthCheckResponse

from tickgate.server.monitoring.condition import Condition
from tickgate.server.monitoring.probes import HealthService

LIVE = "liveness"
_ORDERS = "tickgate.v1.OrdersService"


class Health:
    """A lapsed feed stops only the Orders service: the feed must still be able to reach the rest, to end the lapse.

    A replica that is not current stops them all, so that callers go to another. A restart would not help it.
    """

    def __init__(self, condition: Condition, services: list[str]) -> None:
        self._condition = condition
        self._services = services
        self._servicer: Any = health.aio.HealthServicer()
        self._told: dict[str, bool] = {}

    def add_to(self, server: grpc.aio.Server) -> None:
        server.add_generic_rpc_handlers([HealthService(self._servicer).handlers()])

    async def update(self) -> None:
        serving = dict.fromkeys(["", *self._services], not self._condition.ledger.journal.staleness())
        serving |= {LIVE: True, _ORDERS: not self._condition.faults()}
        for name, is_serving in serving.items():
            if self._told.get(name) != is_serving:
                status = HealthCheckResponse.SERVING if is_serving else HealthCheckResponse.NOT_SERVING
                await self._servicer.set(name, status)
        self._told = serving

    async def stop(self) -> None:
        await self._servicer.enter_graceful_shutdown()
