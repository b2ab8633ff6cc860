"""What every call goes through: identity, role, bounds, pacing, parsing, and errors turned into statuses.

A service is a class with one method for each call, named in snake case, that takes a request and an identity.
On a two-way stream the method answers one message at a time, and at most the next is read while that reply is sent: a
caller that does not read is held back by flow control, and nothing queues up here.
"""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from functools import partial
from time import monotonic, perf_counter
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from tickgate.rules import InputError, RulebookError
from tickgate.server.runtime.counters import Counters
from tickgate.server.runtime.errors import Outage
from tickgate.server.transport.access import Callers, Identity, Refusal, identify
from tickgate.server.transport.pacing import Lane, Lanes
from tickgate.wire.bounds import ADMITTED_KEY
from tickgate.wire.messages import parse

log = logging.getLogger(__name__)

Context = grpc.aio.ServicerContext[bytes, bytes]
Handler = Callable[[Any, Identity, Lane], Any]
Shape = Callable[[Handler, Any, Context, Identity, Lane], Awaitable[bytes | None]]

# Any gateway may ask these, and an answer can hold the event loop for long.
_QUESTIONS = ("Explain", "GetContract", "ListStrikes", "GetStatus")
BUSY_CALLER = 2048  # the bytes of a message whose sender has likely sent the next
_DENIALS = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED)
_STATUSES: list[tuple[type[Exception], grpc.StatusCode]] = [
    (RulebookError, grpc.StatusCode.FAILED_PRECONDITION),
    (InputError, grpc.StatusCode.INVALID_ARGUMENT),
    (Outage, grpc.StatusCode.UNAVAILABLE),
]


class Calls:
    def __init__(self, callers: Callers | None, lanes: Lanes, counters: Counters) -> None:
        self._callers = callers
        self._lanes = lanes
        self._counters = counters
        self._quiet_until = 0.0
        self._open: dict[asyncio.Timeout, tuple[Context, Identity]] = {}  # each stream, by what can end it

    def admit_only(self, callers: Callers) -> None:
        """Take a new access file, and end the streams of every caller whose rights it changes."""
        self._callers = callers
        for ending, (context, identity) in self._open.items():
            with suppress(Refusal):
                if self._identify(context) == identity:
                    continue
            if not ending.expired():
                ending.reschedule(0)

    def handlers(
        self,
        descriptor: Any,
        service: object,
        *,
        raw: Collection[str] = (),
        whole: Collection[str] = (),
        name: str = "",
    ) -> grpc.GenericRpcHandler:
        """For a protobuf service descriptor. The methods in `raw` take and give bytes, and get the lane too.

        Those in `whole` get the context of a two-way stream, and read and write it themselves.
        """
        name = name or descriptor.full_name
        methods = {}
        for method in descriptor.methods:
            handler = getattr(service, re.sub(r"(?<=.)([A-Z])", r"_\1", method.name).lower())
            if method.name not in (*raw, *whole):
                handler = _parsing(handler, GetMessageClass(method.input_type))
            if method.name in _QUESTIONS:
                handler = _charged(handler)
            methods[method.name] = self._handler(f"/{name}/{method.name}", method, handler, method.name in whole)
        return grpc.method_handlers_generic_handler(name, methods)

    def _handler(
        self, path: str, method: MethodDescriptor, handler: Handler, is_whole: bool
    ) -> "grpc.RpcMethodHandler[Any, Any]":
        service = method.containing_service.name.removesuffix("Service").removeprefix("Server").lower()
        serve = partial(self._serve, path, service, handler)
        if method.client_streaming:
            return grpc.stream_stream_rpc_method_handler(partial(serve, _hand_over if is_whole else _converse))
        if method.server_streaming:
            return grpc.unary_stream_rpc_method_handler(partial(serve, _send_many))
        return grpc.unary_unary_rpc_method_handler(partial(serve, _answer))

    async def _serve(
        self, path: str, service: str, handler: Handler, shape: Shape, request: Any, context: Context
    ) -> bytes | None:
        try:
            identity = self._identify(context)
            identity.require_method(path)
            with self._lanes.enter(identity.name or context.peer(), service, is_stream=shape is not _answer) as lane:
                work = shape(handler, request, context, identity, lane)
                return await (work if shape is _answer else self._while_permitted(work, path, context, identity))
        except (grpc.aio.BaseError, grpc.RpcError):
            return None  # the caller has gone
        except Exception as error:
            refusal = _as_refusal(path, error)
        self._counters.refused_calls[refusal.code.name] += 1
        if refusal.code in _DENIALS and monotonic() >= self._quiet_until:
            self._quiet_until = monotonic() + 1  # so that a flood of them cannot fill the disk
            log.warning("a caller was refused", extra={"peer": context.peer(), "method": path, "cause": str(refusal)})
        return await context.abort(refusal.code, str(refusal)[:2000])

    async def _while_permitted(
        self, work: Awaitable[bytes | None], path: str, context: Context, identity: Identity
    ) -> bytes | None:
        try:
            async with asyncio.timeout(None) as ending:
                self._open[ending] = context, identity
                return await work
        except TimeoutError:
            if not ending.expired():
                raise
        finally:
            del self._open[ending]
        self._identify(context).require_method(path)
        raise Refusal(grpc.StatusCode.UNAVAILABLE, "the caller's rights have changed: call again")

    def _identify(self, context: Context) -> Identity:
        metadata = dict(iter(context.invocation_metadata() or ()))
        names = context.auth_context().get("x509_common_name", ()) if self._callers else ()
        return identify(self._callers, metadata, list(names))


def _as_refusal(path: str, error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    for kind, code in _STATUSES:
        if isinstance(error, kind):
            return Refusal(code, str(error))
    log.error("a call failed", exc_info=error, extra={"method": path})
    return Refusal(grpc.StatusCode.INTERNAL, "the server failed; its log has the cause")


def _parsing(handler: Callable[[Any, Identity], Any], kind: type[Message]) -> Handler:
    """gRPC's own parsing would answer malformed bytes with UNKNOWN and a Python message."""
    return lambda data, identity, lane: handler(parse(kind, data), identity)


def _charged(handler: Handler) -> Handler:
    async def answer(data: bytes, identity: Identity, lane: Lane) -> Any:
        started = perf_counter()
        try:
            return await handler(data, identity, lane)
        finally:
            lane.charge(perf_counter() - started)

    return answer


def _bytes(reply: Message | bytes) -> bytes:
    return reply if isinstance(reply, bytes) else reply.SerializeToString()


async def _answer(handler: Handler, request: bytes, context: Context, identity: Identity, lane: Lane) -> bytes:
    await lane.admit()
    return _bytes(await handler(request, identity, lane))


async def _send_many(handler: Handler, request: bytes, context: Context, identity: Identity, lane: Lane) -> None:
    await lane.admit()
    replies = handler(request, identity, lane)
    try:
        async for reply in replies:
            await context.write(_bytes(reply))
    finally:
        await replies.aclose()


async def _hand_over(handler: Handler, _: object, context: Context, identity: Identity, lane: Lane) -> None:
    await handler(context, identity, lane)


async def _converse(handler: Handler, _: object, context: Context, identity: Identity, lane: Lane) -> None:
    await context.send_initial_metadata([(ADMITTED_KEY, "true")])
    request = await context.read()
    while isinstance(request, bytes):
        await lane.admit()
        reply = _bytes(await handler(request, identity, lane))
        if len(request) >= BUSY_CALLER:
            request = await write_and_read(context, reply)
        else:
            await context.write(reply)
            request = await context.read()


async def write_and_read(context: Context, reply: bytes, on_written: Callable[[], None] = lambda: None) -> bytes:
    """One turn of the event loop ends both. It delays the reply a little, so it pays only if a request is waiting."""
    reading = asyncio.create_task(context.read())
    try:
        await context.write(reply)
        on_written()
        return await reading
    finally:
        reading.cancel()
