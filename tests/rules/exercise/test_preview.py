"""What expiry would do at a price."""

import pytest

from tests.rules.exercise.books import CALL, MEMBER, ZB, Books
from tickgate.rules import InputError


def preview(books, contract="OZB 2027-02", price="", near=0):
    return list(books.core.preview(contract, price, near, books.now))


def fates(rows):
    return {row.account: (row.exercised, row.assigned, row.abandoned, row.expired, row.variation_usd) for row in rows}


def test_it_heeds_notices_shares_assignments_by_size_and_changes_nothing():
    books = Books().hold(CALL, L=10, M=2, S=-9, T=-3).at("01-22 10:00")
    books.notice("abandon", CALL, 4)
    books.notice("exercise", CALL, 2, "M")
    before = books.contents()
    assert fates(preview(books, price="116'16")) == {
        "L": (6, 0, 4, 0, 9000),
        "M": (2, 0, 0, 0, 3000),
        "S": (0, 6, 0, 3, -9000),
        "T": (0, 2, 0, 1, -3000),
    }
    assert fates(preview(books, price="114"))["M"] == (2, 0, 0, 0, -2000)
    assert fates(preview(books, price="114"))["L"] == (0, 0, 4, 6, 0)
    assert books.contents() == before


@pytest.mark.parametrize("contract", ["OZB 2027-02", "OZB 2027-01-20"])
@pytest.mark.parametrize("price", ["114'31", "115", "115'01"])
def test_it_foretells_the_expiry(contract, price):
    books = Books().hold(f"{contract} C 115", L=3, S=-3).hold(f"{contract} P 115", M=5, T=-5)
    foretold = {(row.account, ZB): row.future_quantity for row in preview(books, contract, price)}
    books.at("01-22 20:00").settle(ZB, price, "01-20 14:00").settle(ZB, price, "01-22 14:00")
    assert books.positions() == {key: quantity for key, quantity in foretold.items() if quantity}


@pytest.mark.parametrize(("price", "near"), [("114'29", False), ("114'30", True), ("115'02", True), ("115'03", False)])
def test_near_is_counted_in_the_options_ticks_on_both_sides(price, near):
    (row,) = preview(Books().hold(CALL, L=1), price=price, near=4)
    assert row.near_strike == near


def test_rows_come_in_order_of_strike():
    books = Books().hold("OZB 2027-02 C 100", L=1).hold("OZB 2027-02 P 99.5", L=1).hold("OZB 2027-03 P 98", L=1)
    assert [row.series for row in preview(books, price="100")] == ["OZB 2027-02 P 99.5", "OZB 2027-02 C 100"]


def test_with_no_price_it_takes_the_last_settlement_until_the_final_one_is_known():
    books = Books().hold("GF 2027-01 C 350", L=1).settle("GF 2027-01", "340").at("01-28 14:00")
    assert fates(preview(books.settle("GF 2027-01", "349.5"), "GF 2027-01")) == {"L": (0, 0, 0, 1, 0)}
    books.at("01-29 15:00").settle("GF 2027-01", "351.25", kind="final")
    assert fates(preview(books, "GF 2027-01")) == {"L": (1, 0, 0, 0, 625)}


def test_a_member_expects_every_short_in_the_money_to_be_assigned():
    books = Books(MEMBER).hold(CALL, L=1, S=-10)
    assert [fates(preview(books, price=price))["S"][1] for price in ("116", "115")] == [10, 0]


@pytest.mark.parametrize(
    ("contract", "price", "cause"),
    [
        ("OZB 2027-02", "", "price: ZB 2027-03 has no settlement yet"),
        ("OZB 2027-02", "116'32", "price: "),
        ("OZB 2027-02", "0", "price: "),
        (CALL, "116", "contract: "),
        (ZB, "116", "contract: "),
    ],
)
def test_an_unusable_question_is_an_error_even_with_no_positions(contract, price, cause):
    with pytest.raises(InputError, match=cause):
        preview(Books(), contract, price)
