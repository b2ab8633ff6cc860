"""Makes a trial set of credentials: a CA, the server's certificate, and a certificate and token for each role."""

import os
import re
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from tickgate.rules import InputError
from tickgate.rules.model.errors import quoted
from tickgate.server.transport.access import Role, hash_token

VALID_FOR = timedelta(days=90)
CALLERS = {
    "gateway": [Role.ORDERS, Role.TRADE],
    "feed": [Role.MARKET],
    "back-office": [Role.CLEARING],
    "operator": list(Role),
}
_SIGNS_CERTIFICATES = x509.KeyUsage(
    digital_signature=False,
    content_commitment=False,
    key_encipherment=False,
    data_encipherment=False,
    key_agreement=False,
    key_cert_sign=True,
    crl_sign=False,
    encipher_only=False,
    decipher_only=False,
)


def make_trial_set(directory: Path, hosts: Sequence[str]) -> None:
    """The CA's key is thrown away, so that nothing more can ever be signed with it."""
    names = [_host(host) for host in dict.fromkeys(["localhost", "127.0.0.1", "::1", *hosts])]
    directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    if any(directory.iterdir()):
        raise InputError(f"{directory} is not empty, and credentials are never overwritten")
    authority = _Authority(directory)
    authority.issue("server", ExtendedKeyUsageOID.SERVER_AUTH, x509.SubjectAlternativeName(names))
    tables = []
    for name, roles in CALLERS.items():
        token = secrets.token_urlsafe(32)
        authority.issue(name, ExtendedKeyUsageOID.CLIENT_AUTH)
        _write(directory / f"{name}.token", f"{token}\n".encode())
        listed = ", ".join(f'"{role}"' for role in roles)
        tables.append(
            f'[callers.{name}]\nroles = [{listed}]\ncertificate = "{name}"\ntoken_sha256 = "{hash_token(token)}"\n'
        )
    _write(directory / "access.toml", "\n".join(tables).encode())


class _Authority:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _common_name("tickgate trial CA")
        self._sign("ca", self._name, self._key, x509.BasicConstraints(ca=True, path_length=0), _SIGNS_CERTIFICATES)

    def issue(self, name: str, usage: x509.ObjectIdentifier, *extensions: x509.ExtensionType) -> None:
        key = ec.generate_private_key(ec.SECP256R1())
        encoded = key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        _write(self._directory / f"{name}.key", encoded)
        leaf = x509.BasicConstraints(ca=False, path_length=None)
        self._sign(name, _common_name(name), key, leaf, x509.ExtendedKeyUsage([usage]), *extensions)

    def _sign(
        self, file: str, name: x509.Name, key: ec.EllipticCurvePrivateKey, *extensions: x509.ExtensionType
    ) -> None:
        start = datetime.now(UTC) - timedelta(hours=1)
        builder = x509.CertificateBuilder(self._name, name, key.public_key(), x509.random_serial_number())
        builder = builder.not_valid_before(start).not_valid_after(start + VALID_FOR)
        # Strict verifiers, such as Python's own from 3.13, need the key identifiers.
        identifiers = (
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()),
        )
        for extension in (*extensions, *identifiers):
            builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints | x509.KeyUsage))
        certificate = builder.sign(self._key, hashes.SHA256())
        _write(self._directory / f"{file}.pem", certificate.public_bytes(serialization.Encoding.PEM))


def _common_name(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        if not re.fullmatch(r"(\*\.)?[\w.-]{1,253}", host, re.ASCII):
            raise InputError(f"{quoted(host)} is not a host name or an address, without a port") from None
        return x509.DNSName(host)


def _write(path: Path, data: bytes) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(data)
