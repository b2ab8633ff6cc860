import json
import re
import socket
import subprocess
import sys
import tomllib

import yaml

from tests.deploy.staging import flags, health_address
from tests.deploy.tools import DEPLOY, background, eventually, run
from tests.server.monitoring.scraping import Scrape
from tests.support import ROOT

DOCKERFILE = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")
COMPOSE = DEPLOY / "compose" / "compose.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def is_healthy(address):
    """Under a proxy setting that leads nowhere, which the check must not heed."""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        proxy = {"https_proxy": f"http://127.0.0.1:{deaf.getsockname()[1]}"}
        check = subprocess.run(
            [sys.executable, DEPLOY / "healthcheck.py", address], capture_output=True, timeout=60, env=proxy
        )
    assert b"Traceback" not in check.stderr
    return check.returncode == 0


def test_hadolint_accepts_the_dockerfile():
    assert run("hadolint", "--failure-threshold=style", DEPLOY / "Dockerfile") == ""


def test_the_image_does_not_run_as_root():
    assert instructions("USER") == ["10001:10001"]


def test_the_build_is_given_all_that_the_package_is_made_of():
    copied = {source for line in instructions("COPY") if "--from" not in line for source in line.split()[:-1]}
    allowed = set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    needed = {*PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], PROJECT["project"]["readme"]}
    assert needed <= allowed
    assert {path if path in copied else path.split("/")[0] for path in allowed} == copied
    assert [path for path in allowed if not (ROOT / path).exists()] == []


def test_the_images_command_and_health_check(stage):
    (entrypoint,), (command,) = (map(json.loads, instructions(name)) for name in ("ENTRYPOINT", "CMD"))
    *_, checked = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])
    assert entrypoint == ["tickgate"]
    assert checked == flags(command)["health"] == flags(SERVICES["tickgate"]["command"])["health"]
    overlay = re.search(r"TICKGATE_OVERLAY=(\S+)", DOCKERFILE)[1]
    assert f"deploy/production.toml {overlay}" in instructions("COPY")
    stage.put(overlay, (DEPLOY / "production.toml").read_text())
    stage.make_credentials()
    with stage.serve([*command, f"--overlay={overlay}"]) as server:
        stage.assert_is_set_for_production(server)
        stage.assert_serves_only_known_callers(server)
        assert is_healthy(health_address(server))
        assert not is_healthy(server.metrics)
    assert server.process.returncode == 0


def test_the_compose_file_fits_its_schema():
    assert "ok" in run("check-jsonschema", "--builtin-schema=vendor.compose-spec", COMPOSE)


def test_compose_has_no_default_password_and_publishes_only_on_loopback():
    assert SERVICES["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD"].startswith("${GRAFANA_PASSWORD:?")
    assert {port.split(":")[0] for service in SERVICES.values() for port in service.get("ports", ())} == {"127.0.0.1"}


def test_the_compose_services_find_each_other_and_their_files():
    def read(path):
        return yaml.safe_load((DEPLOY / path).read_text())

    served = flags(SERVICES["tickgate"]["command"])
    (job,) = read("prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"] == [{"targets": [served["metrics"].replace("0.0.0.0", "tickgate")]}]
    assert flags(SERVICES["simulator"]["command"])["server"] == served["listen"].replace("0.0.0.0", "tickgate")
    assert SERVICES["tickgate"]["image"] == f"tickgate:{PROJECT['project']['version']}"

    mounts = [volume.split(":") for service in SERVICES.values() for volume in service["volumes"]]
    files = {target: COMPOSE.parent / source for source, target, *_ in mounts if source.startswith(".")}
    assert [source for source in files.values() if not source.exists()] == []
    (provider,) = read("grafana/provisioning/dashboards/tickgate.yaml")["providers"]
    assert (files[provider["options"]["path"]] / "tickgate.json").exists()


def test_the_compose_commands_make_credentials_serve_and_simulate(stage):
    making = [*SERVICES["credentials"]["entrypoint"], *map(stage.moved, SERVICES["credentials"]["command"])]
    assert "Made credentials" in run(*making)
    assert run(*making) == ""  # as on every later `up`
    stage.put("/etc/tickgate/controls.toml", (COMPOSE.parent / "controls.toml").read_text())

    with stage.serve(SERVICES["tickgate"]["command"]) as server:
        assert is_healthy(health_address(server))  # the simulator waits for this, before any heartbeat
        command = [
            stage.moved(each).replace("tickgate:50551", server.address) for each in SERVICES["simulator"]["command"]
        ]

        def orders_are_accepted():
            assert Scrape(server.metrics)("verdicts_total", reason="ACCEPTED")

        with background("tickgate", *command, stdout=subprocess.PIPE, text=True) as simulator:
            eventually(orders_are_accepted)
            simulator.terminate()
            report, _ = simulator.communicate(timeout=30)
        stage.assert_serves_only_known_callers(server)
    assert simulator.returncode == 0
    assert "Stopped at" in report
