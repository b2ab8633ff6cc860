"""`usage`, `limit` and `rules --account`."""

import pytest

WHO = "--account", "A1", "--note", "=margin call"
EVENTS = "time,event,instrument,value,account", "2027-01-12T09:00,position,YM 2027-03,99950,A1"


def test_a_limit_is_set_shown_and_lifted(run, live, monkeypatch):
    monkeypatch.setenv("LOGNAME", "ann")
    done = run("limit", "set", "max_quantity=5", "dow.all_months=70", *WHO, "--until", "2027-01-12T16:00", *live)
    assert done.exit_code == 0 and "max_quantity for A1 is 5 until Tue 2027-01-12 16:00 CST" in done.stdout
    assert "no account or group named 'A1' is known" in done.stderr
    assert "ORDER_SIZE" in run("explain", "YM 2027-03", "buy", 6, 48000, "--account", "A1", *live).stdout
    assert "live: set by 'ann' on Tue 2027-01-12" in run("rules", "--account", "A1", *live).stdout

    refused = run("limit", "set", "max_quantity=9", "dow.all_months=100001", *WHO, *live)
    assert refused.exit_code == 2 and "only an exemption" in refused.stderr and "Nothing was changed" in refused.stderr
    assert run("limit", "lift", "dow.all_months", *WHO, "--name", "bob", *live).exit_code == 0

    assert [(row["name"], row["value"]) for row in run("limit", "--format", "jsonl", *live).rows] == [
        ("max_quantity", "5")
    ]
    history = run("limit", "history", "--format", "jsonl", *live).rows
    assert [(row["by"], row["value"], row["lift"]) for row in history] == [
        ("ann", "5", False),
        ("ann", "70", False),
        ("bob", None, True),
    ]
    assert "lifted" in run("limit", "history", *live).stdout
    assert ",=margin" not in run("limit", "history", "--format", "csv", *live).stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("limit", "set", "max_quantity", *WHO), "limit set max_quantity=50"),
        (("limit", "lift", "max_quantity=5", *WHO), "limit lift max_quantity`"),
        (("limit", "set", "max_quantity=5", "--account", "A1"), "say why with --note"),
        (("limit", "set", "max_quantity=5", "--note", "why"), "Give --account"),
        (("limit", "list", "max_quantity=5"), "takes no NAME"),
        (("rules", "OZB", "--account", "A1"), "not both"),
        (("rules", "--at", "2027-01-12T10:00"), "go with --account"),
    ],
)
def test_a_command_line_that_would_not_do_what_it_says_is_refused(run, arguments, cause):
    done = run(*arguments)
    assert done.exit_code == 2 and cause in done.stderr


def test_usage_has_bars_in_the_table_and_exact_amounts_elsewhere(run, write):
    events = "--events", write("events.csv", *EVENTS, "2027-01-12T09:00,position,YM 2027-06,-35000,A2")
    _, first, second = (" ".join(line.split()) for line in run("usage", *events).stdout.splitlines())
    assert first == "A1 dow.all_months 100,000 YM 99,950 50 -99,950 199,950 [#########.] 99.95%"
    assert second.endswith("35,000 65,000 [###.......] 35%")
    (row,) = run("usage", *events, "--account", "A1", "--format", "jsonl").rows
    assert (row["long_held"], row["long_working"], row["long_room"], row["percent"]) == ("99950", "0", "50", "99.95")


def test_an_account_s_rules_can_be_read_from_overlays_alone(run, write):
    overlay = write("risk.toml", "[[controls]]", "from = 2027-01-04", "max_quantity = 5")

    def origins(time):
        rows = run("rules", "--account", "A1", "--overlay", overlay, "--at", time, "--format", "jsonl").rows
        return [row["origin"] for row in rows]

    assert origins("2026-12-01T10:00") == ["27A.toml: limits.dow"]
    assert origins("2027-01-04T10:00") == ["risk.toml: controls (table 1)", "27A.toml: limits.dow"]
