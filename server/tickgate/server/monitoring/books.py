"""Metrics of gateways' books. Among replicas, only the one that holds them counts any."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client.core import Metric

from tickgate.server.monitoring.families import family
from tickgate.server.trading.books import Books
from tickgate.wire.books import BookState


def book_metrics(books: Books) -> Iterator[Metric]:
    counts, working = Counter[BookState](), Counter[BookState]()
    for name in books.names():
        state, _, orders = books.standing(name)
        counts[state] += 1
        working[state] += orders
    known = [BookState.CONNECTED, BookState.DISCONNECTED]
    yield family("books", "Gateways' books.", counts, state=BookState)
    yield family("working_orders", "Tracked orders that are working, by their book's state.", working, state=known)
    yield family("holds_books", "1 on the server that holds the books.", books.tenure.holds())
    meaning = "Fills, busts and corrections from gateways that wait for the journal."
    yield family("unwritten_reports", meaning, len(books.reports.waiting))
