"""The Python client. The names below are the public ones; orders and commands come from `tickgate.rules`."""

from tickgate.clients.blocking import BlockingClient
from tickgate.clients.client import Client
from tickgate.clients.connection import Credentials
from tickgate.clients.errors import ClientError, Unavailable
from tickgate.wire.replies import Acknowledgement, Decision, LoggedDecision, ServerStatus, Stamp

__all__ = [
    "Acknowledgement",
    "BlockingClient",
    "Client",
    "ClientError",
    "Credentials",
    "Decision",
    "LoggedDecision",
    "ServerStatus",
    "Stamp",
    "Unavailable",
]
