"""TLS, mutual TLS, the refusal to listen beyond loopback, and the trial credentials."""

import asyncio
import shlex
import ssl
import stat

import grpc
import pytest
from cryptography import x509

from tests.server.harness import command, dial, refusal
from tests.support import GOOD, HALT, YESTERDAY, tickgate
from tickgate.clients import Client, ClientError, Credentials, Unavailable
from tickgate.rules import InputError
from tickgate.server.runtime.config import Config
from tickgate.server.transport.credentials import make_trial_set
from tickgate.wire.addresses import split_address


@pytest.fixture
def tls(trial):
    return {"tls_cert": trial / "server.pem", "tls_key": trial / "server.key"}


@pytest.fixture(scope="module")
def foreign(tmp_path_factory):
    """The same names, from another authority."""
    directory = tmp_path_factory.mktemp("foreign")
    make_trial_set(directory, [])
    return directory


def certificate(directory, name):
    return {"cert": directory / f"{name}.pem", "key": directory / f"{name}.key"}


def token(directory, name):
    return (directory / f"{name}.token").read_text().strip()


async def admission(server, **credentials):
    async with Client(server.address, credentials=Credentials(**credentials)) as client:
        try:
            await client.status()
        except Unavailable:
            return "no connection"
        except ClientError as error:
            return error.code.name
    return "in"


async def test_tls_keeps_out_plain_text_and_a_client_checks_the_authority(start, trial, foreign, tls):
    async with start(**tls) as server:
        assert await admission(server, ca=trial / "ca.pem") == "in"
        for credentials in ({}, {"tls": True}, {"ca": foreign / "ca.pem"}):
            assert await admission(server, **credentials) == "no connection"


async def test_mutual_tls_requires_the_certificate_even_of_a_caller_with_a_token(start, trial, foreign, tls):
    ca, operator = trial / "ca.pem", token(trial, "operator")
    async with start(**tls, client_ca=ca, access=trial / "access.toml") as server:
        assert await admission(server, ca=ca, **certificate(trial, "feed")) == "in"
        assert await admission(server, ca=ca, token=operator) == "no connection"
        assert await admission(server, ca=ca, token=operator, **certificate(foreign, "operator")) == "no connection"
        assert await admission(server, ca=ca, **certificate(trial, "server")) == "no connection"
        assert await admission(server, ca=ca, token="wrong", **certificate(trial, "feed")) == "UNAUTHENTICATED"
        async with dial(server.address, grpc.ssl_channel_credentials(ca.read_bytes())) as raw:
            assert (await refusal(raw.is_serving()))[0] == "UNAVAILABLE"


async def test_a_certificate_that_was_never_verified_names_nobody(start, trial, foreign, tls):
    async with start(**tls, access=trial / "access.toml") as server:
        assert await admission(server, ca=trial / "ca.pem", **certificate(foreign, "operator")) == "UNAUTHENTICATED"


async def test_a_certificate_gives_its_callers_roles_and_name(start, trial, tls, tmp_path):
    ca, access = trial / "ca.pem", tmp_path / "access.toml"
    access.write_text((trial / "access.toml").read_text().replace('certificate = "feed"', ""))
    async with (
        start(**tls, client_ca=ca, access=access) as server,
        Client(server.address, credentials=Credentials(ca=ca, **certificate(trial, "operator"))) as operator,
        Client(server.address, credentials=Credentials(ca=ca, **certificate(trial, "gateway")), timeout=30) as gateway,
    ):
        await operator.submit(*YESTERDAY)
        assert await gateway.check(GOOD)
        with pytest.raises(ClientError, match="'gateway' lacks the role market"):
            await gateway.submit(HALT)
        assert [each.caller async for each in operator.decisions()] == ["gateway"]
        assert await admission(server, ca=ca, **certificate(trial, "feed")) == "UNAUTHENTICATED"


@pytest.mark.parametrize(
    ("setting", "file", "cause"),
    [
        ("tls_key", "feed.key", "not a PEM certificate and its unencrypted key"),
        ("tls_cert", "access.toml", "not a PEM certificate and its unencrypted key"),
        ("client_ca", "feed.token", "holds no PEM certificate"),
        ("tls_key", "missing", "No such file"),
    ],
)
async def test_a_bad_tls_file_is_named(start, trial, tls, setting, file, cause):
    with pytest.raises(InputError, match=f"{file}.*{cause}"):
        async with start(**tls | {setting: trial / file}):
            pass


@pytest.mark.parametrize("listen", ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "gate.example:1", "localhost.example:1"])
def test_beyond_loopback_the_settings_need_both_tls_and_access_control(trial, tls, listen):
    """A server cannot start without its settings, so nothing here can ever listen."""
    access = {"access": trial / "access.toml"}
    for partial in ({}, tls, access, tls | {"client_ca": trial / "ca.pem"}):
        with pytest.raises(InputError, match="--insecure"):
            Config(listen=listen, **partial)
    assert Config(listen=listen, **tls, **access).listen == Config(listen=listen, insecure=True).listen == listen


def test_the_command_refuses_before_it_touches_anything(tmp_path):
    (tmp_path / "file").touch()  # without the refusal it would still stop, at a data directory that it cannot make
    done = tickgate("serve", "--listen", "0.0.0.0:0", "--metrics", "off", "--data", tmp_path / "file" / "data")
    assert done.returncode == 2 and "not a loopback address" in done.stderr


def test_the_trial_credentials_work_as_the_command_says(spawn, tmp_path):
    directory = tmp_path / "my trial"
    done = command("credentials", directory, "--host", "gate.example", "--host", "192.0.2.1")
    serve, *calls = [shlex.split(line)[1:] for line in done.stdout.splitlines() if line.startswith("  tickgate")]
    with spawn(*serve[1:]) as server:
        assert command(*calls[0], "--server", server.address).exit_code == 0
    with spawn(*serve[1:], "--client-ca", directory / "ca.pem") as server:
        assert command(*calls[1], "--server", server.address).exit_code == 0
    issued = x509.load_pem_x509_certificate((directory / "server.pem").read_bytes())
    names = {str(name.value) for name in issued.extensions.get_extension_for_class(x509.SubjectAlternativeName).value}
    assert names == {"localhost", "127.0.0.1", "::1", "gate.example", "192.0.2.1"}


def test_the_trial_credentials_are_private_hashed_and_never_overwritten(trial, foreign):
    assert {stat.S_IMODE(path.stat().st_mode) for path in trial.iterdir()} == {0o600}
    assert not (trial / "ca.key").exists()
    assert token(trial, "feed") != token(foreign, "feed")
    assert token(trial, "feed") not in (trial / "access.toml").read_text()
    with pytest.raises(InputError, match="never overwritten"):
        make_trial_set(trial, [])


@pytest.mark.parametrize("host", ["", "gate:50551", "two words", "güte"])
def test_a_bad_host_makes_nothing(tmp_path, host):
    with pytest.raises(InputError, match="not a host name"):
        make_trial_set(tmp_path / "trial", [host])
    assert not (tmp_path / "trial").exists()


async def test_the_trial_certificates_pass_a_strict_verifier(start, trial, tls):
    context = ssl.create_default_context(cafile=trial / "ca.pem")
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    context.set_alpn_protocols(["h2"])
    async with start(**tls) as server:
        _, writer = await asyncio.open_connection(*split_address(server.address), ssl=context)
        assert writer.get_extra_info("ssl_object").selected_alpn_protocol() == "h2"
        writer.transport.abort()
