"""The server's certificates: checked for what gRPC can serve, and replaced under a running server."""

import ssl
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import grpc
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from tickgate.rules import InputError
from tickgate.rules.model.times import spoken


class Certificates:
    """With a client CA, a connection without a certificate from it is refused in the handshake.

    `expiries` has the first time at which a certificate in each file runs out.
    """

    def __init__(self, chain: Path, key: Path, client_ca: Path | None) -> None:
        self.expiries: dict[str, datetime] = {}
        self._chain, self._key, self._client_ca = chain, key, client_ca
        self._fresh: grpc.ServerCertificateConfiguration | None = None
        fetch: Any = self._take_fresh  # the stubs do not allow for None
        self.credentials = grpc.dynamic_ssl_server_credentials(self._load(), fetch, client_ca is not None)

    def reload(self) -> None:
        """For new connections. Raises InputError, and keeps the last good ones, if a file cannot be used."""
        self._fresh = self._load()

    def _take_fresh(self) -> grpc.ServerCertificateConfiguration | None:
        """gRPC asks before each handshake."""
        fresh, self._fresh = self._fresh, None
        return fresh

    def _load(self) -> grpc.ServerCertificateConfiguration:
        """gRPC would only say that it cannot bind, or would bind and then fail every handshake."""
        key, chain, now = _read(self._key), _read(self._chain), datetime.now(UTC)
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(self._chain, self._key, password=lambda: b"")
        except ssl.SSLError:
            raise InputError(
                f"{self._chain} and {self._key} are not a PEM certificate and its unencrypted key"
            ) from None
        own, *issuers = _certificates(self._chain, chain)
        _require_servable(self._chain, own)
        expiries = {"server": min(_expiry(self._chain, some, now) for some in ([own], issuers) if some)}
        authority = None
        if self._client_ca:
            authority = _read(self._client_ca)
            expiries["client_ca"] = _expiry(self._client_ca, _certificates(self._client_ca, authority), now)
        self.expiries = expiries
        return grpc.ssl_server_certificate_configuration([(key, chain)], authority)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _certificates(path: Path, data: bytes) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(data)
    except ValueError:
        raise InputError(f"{path} holds no PEM certificate") from None


def _require_servable(path: Path, certificate: x509.Certificate) -> None:
    try:
        key: object = certificate.public_key()
    except (UnsupportedAlgorithm, ValueError):
        key = None
    is_on_a_known_curve = isinstance(key, ec.EllipticCurvePublicKey) and key.curve.name in ("secp256r1", "secp384r1")
    if not (is_on_a_known_curve or isinstance(key, rsa.RSAPublicKey)):
        raise InputError(f"{path} has a kind of key that gRPC's clients cannot connect to: use RSA, P-256 or P-384")


def _expiry(path: Path, certificates: list[x509.Certificate], now: datetime) -> datetime:
    """Of those that are valid now. A bundle may hold an old authority beside its successor."""
    ends = [
        each.not_valid_after_utc for each in certificates if each.not_valid_before_utc <= now < each.not_valid_after_utc
    ]
    if ends:
        return min(ends)
    first = certificates[0]
    if now < first.not_valid_before_utc:
        raise InputError(f"{path} is not valid until {spoken(first.not_valid_before_utc)}")
    raise InputError(f"{path} expired {spoken(first.not_valid_after_utc)}")
