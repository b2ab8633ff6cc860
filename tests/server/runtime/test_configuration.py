"""The settings, and the two pages of the manual that describe them."""

import os
import re
import shlex

import pytest

from tests.server.harness import command
from tests.support import ROOT, at
from tickgate.cli.commands.serve import serve
from tickgate.rules.admission.drafts import LONGEST_NOTE
from tickgate.rules.model import working
from tickgate.rules.model.instruments import LONGEST_NAME
from tickgate.rules.model.orders import MAX_QUANTITY
from tickgate.server.decisions import log, store
from tickgate.server.monitoring.probes import MOST_WATCHERS
from tickgate.server.runtime.config import Config
from tickgate.server.trading.books import MOST_BOOKS
from tickgate.server.transport import pacing
from tickgate.server.transport.access import Callers
from tickgate.wire.bounds import LARGEST_BATCH, LARGEST_MESSAGE

PAGE = (ROOT / "docs/configuration.md").read_text()
SETTINGS_FILE, ACCESS_FILE = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


def rows_under(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in re.findall(r"^\|.*", section, re.M)[2:]]


@pytest.fixture
def settings(monkeypatch, tmp_path):
    """What `tickgate serve` would run with. Nothing listens."""
    served = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tickgate.server.process.serve", lambda config: served.append(config) or True)
    monkeypatch.setattr("tickgate.server.runtime.logs.configure", lambda **_: None)
    for name in [name for name in os.environ if name.startswith("TICKGATE_")]:
        monkeypatch.delenv(name)

    def settings(*flags):
        serve.main(list(flags), standalone_mode=False)
        return served.pop()

    return settings


def test_every_setting_has_help_and_a_variable():
    for option in serve.params:
        assert option.help and option.envvar == f"TICKGATE_{option.name.upper()}", option.name
    assert set(Config.__struct_fields__) <= {option.name for option in serve.params}


def test_with_no_settings_the_defaults_hold(settings):
    assert settings() == Config()


def test_a_flag_wins_over_a_variable_and_that_over_the_file(settings, monkeypatch, tmp_path):
    (tmp_path / "tickgate.toml").write_text("feed_timeout = 1\nshutdown_grace = 1\nclock = 2027-01-22T10:00:00")
    for name in ("a.toml", "b.toml"):
        (tmp_path / name).touch()
    variables = {"CONFIG": "tickgate.toml", "FEED_TIMEOUT": "2", "SHUTDOWN_GRACE": "2", "OVERLAY": "a.toml:b.toml"}
    for name, value in variables.items():
        monkeypatch.setenv(f"TICKGATE_{name}", value)
    config = settings("--feed-timeout", "3")
    assert (config.feed_timeout, config.shutdown_grace, config.clock) == (3, 2, at("2027-01-22T10:00"))
    assert [path.name for path in config.overlay] == ["a.toml", "b.toml"]


def test_the_manuals_files_and_serve_lines_are_valid(settings, tmp_path):
    for directory in (tmp_path, tmp_path / "etc"):
        command("credentials", directory / "trial")
    (tmp_path / "etc/tickgate.toml").write_text(SETTINGS_FILE)
    config = settings("--config", "etc/tickgate.toml")
    assert (str(config.data), str(config.access), config.decision_log) == (
        "etc/data",
        "etc/trial/access.toml",
        "durable",
    )

    simulated = settings("--clock", "2027-01-22T10:00", "--clock-speed", "60")
    assert simulated.clock_speed == 60 and not simulated.data.exists()  # it was temporary
    (line,) = re.findall(r"^tickgate serve (.*)", PAGE, re.M)
    mutual = settings(*shlex.split(line), "--client-ca", "trial/ca.pem")
    assert mutual.access and mutual.client_ca

    (tmp_path / "access.toml").write_text(ACCESS_FILE)
    assert Callers.load(tmp_path / "access.toml").by_certificate["gw1.example.com"].accounts == {"A1", "A2"}


def test_the_table_of_limits_is_true():
    stated = [int(re.findall(r"[\d,]+", limit)[-1].replace(",", "")) for _, limit, _ in rows_under("Limits")]
    assert stated == [
        *(LARGEST_BATCH, LARGEST_MESSAGE, LONGEST_NAME, LONGEST_NOTE, MAX_QUANTITY),
        *(working.MOST_IN_A_BOOK, working.MOST_IN_ALL_BOOKS, working.MOST_UNANSWERED_REPLACES, MOST_BOOKS),
        *(pacing.STREAMS_PER_CALLER, pacing.CALLS_PER_CALLER, pacing.STREAMS_PER_SERVICE, MOST_WATCHERS),
    ]


def test_the_decision_logs_figures_are_true():
    page = (ROOT / "docs/audit.md").read_text()
    claims = [
        f"synced every {log.FLUSH_EVERY * 1000:g} ms",
        f"at most {log.MOST_UNWRITTEN >> 20} MiB",
        f"if {log.MOST_QUEUED >> 20} MiB is queued",
        f"over {log.LONGEST_WRITE:g} seconds",
        f"after {store.LARGEST_SEGMENT >> 20} MiB",
    ]
    assert [claim for claim in claims if claim not in page] == []
