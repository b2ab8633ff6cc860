"""Passwords, credentials files and TLS, and the settings that name them."""

import base64
import json
import secrets
import subprocess
from contextlib import ExitStack

import nkeys
import pytest

from tests.server.journal.rig import refusal
from tests.support import HALT, NATS_CONF, tickgate
from tickgate.cli.servers.cluster import NATS_SERVER, await_port, free_port
from tickgate.rules import InputError
from tickgate.server.runtime.config import Config
from tickgate.server.transport.credentials import make_trial_set

SECRET = "correct-horse"


@pytest.fixture
def lone_node(tmp_path):
    """Starts one NATS node with more lines of configuration, and gives its HOST:PORT."""

    def lone_node(lines=""):
        port, conf = free_port(), tmp_path / "lone.conf"
        conf.write_text(f'listen: "127.0.0.1:{port}"\njetstream {{ store_dir: "{tmp_path}" }}\n{lines}')
        node = stack.enter_context(subprocess.Popen([NATS_SERVER, "--config", conf]))
        stack.callback(node.kill)
        await_port(port, node)
        return f"127.0.0.1:{port}"

    with ExitStack() as stack:
        yield lone_node


async def works(starting):
    async with starting as server:
        return (await server.ledger.submit([HALT], ""))[1].sequence == 1


def test_the_shipped_configuration_syncs_and_has_no_password_of_its_own():
    assert "  sync_interval: always\n" in NATS_CONF.read_text()
    names = {"NATS_NAME": "n", "NATS_LISTEN": "1", "NATS_STORE": "s", "NATS_CLUSTER_LISTEN": "2", "NATS_ROUTES": "[]"}
    for given, missing in (("NATS_PASSWORD", "NATS_ROUTE_PASSWORD"), ("NATS_ROUTE_PASSWORD", "NATS_PASSWORD")):
        done = subprocess.run(
            [NATS_SERVER, "-t", "-c", NATS_CONF], env=names | {given: "p"}, capture_output=True, text=True
        )
        assert done.returncode
        assert f"'{missing}'" in done.stderr


async def test_a_wrong_or_missing_password_is_refused_and_not_repeated(replica, tmp_path, caplog):
    caplog.set_level("DEBUG")
    (tmp_path / "wrong").write_text(SECRET)
    wrong = await refusal(replica("a", nats_password_file=tmp_path / "wrong"))
    missing = await refusal(replica("a", nats_user=None, nats_password_file=None))
    assert ["Authorization Violation" in cause for cause in (wrong, missing)] == [True, True]
    assert SECRET not in wrong + caplog.text


def test_a_password_in_the_address_is_refused_and_not_repeated(tmp_path):
    (tmp_path / "settings.toml").write_text(f'journal = "nats://tickgate:{SECRET}@127.0.0.1:1"')
    done = tickgate("serve", "--config", tmp_path / "settings.toml", cwd=tmp_path)
    assert (done.returncode, "--journal takes no password" in done.stderr) == (2, True)
    assert SECRET not in done.stderr


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"journal": ""}, "--journal must be like"),
        ({"journal": "127.0.0.1:4222"}, "--journal must be like"),
        ({"journal": "nats://127.0.0.1:4222,"}, "--journal must be like"),
        ({"journal": "nats://127.0.0.1:99999"}, "is not an address"),
        ({"nats_stream": "a.b"}, "--nats-stream must be"),
        ({"nats_user": "u"}, "go together"),
        ({"nats_cert": "c"}, "go together"),
        ({"nats_creds": "c", "nats_user": "u", "nats_password_file": "p"}, "not both"),
        ({"journal": None, "nats_stream": "orders"}, "need --journal"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Config(**{"journal": "nats://127.0.0.1:4222"} | settings)


async def test_a_node_that_is_down_is_passed_over_or_named(replica, cluster):
    down = f"nats://127.0.0.1:{free_port()}"
    assert f"cannot connect to NATS: {down}: " in await refusal(replica("a", journal=down))
    assert await works(replica("a", journal=f"{down},{cluster.urls[0]}"))


async def test_one_node_keeps_one_copy(start, lone_node):
    url = f"nats://{lone_node()}"
    assert "cannot be created with --nats-replicas 3" in await refusal(start(journal=url))
    assert await works(start(journal=url, nats_replicas=1))


async def test_tls_checks_both_ends(start, lone_node, tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    for directory in (ours, theirs):
        make_trial_set(directory, [])
    files = f'cert_file: "{ours}/server.pem", key_file: "{ours}/server.key", ca_file: "{ours}/ca.pem"'
    settings = {
        "journal": f"tls://{lone_node(f'tls {{ {files}, verify: true, timeout: 30 }}')}",
        "nats_replicas": 1,
        "nats_ca": ours / "ca.pem",
        "nats_cert": ours / "feed.pem",
        "nats_key": ours / "feed.key",
    }
    assert "certificate verify failed" in await refusal(start(**settings | {"nats_ca": theirs / "ca.pem"}))
    assert "cannot connect" in await refusal(start(**settings | {"nats_cert": None, "nats_key": None}))
    assert "not a usable PEM file" in await refusal(start(**settings | {"nats_key": ours / "gateway.key"}))
    assert await works(start(**settings))


async def test_tls_is_never_given_up_for_a_node_that_lacks_it(replica, cluster, tmp_path):
    make_trial_set(tmp_path / "tls", [])
    settings = {"journal": cluster.urls[0].replace("nats:", "tls:"), "nats_ca": tmp_path / "tls" / "ca.pem"}
    assert "cannot connect" in await refusal(replica("a", **settings))


class Key:
    """An operator, an account or a user, in NATS's scheme of signed claims."""

    def __init__(self, prefix):
        self.seed = nkeys.encode_seed(secrets.token_bytes(32), prefix)
        self.pair = nkeys.from_seed(self.seed)
        self.public = self.pair.public_key.decode()

    def sign(self, subject, kind, **claims):
        header = {"typ": "JWT", "alg": "ed25519-nkey"}
        body = {"iss": self.public, "sub": subject.public, "nats": {"type": kind, "version": 2, **claims}}
        text = b".".join(base64.urlsafe_b64encode(json.dumps(each).encode()).rstrip(b"=") for each in (header, body))
        return (text + b"." + base64.urlsafe_b64encode(self.pair.sign(text)).rstrip(b"=")).decode()


async def test_a_credentials_file_is_used(start, lone_node, tmp_path):
    operator, user, stranger = Key(nkeys.PREFIX_BYTE_OPERATOR), *(Key(nkeys.PREFIX_BYTE_USER) for _ in range(2))
    account, system = (Key(nkeys.PREFIX_BYTE_ACCOUNT) for _ in range(2))
    unlimited = dict.fromkeys(("subs", "data", "payload"), -1)
    limits = unlimited | dict.fromkeys(("conn", "disk_storage", "streams"), -1)
    address = lone_node(f"""
        operator: "{operator.sign(operator, "operator")}"
        system_account: {system.public}
        resolver: MEMORY
        resolver_preload {{
          {account.public}: "{operator.sign(account, "account", limits=limits)}"
          {system.public}: "{operator.sign(system, "account")}"
        }}
    """)

    def with_creds(text):
        (tmp_path / "user.creds").write_text(text, newline="\r\n")
        return start(journal=f"nats://{address}", nats_replicas=1, nats_creds=tmp_path / "user.creds")

    def creds(holder):
        blocks = {"NATS USER JWT": account.sign(user, "user", **unlimited), "USER NKEY SEED": holder.seed.decode()}
        return "".join(f"-----BEGIN {name}-----\n{text}\n------END {name}------\n\n" for name, text in blocks.items())

    assert "is not a NATS credentials file" in await refusal(with_creds(SECRET))
    assert "Authorization Violation" in await refusal(with_creds(creds(stranger)))
    assert await works(with_creds(creds(user)))
