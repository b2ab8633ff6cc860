"""Entries of format 1 replay to the positions that their release held. It wrote format-1/, which never changes."""

import json
from pathlib import Path

import pytest

from tests.rules.exercise.books import PUT, Books, when
from tickgate.rules import Bust, Event, Position

LINES = [json.loads(line) for line in (Path(__file__).parent / "format-1" / "late-data.jsonl").read_text().splitlines()]
ENTRIES, HELD, (SNAPSHOT,) = ([line[key] for line in LINES if key in line] for key in ("entry", "held", "snapshot"))
DOW = "YM 2027-03"


def replayed(entries, from_snapshot=False):
    books = Books(now="01-22 21:00")
    books.journal = [json.dumps(entry) for entry in ENTRIES[:entries]]
    books._snapshot = SNAPSHOT["entries"], json.dumps(SNAPSHOT["records"])
    return books.restart(from_snapshot=from_snapshot)


def test_every_step_gives_the_positions_of_its_day():
    for step in HELD:
        assert replayed(step["entries"]).positions() == {
            (account, name): held for account, name, held in step["positions"]
        }
    # Today's rules would give 100,001 and 10.
    assert [replayed(len(ENTRIES)).positions()[key] for key in [("A", DOW), ("B", PUT)]] == [1, 13]


def test_its_snapshot_gives_the_same_state_as_its_entries():
    assert replayed(len(ENTRIES), from_snapshot=True).contents() == replayed(len(ENTRIES)).contents()


@pytest.mark.parametrize("from_snapshot", [False, True])
def test_the_books_go_on_from_there(from_snapshot):
    books = replayed(len(ENTRIES), from_snapshot)
    assert books.fill(DOW, 1, "", account="A", id="dow").status == "repeated"
    assert "earlier release" in books.send(Bust("b", "A", "dow")).detail
    assert "too old" in books.send(Position("A", DOW, 100_000, when("01-21 08:00"))).detail
    books.fill(DOW, 2, "", account="A", time="01-22 10:00")
    assert books.send(Position("A", DOW, 100_001, when("01-21 16:00"))).status == "applied"
    assert books.positions()["A", DOW] == 100_003
    mistyped = "OZB 2027-03 C 11.6"
    assert [books.fill(mistyped, change, account="C").status for change in (1, -6, -2)] == ["invalid"] * 2 + ["applied"]
    assert ("C", mistyped) not in books.hold(mistyped, C=0).positions()


def test_its_open_contracts_keep_their_terms_from_the_first_new_entry_on():
    books = replayed(len(ENTRIES))
    books.send(Event("heartbeat"))
    assert books.reload("[products.OZB.unit]\nmultiplier = 2000").fill(PUT, 1).premium_usd == -1000
