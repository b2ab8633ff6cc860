"""The dashboard's queries, put to a real Prometheus that scrapes a simulated server."""

import json
import math
import re
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from itertools import combinations
from urllib.parse import urlencode

import pytest
import yaml

from tests.deploy.tools import DEPLOY, background, eventually, tool
from tests.server.monitoring.scraping import get
from tickgate.cli.servers.spawning import spawn_server

JSON = DEPLOY / "grafana" / "dashboards" / "tickgate.json"
PANELS = json.loads(JSON.read_text())["panels"]
QUERIES = {
    (panel["title"], target["refId"]): target["expr"].replace("$instance", ".+").replace("$__rate_interval", "2m")
    for panel in PANELS
    for target in panel.get("targets", ())
}
LIVELY = [
    *("Orders", "Rejected", "Check time, p99", "Orders by product", "Rejections by reason", "Rejections by product"),
    *("Shadow rejections and warnings", "Settlement age", "Feed events", "Exercises and assignments, in 5 minutes"),
    *("Subscribers", "Journal append time", "Disk use", "Up and ready", "Open streams"),
]
CALM = ["Servers down", "Failing closed", "Feed", "Late settlements", "Held expiries", "Storage", "Last reload"]


@contextmanager
def prometheus(directory, target):
    """With the shipped configuration, but for its target and pace. Gives a function that runs a query."""
    config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
    config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [target]}]
    (directory / "prometheus.yml").write_text(yaml.safe_dump(config))
    log = directory / "prometheus.log"

    def address():
        text = log.read_text()
        assert "Server is ready" in text, text
        return re.search(r'"Listening on" address=(\S+)', text)[1]

    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=series", "--web.listen-address=127.0.0.1:0"]
    with log.open("w") as file, background("prometheus", *flags, cwd=directory, stderr=file):
        yield partial(query, eventually(address))


def query(address, expression):
    """The results that are numbers, as pairs of labels and value."""
    reply = json.loads(get(f"http://{address}/api/v1/query?{urlencode({'query': expression})}"))
    results = [(result["metric"], float(result["value"][1])) for result in reply["data"]["result"]]
    return [(labels, value) for labels, value in results if math.isfinite(value)]


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    tool("prometheus")
    directory = tmp_path_factory.mktemp("monitored")
    clock = ["--clock=2027-01-25T00:00", "--clock-speed=14400", "--feed-timeout=86400"]  # a day in 6 seconds
    with (
        spawn_server(directory / "data", *clock, "--overlay", DEPLOY / "compose" / "controls.toml") as server,
        prometheus(directory, server.metrics) as ask,
    ):

        def scraped():
            assert ask("up == 1")

        eventually(scraped)  # or Prometheus might never see the counters at zero
        with background("tickgate", "simulate", "--server", server.address, stdout=subprocess.DEVNULL):
            yield ask


def test_every_query_of_every_panel_returns_data(ask):
    assert len(QUERIES) == sum(len(panel["targets"]) for panel in PANELS if panel["type"] != "row")

    def check():
        assert [name for name, expression in QUERIES.items() if not ask(expression)] == []

    eventually(check)


def test_a_simulation_shows_activity_and_no_trouble(ask):
    def check():
        highest = {
            title: max((value for _, value in ask(QUERIES[title, "A"])), default=None) for title in LIVELY + CALM
        }
        assert [title for title in LIVELY if not highest[title]] == []
        assert [title for title in CALM if highest[title] != 0] == []
        assert ({"alertname": "TickgateSimulatedClock"}, 1) in ask(QUERIES["Alerts firing", "A"])

    eventually(check)


def test_every_selector_in_the_alerts_matches_a_real_series(ask):
    """`promtool test rules` would not notice a misspelling that its input shared."""
    selectors = set(re.findall(r"\b(?:up|tickgate_\w+)\b(?:\{.*?\})?", (DEPLOY / "prometheus/alerts.yml").read_text()))
    assert len(selectors) > 20
    assert [selector for selector in selectors if not ask(selector)] == []


def test_the_committed_dashboard_is_what_the_script_builds():
    built = subprocess.run(
        [sys.executable, DEPLOY / "grafana" / "build.py"], capture_output=True, text=True, check=True
    )
    assert built.stdout == JSON.read_text(), f"run: python deploy/grafana/build.py > {JSON}"


def test_the_panels_fit_the_grid_and_do_not_overlap():
    places = [panel["gridPos"] for panel in PANELS]
    cells = [{(at["x"] + x, at["y"] + y) for x in range(at["w"]) for y in range(at["h"])} for at in places]
    assert all(at["x"] + at["w"] <= 24 for at in places)
    assert not any(one & other for one, other in combinations(cells, 2))
