"""Each alert, under `promtool test rules`. A series has a sample a minute, and is judged after 20 minutes, or 80."""

import re
from typing import NamedTuple

import pytest
import yaml

from tests.deploy.tools import DEPLOY, run
from tests.support import ROOT

ALERTS = DEPLOY / "prometheus" / "alerts.yml"
RULES = {rule["alert"]: rule for group in yaml.safe_load(ALERTS.read_text())["groups"] for rule in group["rules"]}

ON, OFF, BLIP = "1x20", "0x20", "0x19 1"  # the blip is too short for an alert that waits
JUST_ROSE, ROSE_LONG_AGO = "0x18 1 1", "0 1x19"
DAY, EXPIRY = 86_400, "certificate_expiry_timestamp_seconds"
SERVER, JOB = {"job": "tickgate", "instance": "a"}, {"job": "tickgate"}


def series(name, **labels):
    name = name if name in ("up", "process_start_time_seconds") else f"tickgate_{name}"
    return name + "{" + ",".join(f'{label}="{value}"' for label, value in (SERVER | labels).items()) + "}"


class Case(NamedTuple):
    """The input that fires the alert with these labels, and near misses that must not."""

    alert: str
    labels: dict
    firing: dict
    quiet: list
    minutes: int = 20


def single(alert, name, firing, *quiet, scope=SERVER, **labels):
    one = series(name, **labels)
    return Case(alert, scope | labels, {one: firing}, [{one: values} for values in quiet])


def after_outages(alert, name, scope=SERVER, **labels):
    """One event before the first scrape of a server that was down for an hour, is new, or came straight back."""
    counter, started = series(name, **labels), series("process_start_time_seconds")
    shown = scope | {label: value for label, value in labels.items() if label != "status"}
    quiet = [{counter: "1x80", started: "0x80"}, {counter: "1x17 stale _x60 0 0", started: "0x17 stale _x60 4700 4700"}]
    firings = [{counter: "0x17 stale _x60 1 1"}, {counter: "_x79 1 1"}, {counter: "1x80", started: "0x78 4700 4700"}]
    return [Case(alert, shown, firing, [] if number else quiet, 80) for number, firing in enumerate(firings)]


def disk(free):
    return {series("disk_free_bytes"): free, series("disk_size_bytes"): "1000x20"}


def stream(size, capacity):
    return {series("stream_size_bytes"): f"{size}x20", series("stream_capacity_bytes"): f"{capacity}x20"}


def verdicts(**per_minute):
    return {series("verdicts_total", product="OYM", reason=reason): f"0+{n}x20" for reason, n in per_minute.items()}


def checks(within_25_ms):
    buckets = {"0.025": within_25_ms, "0.05": 100, "+Inf": 100}
    return {series("check_duration_seconds_bucket", le=le): f"0+{n}x20" for le, n in buckets.items()}


def feed(heartbeat, timeout):
    return {
        series("clock_timestamp_seconds"): "1000+60x20",
        series("feed_heartbeat_timestamp_seconds"): heartbeat,
        series("feed_timeout_seconds"): f"{timeout}x20",
    }


def clock(ahead, simulated):
    return {series("clock_timestamp_seconds"): f"{ahead}+60x20", series("clock_simulated"): simulated}


def rulebooks(*versions):
    return {series("rulebook_info", instance=number, version=version): ON for number, version in enumerate(versions)}


CASES = [
    single("Down", "up", OFF, ON, "1x19 0"),
    Case("Down", JOB, {series("up", job="other"): ON}, [{series("up"): ON, series("up", job="other"): OFF}]),
    single("FailingClosed", "ready", OFF, ON, "1x19 0"),
    Case(
        "AllOrdersKilled",
        JOB,
        {series("kill_switches", scope="everything"): BLIP},
        [{series("kill_switches", scope="everything"): OFF, series("kill_switches", scope="account"): ON}],
    ),
    Case(
        "OrdersLackMarketData",
        JOB | {"product": "OYM"},
        verdicts(ACCEPTED=90, NO_MARKET_DATA=4, STALE_MARKET_DATA=4),
        [verdicts(ACCEPTED=96, NO_MARKET_DATA=4, OFF_TICK=50), verdicts(ACCEPTED=0, NO_MARKET_DATA=0)],
    ),
    Case(
        "ManyRejections",
        JOB,
        verdicts(ACCEPTED=40, OFF_TICK=60),
        [verdicts(ACCEPTED=60, OFF_TICK=40), verdicts(ACCEPTED=1, OFF_TICK=2, MARKET_CLOSED=50, HALTED=50)],
    ),
    Case("SlowChecks", SERVER, checks(within_25_ms=98), [checks(within_25_ms=99.5)]),
    single("LimitNearlyFull", "limit_use_ratio", "0.9x20", "0.89x20", BLIP, scope=JOB, limit="dow.all_months"),
    single("Throttling", "paced_messages_total", "0+120x20", "0+30x20", service="orders"),
    single("InternalErrors", "refused_calls_total", JUST_ROSE, ROSE_LONG_AGO, code="INTERNAL"),
    single("CallersRefused", "refused_calls_total", "0+3x20", JUST_ROSE, code="UNAUTHENTICATED"),
    Case("FeedStale", SERVER, feed("1000x20", 10), [feed("995+60x20", 10), feed(OFF, 0)]),
    single("SettlementOverdue", "settlement_overdue", ON, OFF, BLIP, scope=JOB, product="OZB"),
    Case(
        "InvalidEvents",
        JOB | {"kind": "settle"},
        {series("market_events_total", kind="settle", status="invalid"): JUST_ROSE},
        [{series("market_events_total", kind="settle", status="superseded"): JUST_ROSE}],
    ),
    single("SimulatedClock", "clock_simulated", ON, OFF),
    Case("ClockSkew", SERVER, clock(-4, OFF), [clock(2, OFF), clock(10**6, ON)]),
    single("ExpiryHeld", "exercise_holds", ON, OFF, BLIP, scope=JOB, product="OZB"),
    single("AssignmentsLate", "exercise_holds_overdue", BLIP, OFF, scope=JOB, product="GF"),
    single("AssignmentsLate", "late_assignments_total", JUST_ROSE, OFF, scope=JOB, product="GF"),
    single("SubscriberBehind", "subscriber_lag_outcomes", ON, OFF, BLIP),
    single("JournalFailing", "journal_failures_total", JUST_ROSE, ROSE_LONG_AGO),
    single("DecisionLogFailing", "decision_log_healthy", OFF, ON),
    single("DecisionLogFailing", "decision_log_failures_total", JUST_ROSE, ROSE_LONG_AGO),
    single("ReplicaBehind", "replica_current", OFF, ON, "1x19 0"),
    single("ReplicaBehind", "replica_lag_entries", "101x20", "5x20"),
    Case("RulebooksDiffer", JOB, rulebooks("v1", "v2"), [rulebooks("v1", "v1")]),
    single("RulebooksDiffer", "replica_rulebook_conflict", ON, OFF, BLIP, scope=JOB),
    single("ReloadFailed", "rulebook_reload_failed", ON, OFF),
    single("CertificateExpiring", EXPIRY, f"{13 * DAY}x20", f"{15 * DAY}x20", OFF, file="server"),
    single("CertificateExpiringToday", EXPIRY, "60x20", f"{2 * DAY}x20", OFF, file="client_ca"),
    single("ClockUntrusted", "clock_trusted", "1x19 0", ON),
    single("GatewayNotReconciled", "books", ON, OFF, BLIP, scope=JOB, state="not_reconciled"),
    single("GatewayDisconnected", "working_orders", ON, OFF, BLIP, scope=JOB, state="disconnected"),
    single("BooksBroken", "breaks", BLIP, OFF, scope=JOB),
    single("BooksUnbalanced", "unbalanced_series", ON, OFF, BLIP, scope=JOB),
    single("JournalFailing", "unwritten_stops", BLIP, OFF),
    Case("DiskFilling", SERVER, disk("99x20"), [disk("101x20")]),
    Case("DiskFilling", SERVER, disk("390-2x20"), [disk("990-5x20")]),
    Case("StreamFilling", JOB, stream(81, 100), [stream(79, 100), stream(0, 0)]),
    *after_outages("AssignmentsLate", "late_assignments_total", JOB, product="GF"),
    *after_outages("InternalErrors", "refused_calls_total", code="INTERNAL"),
    *after_outages("InvalidEvents", "market_events_total", JOB, kind="settle", status="invalid"),
    *after_outages("JournalFailing", "journal_failures_total"),
    *after_outages("DecisionLogFailing", "decision_log_failures_total"),
]


def expected(rule, labels):
    """A summary that names a label which its alert lacks is a KeyError."""

    def fill(found):
        return labels.get(found[1], found[2]) if found[2] else labels[found[1]]

    summary = re.sub(r'\{\{ (?:or )?\$labels\.(\w+)(?: "(.*?)")? \}\}', fill, rule["annotations"]["summary"])
    return {"exp_labels": labels | rule["labels"], "exp_annotations": rule["annotations"] | {"summary": summary}}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.alert)
def test_the_alert_fires_and_stays_quiet(case, tmp_path):
    name = f"Tickgate{case.alert}"
    trials = [(case.firing, [expected(RULES[name], case.labels)]), *((quiet, []) for quiet in case.quiet)]
    tests = [
        {
            "interval": "1m",
            "input_series": [{"series": selector, "values": values} for selector, values in given.items()],
            "alert_rule_test": [{"eval_time": f"{case.minutes}m", "alertname": name, "exp_alerts": alerts}],
        }
        for given, alerts in trials
    ]
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"rule_files": [str(ALERTS)], "tests": tests}))
    assert "SUCCESS" in run("promtool", "test", "rules", tmp_path / "test.yml")


def test_every_alert_has_a_case_and_a_runbook_entry():
    entries = re.findall(r"^### (Tickgate\w+)$", (ROOT / "docs/monitoring.md").read_text(), re.MULTILINE)
    assert entries == list(RULES)
    assert {f"Tickgate{case.alert}" for case in CASES} == set(RULES)
    for name, rule in RULES.items():
        assert rule["annotations"]["runbook"] == f"docs/monitoring.md#{name.lower()}"


@pytest.mark.parametrize("name", ["prometheus.yml", "kubernetes.yml"])
def test_promtool_accepts_the_configuration(name):
    report = run("promtool", "check", "config", "--lint-fatal", DEPLOY / "prometheus" / name)
    assert f"{len(RULES)} rules found" in report
