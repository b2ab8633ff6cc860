"""Busts, corrections and self-trades, in every order of arrival."""

from collections import Counter
from decimal import Decimal
from itertools import permutations

import pytest
from msgspec.structs import replace

from tests.rules.desk import rows
from tests.rules.exercise.books import CALL, PUT, ZB, Books, when
from tickgate.rules import Bust, Event, Fill, FillCorrection, Position
from tickgate.rules.state import fills
from tickgate.rules.state.records import Booking
from tickgate.rules.state.state import State
from tickgate.server.journal.entries import decode_entry


def at(hour):
    return when(f"01-11 {hour:02}:00")


COMMANDS = {
    "buy": Fill("f", "L", PUT, "buy", 10, "2", at(9)),
    "sell": Fill("f", "L", PUT, "sell", 10, "2", at(9)),
    "to-6": FillCorrection("c1", "L", "f", 6, time=at(11)),
    "to-1'32": FillCorrection("c2", "L", "f", price="1'32", time=at(12)),
    "to-8": FillCorrection("c3", "L", "f", 8, time=at(15)),
    "bust": Bust("b", "L", "f", at(13)),
    "100-before": Position("L", PUT, 100, at(8)),
    "110-between": Position("L", PUT, 110, at(10)),
    "100-after": Position("L", PUT, 100, at(14)),
}

# commands | position | premium in all | net of the day's fills
STORIES = """
    buy bust                      |   0 |      0 | 0
    buy to-6 to-1'32              |   6 |  -9000 | 6
    buy to-6 to-8 100-before      | 108 | -16000 | 8
    buy to-6 bust to-8            |   0 |      0 | 0  # a bust is final
    buy bust 110-between          | 100 |      0 | 0  # the snapshot has the fill, and not its bust
    buy bust 100-after            | 100 |      0 | 0
    buy to-6 to-8 100-after       | 102 | -16000 | 8
    buy 100-before 110-between    | 110 | -20000 | 10
    buy sell to-6                 |   0 |      0 | 0  # a self-trade
    buy sell bust 100-before      | 100 |      0 | 0
"""


@pytest.mark.parametrize(("names", "position", "usd", "traded"), rows(STORIES))
@pytest.mark.parametrize("batched", [False, True])
def test_every_order_of_arrival_with_every_command_twice(names, position, usd, traded, batched):
    for arrival in permutations(COMMANDS[name] for name in names.split()):
        books, heard = Books(now="01-11 16:00"), Counter()
        receipts = books.send_all(*arrival * 2) if batched else [books.send(each) for each in arrival * 2]
        assert all(each.ok for each in receipts)
        follower = State()
        follower.trades.on_change = lambda *change, heard=heard: heard.update({change[3]: change[2]})
        for entry in books.journal:
            follower.apply(decode_entry(entry).change)
        books.snapshot().restart()
        assert books.positions().get(("L", PUT), 0) == int(position)
        assert sum(each.premium_usd for each in books.outcomes) == Decimal(usd)
        assert sum(each.quantity for each in books.core.state.trades) == heard[at(9)] == int(traded)


def test_a_correction_reverses_the_premium_and_a_bust_reverses_the_new_one():
    books = Books(now="01-11 16:00")
    receipts = [books.send(COMMANDS[name]) for name in ("buy", "to-6", "to-6", "bust", "to-8")]
    assert [(each.status, each.premium_usd) for each in receipts] == [
        *[("applied", -20000), ("applied", 8000), ("repeated", None), ("applied", 12000), ("superseded", None)]
    ]
    assert [(each.quantity, each.premium_usd, each.detail) for each in books.outcomes] == [
        (10, -20000, "buy at 2'00"),
        (10, 20000, "reversed by the correction of fill 'f'"),
        (6, -12000, "buy at 2'00"),
        (6, 12000, "reversed by the bust of fill 'f'"),
    ]


def test_a_bust_before_its_fill_says_so_and_so_does_the_fill():
    books = Books(now="01-11 16:00")
    assert "no fill 'f' yet" in books.send(COMMANDS["bust"]).warning
    receipt = books.at("03-01 09:00").send(replace(COMMANDS["buy"], instrument=ZB, time=None))
    assert (receipt.status, receipt.detail, books.positions()) == ("superseded", "it has been busted", {})


def test_commands_with_no_time_count_in_order_of_arrival_even_at_one_instant():
    books = Books()
    changes = FillCorrection("z", "L", "f", 7), FillCorrection("a", "L", "f", 4)
    books.send_all(Position("L", PUT, 100), replace(COMMANDS["buy"], time=None), *changes)
    assert books.positions() == {("L", PUT): 104}
    books.hold(PUT, L=50).send(Bust("b", "L", "f"))
    assert books.positions() == {("L", PUT): 46}


def test_an_early_correction_whose_price_turns_out_unreadable_is_dropped_aloud():
    books = Books(now="01-11 16:00")
    books.send(FillCorrection("c", "L", "f", 3, "9.9%"))
    assert "correction 'c' is dropped" in books.send(COMMANDS["buy"]).warning
    assert books.positions() == {("L", PUT): 10}


@pytest.mark.parametrize(
    ("command", "field"),
    [
        (Bust("", "L", "f"), "id"),
        (Bust("b", "L", ""), "fill"),
        (Bust("b", "L", "f", at(17)), "time"),
        (Bust("c1", "L", "f"), "id"),
        (FillCorrection("c1", "L", "f", 7), "id"),
        (FillCorrection("c", "L", "f"), "quantity"),
        (FillCorrection("c", "L", "f", -1), "quantity"),
        (FillCorrection("c", "L", "f", price="1'64"), "price"),
    ],
)
def test_an_unusable_bust_or_correction_names_its_field_and_leaves_no_trace(command, field):
    books = Books(now="01-11 16:00")
    books.send_all(COMMANDS["buy"], COMMANDS["to-6"])
    receipt = books.send(command)
    assert (receipt.status, receipt.detail.split(":")[0].split()[0], len(books.journal)) == ("invalid", field, 1)


def test_a_fill_can_be_corrected_only_so_often_and_can_then_still_be_busted():
    books = Books(now="01-11 16:00")
    corrections = [FillCorrection(f"c{number}", "L", "f", number) for number in range(1, 34)]
    receipts = books.send_all(COMMANDS["buy"], *corrections, Bust("b", "L", "f"))
    assert ([each.status for each in receipts[-3:]], books.positions()) == (["applied", "invalid", "applied"], {})


def test_a_fill_timed_after_trading_ended_gets_a_warning():
    books = Books(now="01-22 17:00")
    assert books.fill(CALL, 1, time="01-22 16:00").warning == ""
    assert (
        books.fill(CALL, 1, time="01-22 16:01").warning == "it is timed after trading ended, Fri 2027-01-22 16:00 CST"
    )


def test_old_fills_leave_memory_and_still_count_once(monkeypatch):
    monkeypatch.setattr(fills, "BOOKINGS_KEPT", 3)
    books = Books()

    def recall(account, id):
        records = (each for entry in reversed(books.journal) for each in decode_entry(entry).records)
        return next((each for each in records if isinstance(each, Booking) and each.id == id), None)

    books.core.state.fills.recall = recall
    for number in range(10):
        books.fill(PUT, 1, id=f"f{number}")
    assert len(list(books.core.state.fills)) == 3
    assert (books.fill(PUT, 1, id="f0").status, books.send(Bust("b", "L", "f1")).premium_usd) == ("repeated", 1000)
    assert books.positions() == {("L", PUT): 9}
    # Once its contract is long gone, an id is still known again, and is free for another instrument.
    books.hold(PUT, L=0).at("08-02 09:00").send(Event("heartbeat"))
    assert [books.fill(name, 1, id="f2").status for name in (PUT, "ZB 2027-09")] == ["repeated", "applied"]


def test_a_fills_alias_must_agree_with_what_its_sender_takes_it_for():
    books = Books()
    books.send(Event("list", PUT, "4711"))
    statuses = [books.fill(f"4711 = {claim}", 1).status for claim in ("OZB * * *", PUT, "OYM * * *", CALL)]
    assert (statuses, books.positions()) == (["applied"] * 2 + ["invalid"] * 2, {("L", PUT): 2})
