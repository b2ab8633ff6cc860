"""Runs a deployment's own command line here, with its paths under a temporary root and its ports on loopback."""

import json
import re

import grpc
import pytest

from tests.support import GOOD
from tickgate.cli.servers.spawning import Child
from tickgate.clients import BlockingClient, ClientError, Credentials
from tickgate.rules import load_rulebook
from tickgate.server.transport.credentials import make_trial_set

CREDENTIALS = "/etc/tickgate/credentials"


class Stage:
    def __init__(self, root):
        self.root = root

    def path(self, deployed):
        return self.root / deployed.lstrip("/")

    def moved(self, text):
        text = re.sub(r"\b(?:0\.0\.0\.0|127\.0\.0\.1):\d+", "127.0.0.1:0", text)
        return re.sub(r"(?<![\w/])/(?=(?:etc|var|run|opt)/)", f"{self.root}/", text)

    def put(self, deployed, text):
        self.path(deployed).parent.mkdir(parents=True, exist_ok=True)
        self.path(deployed).write_text(text)

    def make_credentials(self):
        make_trial_set(self.path(CREDENTIALS), [])

    def serve(self, arguments, resolve=str):
        """`resolve` turns the names of other hosts into addresses here."""
        return Child("tickgate.cli", *(resolve(self.moved(argument)) for argument in arguments))

    def client(self, server, caller="operator"):
        token = caller and self.path(f"{CREDENTIALS}/{caller}.token").read_text().strip()
        credentials = Credentials(ca=self.path(f"{CREDENTIALS}/ca.pem"), token=token)
        return BlockingClient(server.address, credentials=credentials, timeout=30)

    def assert_serves_only_known_callers(self, server):
        """On loopback the server does not insist on TLS and access control, so this shows that both are on."""
        with self.client(server, "gateway") as client:
            assert client.check(GOOD).order_id == GOOD.id
        with self.client(server, caller=None) as client, pytest.raises(ClientError) as refusal:
            client.status()
        assert refusal.value.code is grpc.StatusCode.UNAUTHENTICATED

    def assert_is_set_for_production(self, server):
        with self.client(server) as client:
            (overlay,) = client.status().overlays
        assert load_rulebook(overlay).settings.named_contracts_only
        assert announcement(server)["wait_for_books"]


def health_address(server):
    return announcement(server)["health"]


def announcement(server):
    records = (json.loads(line) for line in list(server.log) if line.startswith("{"))
    return next(record for record in records if record["message"] == "serving")


def flags(arguments):
    """The `--name=value` arguments, by name."""
    return dict(argument.removeprefix("--").split("=", 1) for argument in arguments if "=" in argument)
