"""The health service's calls. They need no credentials, so they are bounded here."""

from typing import Any

import grpc
from grpc_health.v1.health import SERVICE_NAME
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse

from tickgate.rules import InputError
from tickgate.wire.messages import parse

MOST_WATCHERS = 256


class HealthService:
    """Stands before the library's servicer, which takes any number of watchers and calls malformed bytes UNKNOWN."""

    def __init__(self, servicer: Any) -> None:
        self._servicer = servicer
        self._watchers = 0

    def handlers(self) -> grpc.GenericRpcHandler:
        encode = HealthCheckResponse.SerializeToString
        methods: dict[str, Any] = {
            "Check": grpc.unary_unary_rpc_method_handler(self._check, response_serializer=encode),
            "Watch": grpc.unary_stream_rpc_method_handler(self._watch, response_serializer=encode),
        }
        return grpc.method_handlers_generic_handler(SERVICE_NAME, methods)

    async def _check(self, data: bytes, context: Any) -> Any:
        return await self._servicer.Check(await _request(data, context), context)

    async def _watch(self, data: bytes, context: Any) -> None:
        request = await _request(data, context)
        if self._watchers >= MOST_WATCHERS:
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, f"health takes {MOST_WATCHERS} watchers at once")
        self._watchers += 1
        try:
            await self._servicer.Watch(request, context)
        finally:
            self._watchers -= 1


async def _request(data: bytes, context: Any) -> HealthCheckRequest:
    try:
        return parse(HealthCheckRequest, data)
    except InputError as error:
        await context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))
        raise
