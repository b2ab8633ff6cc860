"""The Python client. The names below are the public ones; orders and commands come from `tickgate.rules`."""

from tickgate.clients.blocking import BlockingClient
from tickgate.clients.books.blocking import BlockingBook
from tickgate.clients.books.book import Book
from tickgate.clients.client import Client
from tickgate.clients.connection import Credentials
from tickgate.clients.errors import ClientError, Unavailable
from tickgate.wire.books import BookInfo, BookState, StopNotice
from tickgate.wire.replies import Acknowledgement, Decision, LoggedDecision, ServerStatus, Stamp

__all__ = [
    "Acknowledgement",
    "BlockingBook",
    "BlockingClient",
    "Book",
    "BookInfo",
    "BookState",
    "Client",
    "ClientError",
    "Credentials",
    "Decision",
    "LoggedDecision",
    "ServerStatus",
    "Stamp",
    "StopNotice",
    "Unavailable",
]
