"""Certificates that cannot serve, and certificates and callers that change under a running server."""

import asyncio
import shutil
import socket
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from tests.server.harness import ask, dial, order, reasons, refusal
from tests.server.journal.rig import refusal as refusal_to_start
from tests.server.monitoring.scraping import scrape
from tests.server.transport.test_access import bearer, table
from tests.support import YESTERDAY, tickgate
from tickgate.clients import Client, Credentials, Unavailable
from tickgate.rules import RulebookError
from tickgate.v1 import market_pb2

DAY = timedelta(days=1)
KEYS = {
    "RSA": lambda: rsa.generate_private_key(65537, 2048),
    "P-256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "P-384": lambda: ec.generate_private_key(ec.SECP384R1()),
    "P-521": lambda: ec.generate_private_key(ec.SECP521R1()),
    "Ed25519": ed25519.Ed25519PrivateKey.generate,
}


@pytest.fixture
def issue(tmp_path):
    """Writes a self-signed certificate for loopback, valid between two days from now. Gives the server's settings."""

    def issue(kind="P-256", days=(-1, 30), file="server"):
        key, now = KEYS[kind](), datetime.now(UTC)
        name = x509.Name.from_rfc4514_string(f"CN={x509.random_serial_number()}")
        builder = x509.CertificateBuilder(
            name, name, key.public_key(), 1, *((now + each * DAY).replace(tzinfo=None) for each in days)
        )
        builder = builder.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False)
        certificate = builder.sign(key, None if kind == "Ed25519" else hashes.SHA256())
        pem = serialization.Encoding.PEM
        (tmp_path / f"{file}.pem").write_bytes(certificate.public_bytes(pem))
        (tmp_path / f"{file}.key").write_bytes(
            key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        )
        return {"tls_cert": tmp_path / f"{file}.pem", "tls_key": tmp_path / f"{file}.key"}

    return issue


async def connects(server, ca):
    async with Client(server.address, credentials=Credentials(ca=ca)) as client:
        try:
            return bool(await client.status())
        except Unavailable:
            return False


@pytest.mark.parametrize("kind", ["RSA", "P-256", "P-384"])
async def test_each_kind_of_key_that_is_allowed_serves(start, issue, kind):
    async with start(**(tls := issue(kind))) as server:
        assert await connects(server, tls["tls_cert"])


@pytest.mark.parametrize(
    ("certificate", "words"),
    [
        ({"kind": "P-521"}, "use RSA, P-256 or P-384"),
        ({"kind": "Ed25519"}, "use RSA, P-256 or P-384"),
        ({"days": (-2, -1)}, "server.pem expired"),
        ({"days": (1, 2)}, "server.pem is not valid until"),
    ],
)
async def test_a_certificate_that_no_client_could_use_is_refused(start, issue, certificate, words):
    assert words in await refusal_to_start(start(**issue(**certificate)))


async def test_a_client_authority_that_has_expired_is_refused(start, issue):
    authority = issue(days=(-2, -1), file="ca")["tls_cert"]
    assert "ca.pem expired" in await refusal_to_start(start(**issue(), client_ca=authority))


async def test_a_reload_takes_a_new_certificate_and_keeps_it_over_a_bad_one(start, issue, tmp_path):
    async def days_left():
        expiry = (await scrape(server))("certificate_expiry_timestamp_seconds", file="server")
        return round((datetime.fromtimestamp(expiry, UTC) - datetime.now(UTC)) / DAY)

    tls = issue()
    old = shutil.copy(tls["tls_cert"], tmp_path / "old.pem")
    async with (
        start(**tls, metrics="127.0.0.1:0") as server,
        Client(server.address, credentials=Credentials(ca=old)) as client,
    ):
        assert await days_left() == 30
        new = shutil.copy(issue(days=(-1, 90))["tls_cert"], tmp_path / "new.pem")
        await client.reload()
        assert (await connects(server, new), await connects(server, old), await days_left()) == (True, False, 90)
        issue(days=(-2, -1))
        with pytest.raises(RulebookError, match="expired"):
            await server.condition.reloader.reload()
        assert "expired" in (await client.status()).reload_error
        assert (await connects(server, new), await days_left()) == (True, 90)


async def test_a_reload_ends_the_streams_of_callers_that_it_changes_even_beside_a_bad_overlay(start, overlay):
    names = ("stays", "revoked", "demoted", "confined")
    access = overlay("".join(table(name, ["orders"]) for name in names), "access.toml")
    async with start(access=access, overlay=(overlay("# nothing"),)) as server, dial(server.address) as raw:
        await server.ledger.submit(YESTERDAY, "")
        calls = {name: raw.orders.CheckStream(metadata=bearer(name)) for name in names}
        for call in calls.values():
            assert reasons(await ask(call, order())) == ["ACCEPT"]
        watch = raw.market.WatchState(market_pb2.WatchStateRequest(), metadata=bearer("revoked"))
        await watch.read()
        changed = table("demoted", ["market"]) + table("confined", ["orders"], 'accounts = ["A2"]')
        overlay(table("stays", ["orders"]) + changed + table("added", ["orders"]), "access.toml")
        overlay("not TOML")
        with pytest.raises(RulebookError):
            await server.condition.reloader.reload()

        ended = [(await refusal(call.read()))[0] for call in (watch, *(calls[name] for name in names[1:]))]
        assert ended == ["UNAUTHENTICATED", "UNAUTHENTICATED", "PERMISSION_DENIED", "UNAVAILABLE"]
        again = [calls["stays"], *(raw.orders.CheckStream(metadata=bearer(name)) for name in ("confined", "added"))]
        assert [reasons(await ask(call, order())) for call in again] == [["ACCEPT"], ["NOT_PERMITTED"], ["ACCEPT"]]


async def test_a_loopback_call_does_not_go_through_a_proxy(server):
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        setting = {"https_proxy": f"http://127.0.0.1:{proxy.getsockname()[1]}", "no_proxy": "", "no_grpc_proxy": ""}
        assert (await asyncio.to_thread(tickgate, "status", "--server", server.address, env=setting)).returncode == 0
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()
