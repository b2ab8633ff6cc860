"""The client for programs without asyncio. It runs a `Client` on a thread of its own."""

import asyncio
import threading
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Iterable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from tickgate.clients.books.blocking import BlockingBook
from tickgate.clients.client import Client
from tickgate.clients.connection import Credentials
from tickgate.clients.errors import Unavailable, closed
from tickgate.rules import WorkingOrder

P = ParamSpec("P")
T = TypeVar("T")


class _Loop(asyncio.SelectorEventLoop):
    """gRPC has one poller for all event loops. After this one closes, another may pass it the ends of its calls."""

    def call_soon_threadsafe(self, *args: Any, **kwargs: Any) -> Any:  # type: ignore[override]
        with suppress(RuntimeError):  # nothing waits for them, and the other loop would log the error
            return super().call_soon_threadsafe(*args, **kwargs)


def _blocking(
    method: Callable[Concatenate[Client, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["BlockingClient", P], T]:
    @wraps(method)
    def call(self: "BlockingClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._run(method(self._client, *args, **kwargs))

    return call


def _iterating(
    method: Callable[Concatenate[Client, P], AsyncGenerator[T, None]],
) -> Callable[Concatenate["BlockingClient", P], Generator[T, None, None]]:
    @wraps(method)
    def iterate(self: "BlockingClient", /, *args: P.args, **kwargs: P.kwargs) -> Generator[T, None, None]:
        items = method(self._client, *args, **kwargs)

        async def step() -> list[T]:
            async for item in items:
                return [item]
            return []

        while found := self._run(step()):  # the loop closes `items` if the caller leaves early
            yield found[0]

    return iterate


class BlockingClient:
    """The same arguments and methods as `Client`. Any number of threads may share one, and their orders batch."""

    def __init__(
        self,
        address: str | Sequence[str] | None = None,
        *,
        credentials: Credentials | None = None,
        gateway: str = "",
        timeout: float = 2.0,
        command_timeout: float = 30.0,
    ) -> None:
        self._client = Client(
            address, credentials=credentials, gateway=gateway, timeout=timeout, command_timeout=command_timeout
        )
        self._loop = _Loop()
        self._stop = asyncio.Event()
        self._closed = False
        self._undelivered: Unavailable | None = None
        self._guard = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name="tickgate-client", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Calls that other threads are waiting on raise ClientError."""
        with self._guard:
            if not self._closed:
                self._closed = True
                self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()
        error, self._undelivered = self._undelivered, None
        if error is not None:
            raise error

    def open_book(
        self, name: str, working: Iterable[WorkingOrder] = (), *, replace_restates_open: bool = False
    ) -> BlockingBook:
        book = self._run(self._client.open_book(name, working, replace_restates_open=replace_restates_open))
        return BlockingBook(book, self._run)

    books = _blocking(Client.books)
    working_orders = _blocking(Client.working_orders)
    close_book = _blocking(Client.close_book)
    check = _blocking(Client.check)
    check_many = _blocking(Client.check_many)
    explain = _blocking(Client.explain)
    contract = _blocking(Client.contract)
    strikes = _blocking(Client.strikes)
    submit = _blocking(Client.submit)
    status = _blocking(Client.status)
    market = _blocking(Client.market)
    watch = _iterating(Client.watch)
    positions = _blocking(Client.positions)
    reconcile = _blocking(Client.reconcile)
    notices = _blocking(Client.notices)
    outcomes = _iterating(Client.outcomes)
    preview = _blocking(Client.preview)
    draw = _blocking(Client.draw)
    usage = _blocking(Client.usage)
    limits = _blocking(Client.limits)
    provisions = _blocking(Client.provisions)
    reload = _blocking(Client.reload)
    accept_clock = _blocking(Client.accept_clock)
    decisions = _iterating(Client.decisions)
    backup = _blocking(Client.backup)

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stop.wait())
            try:
                runner.run(self._client.close())
            except Unavailable as error:
                self._undelivered = error

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        with self._guard:
            if self._closed:
                work.close()
                raise closed()
            future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        except CancelledError:
            raise closed() from None
        finally:
            future.cancel()  # after an interrupt
