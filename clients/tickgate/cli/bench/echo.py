"""A bare grpc.aio server with tickgate's messages and none of its work."""

import asyncio
import json
import signal
import sys
from typing import Any

import grpc

from tickgate.v1.orders_pb2 import CheckStreamRequest, CheckStreamResponse

ECHO, MIRROR = "/tickgate.v1.OrdersService/CheckStream", "/tickgate.v1.OrdersService/Mirror"


async def _echo(_: object, context: Any) -> None:
    """Decodes each batch, and accepts each order by its id."""
    while isinstance(request := await context.read(), CheckStreamRequest):
        reply = CheckStreamResponse()
        add = reply.verdicts.add
        for order in request.orders:
            add(order_id=order.id, accepted=True)
        await context.write(reply)


async def _mirror(_: object, context: Any) -> None:
    """Sends the bytes straight back: the cost of gRPC alone."""
    while isinstance(request := await context.read(), bytes):
        await context.write(request)


async def _serve() -> None:
    methods: dict[str, Any] = {
        "CheckStream": grpc.stream_stream_rpc_method_handler(
            _echo, CheckStreamRequest.FromString, CheckStreamResponse.SerializeToString
        ),
        "Mirror": grpc.stream_stream_rpc_method_handler(_mirror),
    }
    server = grpc.aio.server(handlers=[grpc.method_handlers_generic_handler("tickgate.v1.OrdersService", methods)])
    port, stop = server.add_insecure_port("127.0.0.1:0"), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await server.start()
    print(json.dumps({"message": "serving", "listen": f"127.0.0.1:{port}"}), file=sys.stderr, flush=True)
    await stop.wait()
    await server.stop(None)


if __name__ == "__main__":
    asyncio.run(_serve())
