"""`contract`, `strikes`, `rules` and `proto`."""

from tests.support import EXAMPLES, ROOT


def test_contract_gives_chicago_time_or_why_there_is_none(run):
    result = run("contract", "OYM 2026-06", "ozb 2027-02-15", "GF 2027-06", "--format", "jsonl")
    assert [(row["contract"], row["last_trade"], row["underlying"], row["error"]) for row in result.rows] == [
        ("OYM 2026-06", "2026-06-18T08:30:00-05:00", "YM 2026-06", None),
        ("OZB 2027-02-15", "2027-02-16T14:00:00-06:00", "ZB 2027-03", None),
        ("GF 2027-06", None, None, "GF has no contract for June 2027"),
    ]
    assert result.exit_code == 1


def test_strikes_are_one_ascending_line_and_a_table_shows_them_as_runs(run):
    flags = "--events", EXAMPLES / "events.csv", "--at", "2027-01-22T10:00"
    (row,) = run("strikes", "OZB 2027-03", *flags, "--format", "jsonl").rows
    assert row["strikes"] == [str(strike) for strike in range(87, 148)]
    assert "176 to 264 by 2, 265 to 438 by 1, 440 to 528 by 2" in run("strikes", "GF 2027-03", *flags).stdout


def test_strikes_says_what_a_ladder_waits_for(run):
    result = run("strikes", "OZB 2027-03", "--at", "2027-01-22T10:00")
    assert result.exit_code == 1
    assert "no settlement of ZB 2027-03" in result.stderr


def test_rules_marks_readings_and_outside_facts(run):
    rows = {(row["parameter"], row["from"]): row for row in run("rules", "OYM", "--format", "jsonl").rows}
    assert [rows[name, None]["basis"] for name in ("tick", "premium_limit", "hours")] == [
        "chapter",
        "reading",
        "outside",
    ]
    assert rows["strikes.50", "2010-10-18"]["values"]["nearest"] == 2
    assert "27A04 (reading)" in run("rules", "oym").stdout


def test_rules_validates_an_overlay(run, write):
    good = run("rules", "--overlay", write("good.toml", "[products.OZB.cabinet]", "dollars = [1]"))
    bad = run("rules", "--overlay", write("bad.toml", "[products.OZB.cabinet]", "dolars = [1]"))
    assert (good.exit_code, bad.exit_code) == (0, 2)
    assert "bad.toml: products.OZB.cabinet" in bad.stderr
    assert "dolars" in bad.stderr


def test_proto_writes_the_schemas(run, tmp_path):
    assert run("proto", "out").exit_code == 0
    written = {path.name: path.read_text() for path in (tmp_path / "out/tickgate/v1").iterdir()}
    assert written == {path.name: path.read_text() for path in (ROOT / "proto/tickgate/v1").glob("*.proto")}
