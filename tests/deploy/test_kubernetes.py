"""The manifests, and their containers' command lines run here as three NATS nodes and two replicas."""

import re
import socket
import subprocess
from contextlib import ExitStack

import grpc
import pytest
import yaml
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from tests.deploy.staging import Stage, flags, health_address
from tests.deploy.tools import DEPLOY, background, eventually, run
from tests.server.monitoring.scraping import Scrape, get
from tickgate.rules import KillSwitch, Scope
from tickgate.server.monitoring.condition import RELEASE

FILES = sorted((DEPLOY / "kubernetes").glob("*.yaml"))
OBJECTS = {
    (each["kind"], each["metadata"]["name"]): each for file in FILES for each in yaml.safe_load_all(file.read_text())
}
REPLICAS, NODES = (OBJECTS["StatefulSet", name]["spec"] for name in ("tickgate", "nats"))
(SERVER,), (NATS,) = (each["template"]["spec"]["containers"] for each in (REPLICAS, NODES))
SECRET = {"password": "12ab34", "route-password": "56cd78"}  # as `openssl rand -hex` may give, with a digit first


class Cluster:
    """Does for the NATS pods what Kubernetes would: gives each its ports, files and environment."""

    def __init__(self, root):
        self._root = root
        self.pods = [f"nats-{number}" for number in range(NODES["replicas"])]
        wanted = [(pod, str(port["containerPort"])) for pod in self.pods for port in NATS["ports"]]
        with ExitStack() as held:
            sockets = {key: held.enter_context(socket.create_server(("127.0.0.1", 0))) for key in wanted}
            self._ports = {key: each.getsockname()[1] for key, each in sockets.items()}

    def resolved(self, text):
        named = rf"(nats-\d)\.{NODES['serviceName']}:(\d+)"
        return re.sub(named, lambda found: f"127.0.0.1:{self._ports[found[1], found[2]]}", text)

    def start(self, pod):
        stage = Stage(self._root / pod)
        stage.put("/etc/nats/nats.conf", (DEPLOY / "nats" / "nats.conf").read_text())

        def moved(text):
            text = re.sub(r"(?<=--http_port=)\d+", lambda found: str(self._ports[pod, found[0]]), text)
            return self.resolved(stage.moved(text.replace("0.0.0.0", f"{pod}.{NODES['serviceName']}")))

        variables = {name: moved(value) for name, value in self._environment(pod).items()}
        return background(*map(moved, NATS["command"]), variables=variables, stderr=subprocess.DEVNULL)

    def assert_probes_pass(self):
        ports = {port["name"]: str(port["containerPort"]) for port in NATS["ports"]}
        for pod in self.pods:
            for probe in (NATS[name]["httpGet"] for name in ("livenessProbe", "readinessProbe")):
                try:
                    get(f"http://127.0.0.1:{self._ports[pod, ports[probe['port']]]}{probe['path']}")
                except OSError as error:
                    raise AssertionError(f"{pod}: {error}") from None

    def _environment(self, pod):
        variables = {}
        for variable in NATS["env"]:
            match variable:
                case {"valueFrom": {"secretKeyRef": {"key": key}}}:
                    value = SECRET[key]
                case {"valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}}:
                    value = pod
                case _:
                    value = re.sub(r"\$\((\w+)\)", lambda found: variables[found[1]], variable["value"])
            variables[variable["name"]] = value
        return variables


def passes(probe, server):
    with grpc.insecure_channel(health_address(server)) as channel:
        request = HealthCheckRequest(service=SERVER[probe]["grpc"].get("service", ""))
        return HealthStub(channel).Check(request, timeout=30).status == HealthCheckResponse.SERVING


@pytest.mark.parametrize("version", ["1.27", "1.37"])
def test_the_manifests_fit_the_schemas(version):
    report = run("kubernetes-validate", "--strict", "--kubernetes-version", version, *FILES)
    assert [line.split()[0] for line in report.splitlines()] == ["INFO"] * len(OBJECTS)


def test_ports_volumes_and_names_agree():
    served = flags(SERVER["args"])
    ports = {port["name"]: f"0.0.0.0:{port['containerPort']}" for port in SERVER["ports"]}
    assert ports == {"grpc": served["listen"], "metrics": served["metrics"], "health": served["health"]}
    assert {f"0.0.0.0:{SERVER[key]['grpc']['port']}" for key in SERVER if key.endswith("Probe")} == {served["health"]}
    assert SERVER["image"] == f"tickgate:{RELEASE}"

    store = re.search(r"max_file_store: (\d+)G\n", (DEPLOY / "nats" / "nats.conf").read_text())[1]
    volume = NODES["volumeClaimTemplates"][0]["spec"]["resources"]["requests"]["storage"].removesuffix("Gi")
    assert int(served["nats-store-megabytes"]) == int(store) * 1000 < int(volume) * 1000

    (claim,) = REPLICAS["volumeClaimTemplates"]
    mounts = {mount["name"]: mount["mountPath"] for mount in SERVER["volumeMounts"]}
    assert mounts[claim["metadata"]["name"]] == served["data"]
    assert {path.rpartition("/")[0] for path in served.values() if path.startswith("/etc")} <= set(mounts.values())

    (job,) = yaml.safe_load((DEPLOY / "prometheus" / "kubernetes.yml").read_text())["scrape_configs"]
    hosts = (f"tickgate-{number}.{REPLICAS['serviceName']}.tickgate.svc" for number in range(REPLICAS["replicas"]))
    assert job["static_configs"] == [{"targets": [served["metrics"].replace("0.0.0.0", host) for host in hosts]}]


def test_the_replicas_share_a_journal_and_their_probes_follow_it(tmp_path):
    cluster = Cluster(tmp_path)
    with ExitStack() as servers, ExitStack() as nodes:
        for pod in cluster.pods:
            nodes.enter_context(cluster.start(pod))
        eventually(cluster.assert_probes_pass)
        replicas = []
        for number in range(REPLICAS["replicas"]):
            stage = Stage(tmp_path / f"tickgate-{number}")
            stage.make_credentials()
            stage.put("/etc/tickgate/nats/password", SECRET["password"])
            stage.put("/opt/tickgate/production.toml", (DEPLOY / "production.toml").read_text())
            replicas.append((stage, servers.enter_context(stage.serve(SERVER["args"], resolve=cluster.resolved))))

        def all_are_ready():
            assert all(passes(probe, server) for _, server in replicas for probe in ("startupProbe", "readinessProbe"))

        eventually(all_are_ready)
        (first_stage, first), (second_stage, second) = replicas
        with first_stage.client(first) as client:
            assert client.submit(KillSwitch(Scope.EVERYTHING))

        def the_other_obeys():
            with second_stage.client(second) as client:
                assert [switch.scope for switch in client.status().kill_switches] == [Scope.EVERYTHING]

        eventually(the_other_obeys)
        second_stage.assert_is_set_for_production(second)
        second_stage.assert_serves_only_known_callers(second)

        def it_leaves_service():
            assert not passes("readinessProbe", second)

        nodes.close()
        eventually(it_leaves_service)
        assert passes("livenessProbe", second)
        metric = Scrape(second.metrics)
        assert (metric("replica_current"), metric("journal_healthy"), metric("ready")) == (0, 0, 0)
