"""Limits of the protocol that both ends keep to."""

from collections.abc import Sized
from typing import Final

from tickgate.rules.model.errors import InputError

LARGEST_BATCH: Final = 1024
LARGEST_MESSAGE = 1_100_000  # the longest batch that a client sends, and no more: parsing junk holds up other callers
GATEWAY_KEY = "tickgate-gateway"
ADMITTED_KEY = "tickgate-admitted"
DEFAULT_ADDRESS = "127.0.0.1:50551"

# A silent peer is noticed within the interval plus the timeout.
KEEPALIVE = (
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 5_000),
    ("grpc.http2.ping_timeout_ms", 5_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
)


def require_batch(items: Sized, what: str) -> None:
    if not 1 <= len(items) <= LARGEST_BATCH:
        raise InputError(f"a batch holds from 1 to {LARGEST_BATCH:,} {what}, not {len(items):,}")
