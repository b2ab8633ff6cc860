"""Short days, unscheduled closures, and when a day's settlement is determined."""

from datetime import date

import pytest

from tests.rules.desk import chicago, rows, rulebook_with
from tickgate.rules.rulebook.futures import determined_at


@pytest.mark.parametrize(
    ("day", "dow", "bond"),
    rows("""
        2024-07-03 | 12:15 | 16:00
        2020-07-03 | 12:00 | 12:00  # the holiday itself
        2021-04-02 | 08:15 | 10:15
        2023-04-07 | 08:15 | 10:15
        2026-04-03 | 08:15 | 10:15
        2024-03-29 |       |
        2012-10-29 | 08:15 | 12:00
        2004-06-11 |       | 12:00
        2007-01-02 |       | 12:00
        2027-01-18 | 12:00 | 12:00
    """),
)
def test_when_trading_ends(day, dow, bond):
    sessions = [rulebook_with().calendar(product).session(date.fromisoformat(day)) for product in ("OYM", "OZB")]
    assert [each and each.closes for each in sessions] == [
        chicago(f"{day} {end}") if end else None for end in (dow, bond)
    ]


@pytest.mark.parametrize(
    ("future", "time"),
    rows("""
        ZB 2027-03 | 2027-01-12 14:00
        YM 2027-03 | 2027-01-12 15:00
        EH 2027-03 | 2027-01-12 13:15
        GF 2027-03 | 2027-01-12 13:00
        ZB 2027-03 | 2026-11-27 12:00
        YM 2025-03 | 2025-01-09 08:30
        YM 2027-03 | 2027-03-19 08:30
        GF 2027-03 | 2027-03-25 12:00
    """),
)
def test_when_a_settlement_is_determined(future, time):
    assert determined_at(rulebook_with(), future, date.fromisoformat(time[:10])) == chicago(time)
