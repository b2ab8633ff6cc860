"""The gRPC listener: its limits and its keepalive."""

import grpc

from tickgate.rules import InputError
from tickgate.wire.addresses import with_port
from tickgate.wire.bounds import KEEPALIVE, LARGEST_MESSAGE

_OPTIONS = (
    *KEEPALIVE,
    ("grpc.so_reuseport", 0),  # or a second server would silently share the port
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.http2.max_ping_strikes", 0),  # a gateway's keepalive, however eager, never costs it its connection
    # A fixed window bounds what gRPC holds for a stream that we have stopped reading.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 512 * 1024),
)


def new_server() -> grpc.aio.Server:
    return grpc.aio.server(options=_OPTIONS)


def bind(server: grpc.aio.Server, address: str, credentials: grpc.ServerCredentials | None = None) -> str:
    """The address, with the port that was chosen if it was 0."""
    try:
        port = server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
    except RuntimeError:
        raise InputError(f"cannot listen on {address}: it is in use, or is not an address of this machine") from None
    return with_port(address, port)
