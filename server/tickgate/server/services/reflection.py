"""Server reflection, behind the same door as every other call."""

from collections.abc import AsyncIterator, Iterable
from typing import Any

from grpc_reflection.v1alpha import reflection
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest, ServerReflectionResponse

from tickgate.server.transport.access import Identity

# The two versions have the same messages. Python's library has only the older, and newer tools ask for v1 first.
NAMES = ("grpc.reflection.v1.ServerReflection", reflection.SERVICE_NAME)


class ReflectionService:
    def __init__(self, services: Iterable[str]) -> None:
        self._library: Any = reflection.aio.ReflectionServicer(services)

    async def server_reflection_info(
        self, request: ServerReflectionRequest, identity: Identity
    ) -> ServerReflectionResponse:
        async def just_this() -> AsyncIterator[ServerReflectionRequest]:
            yield request

        replies: list[ServerReflectionResponse] = [
            each async for each in self._library.ServerReflectionInfo(just_this(), None)
        ]
        return replies[0]
