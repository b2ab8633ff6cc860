import gzip
from collections import Counter
from datetime import UTC, datetime

import pytest

from tests.clients.files.samples import SETTLEMENTS
from tickgate.clients.files import read_events
from tickgate.rules.model.errors import InputError


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_our_products_become_events_and_the_rest_is_counted(saved, rulebook, pack):
    skipped = Counter()
    rows = list(read_events(saved(pack(SETTLEMENTS.encode())), rulebook, skipped=skipped))
    assert [(row.place, row.command.kind, row.command.instrument, row.command.value) for row in rows] == [
        ("in:5", "high", "ZB 2017-03", "153'09"),
        ("in:5", "low", "ZB 2017-03", "151'19"),
        ("in:5", "settle", "ZB 2017-03", "151'25"),
        ("in:6", "low", "ZB 2017-09", "150'21"),
        ("in:6", "settle", "ZB 2017-09", "150'15"),
        ("in:11", "high", "EH 2017-07", "1.570"),
        ("in:11", "settle", "EH 2017-07", "1.567"),
        ("in:14", "settle", "OZB 2017-02 P 122", "CAB"),
        ("in:16", "settle", "OZB 2017-01-13 C 151.5", "'56"),
        ("in:18", "settle", "GF 2017-03 C 144", ".075"),
        ("in:22", "settle", "OYM 2017-03 C 20400", "169."),
    ]
    assert {row.time for row in rows} == {row.command.time for row in rows} == {datetime(2017, 1, 7, tzinfo=UTC)}
    assert skipped == {"prices of other products": 2, "prices with no settlement": 1}


def test_joined_reports_keep_their_own_times_and_summer_is_chicago_time(saved, rulebook):
    rows = read_events(saved(SETTLEMENTS + SETTLEMENTS.replace("01/06/17", "07/06/17")), rulebook)
    assert {row.time for row in rows} == {datetime(2017, 1, 7, tzinfo=UTC), datetime(2017, 7, 6, 23, tzinfo=UTC)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("*** END OF REPORT ***\n", "", "in: it is cut short"),
        ("*** END OF REPORT ***\n", SETTLEMENTS[:70], "in:23: a new report starts"),
        ("REPORT ***\n", "REPORT ***\n20500 1\n", "in:24: '20500 1' comes after the end"),
        ("01/06/17", "13/06/17", "in:1: '2017-13-06' names a date that does not exist"),
        ("(CST)", "(GMT)", "in:1: the title needs a time"),
        ("LAST      SETT", "SETT      LAST", "in:3: the columns are not"),
        ("151'25", "151'2x", 'in:5: SETT: "151\'2x" is not a price'),
        ("151'23    151'25   -'23", "151'25   -'23", "in:5: .* lacks some of"),
        ("SEP17 ", "SPT17 ", "in:6: 'SPT17' is not a month"),
        ("12200", "122x0", "in:14: '122x0' is not a strike"),
        ("12200   ----    ----", "12200 ?--- ----", "in:14: OPEN: "),
        ("OPTIONS PUT", "OPTIONS", "in:13: .* is not a heading of OZB options"),
        ("US2", "US5", "in:15: 'JAN17' has no Friday in week 5"),
    ],
)
def test_a_line_of_ours_that_cannot_be_read_is_an_error(saved, rulebook, old, new, message):
    with pytest.raises(InputError, match=f"^{message}"):
        list(read_events(saved(SETTLEMENTS.replace(old, new)), rulebook))
