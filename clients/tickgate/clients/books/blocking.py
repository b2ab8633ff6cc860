"""A gateway's book, for programs without asyncio."""

import asyncio
from collections.abc import Callable, Coroutine, Generator
from concurrent.futures import Future
from typing import Any, Protocol, Self, TypeVar

from tickgate.clients.books.book import Book
from tickgate.rules import Bust, Fill, FillCorrection, Order, Receipt, WorkingOrder
from tickgate.wire.books import StopNotice
from tickgate.wire.replies import Decision

T = TypeVar("T")


class Run(Protocol):
    def __call__(self, work: Coroutine[Any, Any, T]) -> T: ...


class BlockingBook:
    """The same methods as `Book`. `BlockingClient.open_book` makes one, and any number of threads may share it."""

    def __init__(self, book: Book, run: Run) -> None:
        self.name = book.name
        self._book = book
        self._run = run

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_open(self) -> bool:
        return self._book.is_open

    @property
    def is_closed(self) -> bool:
        return self._book.is_closed

    def new(self, order: Order) -> Decision:
        return self._run(self._book.new(order))

    def replace(self, ref: str, order: Order) -> Decision:
        return self._run(self._book.replace(ref, order))

    def cancel(self, ref: str) -> None:
        self._call(self._book.cancel, ref)

    def replaced(self, ref: str) -> None:
        self._call(self._book.replaced, ref)

    def refused(self, ref: str) -> None:
        self._call(self._book.refused, ref)

    def done(self, ref: str) -> None:
        self._call(self._book.done, ref)

    def fill(self, ref: str, fill: Fill) -> Future[Receipt]:
        """It does not wait for the server. The future's `result()` does."""
        return self._call(lambda: _for_threads(self._book.fill(ref, fill)))

    def amend(self, amendment: Bust | FillCorrection) -> Future[Receipt]:
        return self._call(lambda: _for_threads(self._book.amend(amendment)))

    def working(self) -> list[WorkingOrder]:
        return self._call(self._book.working)

    def find(self, ref: str) -> WorkingOrder | None:
        return self._call(self._book.find, ref)

    def flush(self) -> None:
        self._run(self._book.flush())

    def stops(self) -> Generator[StopNotice, None, None]:
        stops = self._book.stops()

        async def step() -> StopNotice | None:
            return await anext(stops, None)

        while not self.is_closed and (stop := self._run(step())):
            yield stop

    def close(self) -> None:
        if not self.is_closed:
            self._run(self._book.close())

    def _call(self, method: Callable[..., T], *arguments: object) -> T:
        async def on_the_loop() -> T:
            return method(*arguments)

        return self._run(on_the_loop())


def _for_threads(receipt: asyncio.Future[Receipt]) -> Future[Receipt]:
    future: Future[Receipt] = Future()
    future.set_running_or_notify_cancel()  # a report cannot be called back

    def pass_on(_: object) -> None:
        future.set_exception(error) if (error := receipt.exception()) else future.set_result(receipt.result())

    receipt.add_done_callback(pass_on)
    return future
