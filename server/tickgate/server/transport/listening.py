"""The gRPC listener: its limits, its keepalive and its TLS."""

import ssl
from pathlib import Path

import grpc

from tickgate.rules import InputError
from tickgate.server.runtime.config import Config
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


def tls_credentials(config: Config) -> grpc.ServerCredentials | None:
    """With a client CA, a connection without a certificate from it is refused in the handshake."""
    if config.tls_cert is None or config.tls_key is None:
        return None
    key, chain = _read(config.tls_key), _read(config.tls_cert)
    authority = _read(config.client_ca) if config.client_ca else None
    trial = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)  # gRPC would only say that it cannot bind
    try:
        trial.load_cert_chain(config.tls_cert, config.tls_key, password=lambda: b"")
    except ssl.SSLError:
        raise InputError(
            f"{config.tls_cert} and {config.tls_key} are not a PEM certificate and its unencrypted key"
        ) from None
    if config.client_ca is not None:
        try:
            trial.load_verify_locations(config.client_ca)
        except ssl.SSLError:
            raise InputError(f"{config.client_ca} holds no PEM certificate") from None
    return grpc.ssl_server_credentials([(key, chain)], authority, require_client_auth=authority is not None)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
