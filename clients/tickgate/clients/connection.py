"""The channel to one of several servers, and the move to the next when it fails."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Sequence
from contextlib import aclosing, asynccontextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import grpc
from msgspec import Struct

from tickgate.clients.errors import ClientError, Unavailable, closed, nonsense, translate
from tickgate.rules import InputError
from tickgate.rules.model.errors import quoted
from tickgate.v1 import (
    admin_pb2_grpc,
    clearing_pb2_grpc,
    market_pb2_grpc,
    orders_pb2_grpc,
    risk_pb2_grpc,
    trade_pb2_grpc,
)
from tickgate.wire.addresses import is_loopback, split_address
from tickgate.wire.bounds import GATEWAY_KEY, KEEPALIVE

T = TypeVar("T")
FilePath = str | PathLike[str]

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_OPTIONS = (
    *KEEPALIVE,
    ("grpc.max_receive_message_length", 64 * 1024 * 1024),
    ("grpc.use_local_subchannel_pool", 1),  # a new channel must not inherit an old one's backoff
    ("grpc.enable_retries", 0),
)


class Credentials(Struct, frozen=True, kw_only=True):
    """TLS is used if `tls` is true or any PEM file is given. With no `ca`, the public authorities are trusted."""

    tls: bool = False
    ca: FilePath | None = None
    cert: FilePath | None = None
    key: FilePath | None = None
    token: str | None = None

    def __repr__(self) -> str:
        return f"Credentials(ca={self.ca!r}, cert={self.cert!r}, token={'...' if self.token else None})"


def _channel_credentials(credentials: Credentials) -> grpc.ChannelCredentials | None:
    if bool(credentials.cert) != bool(credentials.key):
        raise InputError("a client certificate and its key go together")
    if not (credentials.tls or credentials.ca or credentials.cert):
        return None
    try:
        ca, key, cert = (
            Path(file).read_bytes() if file else None for file in (credentials.ca, credentials.key, credentials.cert)
        )
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    return grpc.ssl_channel_credentials(ca, key, cert)


class Link:
    """A channel to one address."""

    def __init__(self, address: str, credentials: grpc.ChannelCredentials | None) -> None:
        self.address = address
        # With https_proxy set, gRPC would send even a loopback call there, and its token in clear.
        options = (*_OPTIONS, ("grpc.enable_http_proxy", int(not is_loopback(address))))
        if credentials is None:
            self.channel = grpc.aio.insecure_channel(address, options)
        else:
            self.channel = grpc.aio.secure_channel(address, credentials, options)
        self.orders = orders_pb2_grpc.OrdersServiceStub(self.channel)
        self.trade = trade_pb2_grpc.TradeServiceStub(self.channel)
        self.market = market_pb2_grpc.MarketServiceStub(self.channel)
        self.clearing = clearing_pb2_grpc.ClearingServiceStub(self.channel)
        self.admin = admin_pb2_grpc.AdminServiceStub(self.channel)
        self.risk = risk_pb2_grpc.RiskServiceStub(self.channel)


class Connection:
    def __init__(self, addresses: Sequence[str], credentials: Credentials, gateway: str, timeout: float) -> None:
        if not addresses:
            raise InputError("give at least one server address")
        self._credentials = _channel_credentials(credentials)
        for address in addresses:
            split_address(address)
            if credentials.token and self._credentials is None and not is_loopback(address):
                raise InputError(f"a token is not sent to {address} without TLS")
        if not (gateway.isascii() and gateway.isprintable()):
            raise InputError(f"the gateway's name must be printable ASCII, not {quoted(gateway)}")
        if credentials.token and not (credentials.token.isascii() and credentials.token.isprintable()):
            raise InputError("the token must be printable ASCII")
        pairs = ((GATEWAY_KEY, gateway), ("authorization", credentials.token and f"Bearer {credentials.token}"))
        self.metadata = tuple((key, value) for key, value in pairs if value)
        self.addresses = tuple(addresses)
        self.closed = False
        self.least_sequence = 0
        self._timeout = timeout
        self._turn = 0
        self._link: Link | None = None
        self._retiring: dict[asyncio.Task[None], Link] = {}

    def link(self) -> Link:
        if self.closed:
            raise closed()
        if self._link is None:
            self._link = Link(self.addresses[self._turn % len(self.addresses)], self._credentials)
        return self._link

    def saw(self, sequence: int) -> None:
        """What one replica has acknowledged binds the next. A lone server cannot be behind itself."""
        if len(self.addresses) > 1:
            self.least_sequence = max(self.least_sequence, sequence)

    def abandon(self, link: Link) -> None:
        """The next call dials afresh, at the next address. Other calls on the old channel are left to end."""
        if link is self._link:
            self._link = None
            self._turn += 1
            closing = asyncio.create_task(link.channel.close(grace=self._timeout))
            self._retiring[closing] = link
            closing.add_done_callback(self._retiring.pop)

    async def attempt(self, action: Callable[[Link], Awaitable[T]]) -> T:
        """Try each address once, until one answers."""
        for tries_left in reversed(range(len(self.addresses))):
            link = self.link()
            try:
                return await action(link)
            except grpc.aio.AioRpcError as error:
                failure = translate(error, link.address)
            except Unavailable as error:
                failure = error
            if isinstance(failure, Unavailable):
                self.abandon(link)
            if not (tries_left and isinstance(failure, Unavailable)):
                break
        raise failure

    async def call(self, method: Callable[[Link], Callable[..., Awaitable[T]]], request: object) -> T:
        return await self.attempt(
            lambda link: self._reply(method(link)(request, metadata=self.metadata, timeout=self._timeout), link)
        )

    async def stream(
        self,
        method: Callable[[Link], "grpc.aio.UnaryStreamMultiCallable[Any, T]"],
        request: object,
        *,
        slow: bool = False,
    ) -> AsyncGenerator[T, None]:
        """Another address is tried only until the first reply, which has a deadline unless the call is `slow`."""

        async def start(link: Link) -> tuple[Link, Any, Any]:
            call = method(link)(request, metadata=self.metadata)
            async with answering(link, None if slow else self._timeout):
                return link, call, await self._reply(call.read(), link)

        link, call, reply = await self.attempt(start)
        try:
            while reply is not grpc.aio.EOF:
                yield reply
                reply = await self._reply(call.read(), link)
        except grpc.aio.AioRpcError as error:
            failure = translate(error, link.address)
            if isinstance(failure, Unavailable):
                self.abandon(link)
            raise failure from None
        finally:
            call.cancel()

    async def resuming(self, start: Callable[[], AsyncGenerator[T, None]]) -> AsyncGenerator[T, None]:
        """Once a stream has begun, start it again whenever it breaks, for as long as that takes."""
        pause: float | None = None
        while True:
            try:
                async with aclosing(start()) as replies:
                    async for reply in replies:
                        pause = _FIRST_PAUSE
                        yield reply
            except ClientError as error:
                behind = error.code is grpc.StatusCode.OUT_OF_RANGE and len(self.addresses) > 1
                if pause is None or not (behind or isinstance(error, Unavailable)):
                    raise
            await asyncio.sleep(pause := min((pause or _FIRST_PAUSE) * 2, _LONGEST_PAUSE))

    async def close(self) -> None:
        self.closed = True
        links = [*self._retiring.values(), *filter(None, [self._link])]
        for closing in list(self._retiring):
            closing.cancel()
        await asyncio.gather(*(link.channel.close() for link in links), *self._retiring, return_exceptions=True)

    async def _reply(self, coming: Awaitable[T], link: Link) -> T:
        try:
            reply = await coming
        except asyncio.CancelledError:
            # gRPC raises this when the channel closes under a call, which is not the caller's own cancellation.
            task = asyncio.current_task()
            if task is not None and task.cancelling():
                raise
            cut = Unavailable(grpc.StatusCode.CANCELLED, f"{link.address}: the channel was closed")
            raise (closed() if self.closed else cut) from None
        if reply is None:  # which is what gRPC makes of bytes that it cannot parse
            raise nonsense("a reply that cannot be read")
        return reply


@asynccontextmanager
async def answering(link: Link, seconds: float | None) -> AsyncIterator[None]:
    """A deadline for the start of a call. gRPC's own would end a stream that is doing well."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise Unavailable(grpc.StatusCode.DEADLINE_EXCEEDED, f"{link.address} does not answer") from None
