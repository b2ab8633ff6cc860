import gzip
from collections import Counter
from datetime import UTC, datetime

import pytest

from tests.clients.files.samples import SETTLEMENTS, prices, report
from tickgate.clients.files import read_events
from tickgate.rules.model.errors import InputError
from tickgate.rules.rulebook.rulebook import load_rulebook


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
    assert skipped == {
        "prices of other products": 1,
        "prices under the code 'ZF', which resembles GF but is not in the rulebook": 1,
        "prices with no settlement": 1,
    }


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
        ("SEP17 ", "MAR17 ", "in:6: ZB 2017-03 has another settlement in line 5"),
    ],
)
def test_a_line_of_ours_that_cannot_be_read_is_an_error(saved, rulebook, old, new, message):
    with pytest.raises(InputError, match=f"^{message}"):
        list(read_events(saved(SETTLEMENTS.replace(old, new)), rulebook))


@pytest.fixture
def settled(saved, rulebook):
    def read(*lines, rulebook=rulebook, skipped=None):
        rows = read_events(saved(report(*lines)), rulebook, skipped=skipped)
        return {row.command.instrument: row.command.value for row in rows if row.command.kind == "settle"}

    return read


def test_today_s_layout_is_read_by_position(saved, rulebook):
    lines = report(
        "62 <br />",
        "Feeder Cattle Futures",
        prices("OCT26", "350.125", "+1.100", "349.025", high="351.000B"),
        prices("NOV26", "", "", "348.000"),
        "62 OCT26 Feeder Cattle Options CALL",
        prices("351.500", ".000", "-.100", ".100"),
        prices("420.000", "CAB", ".000", "CAB"),
    )
    rows = list(read_events(saved(lines), rulebook))
    assert [(row.place, row.command.kind, row.command.instrument, row.command.value) for row in rows] == [
        ("in:6", "high", "GF 2026-10", "351.000"),
        ("in:6", "settle", "GF 2026-10", "350.125"),
        ("in:9", "settle", "GF 2026-10 C 351.5", ".000"),
        ("in:10", "settle", "GF 2026-10 C 420", "CAB"),
    ]
    assert rows[0].time == datetime(2026, 9, 5, 3, 35, tzinfo=UTC)


@pytest.mark.parametrize(
    ("heading", "contract"),
    [
        ("XX Feeder Cattle Futures", "GF 2026-12"),
        ("XX 30 Year U.S. Treasury Bond Futures", "ZB 2026-12"),
        ("XX E-mini Dow ($5) Futures", "YM 2026-12"),
        ("17 DEC26 Long Bond Options PUT", "OZB 2026-12"),
        ("XX OCT26 U.S. Treasury Bond Options PUT", "OZB 2026-10"),
        ("XX OCT26 Treasury Bond Wednesday Weekly Options Week 2 PUT", "OZB 2026-10-14"),
        ("17 OCT26 Treasury Bond Week 2 Options PUT", "OZB 2026-10-09"),
        ("VB1 OCT26 Bond Weekly Options PUT", "OZB 2026-10-05"),
        ("17 OCT26 Treasury Bond Weekly Options PUT", None),
        ("US5 SEP26 Bond Options PUT", None),
        ("GB1 OCT26 Treasury Bond Tuesday Week 1 Options PUT", None),
        ("62 TEST Feeder Cattle Futures", None),
        ("XX Ultra Treasury Bond Futures", None),
        ("XX 20 Year Treasury Bond Futures", None),
        ("XX Micro E-mini Dow Futures", None),
        ("XX Chicago Ethanol Futures", None),
        ("17 Lumber Futures", None),
    ],
)
def test_a_product_goes_by_its_name_and_its_code(settled, heading, contract):
    is_option, skipped = heading.endswith("PUT"), Counter()
    found = settled(heading, prices("115.000" if is_option else "DEC26", "1"), skipped=skipped)
    assert found == ({contract + " P 115" * is_option: "1"} if contract else {})
    assert contract or skipped.total() == 1


def test_an_edition_and_an_overlay_bring_their_own_codes(settled, tmp_path):
    lines = "EYM OCT26 EOM E-mini Dow CALL", prices("48000", "5"), "QQ Long Bond Futures", prices("DEC26", "116")
    (tmp_path / "codes.toml").write_text('[futures.ZB]\nfile_codes = ["QQ"]')
    assert settled(*lines) == {}
    rulebook = load_rulebook(tmp_path / "codes.toml", edition="current")
    assert settled(*lines, rulebook=rulebook) == {"OYM 2026-10-30 C 48000": "5", "ZB 2026-12": "116"}


def options(call, put):
    return "17 DEC26 Bond Options CALL", prices("116.00", call), "17 DEC26 Bond Options PUT", prices("116.00", put)


@pytest.mark.parametrize(
    ("future", "more", "price", "is_shown"),
    [
        (("116'16", "+'24", "115'24"), (), "116'16", True),
        (("116'16", "+'56", "115'24"), (), "116.25", True),
        (("116'16", "+'20", "115'60"), (), "116.25", True),
        (("116'165", "+'245", "115'24"), (), "116.515625", True),
        (("116'16", "+'08", "116'08"), options("1'40", "1'08"), "116'16", True),
        (("116'16", "+'08", "116'08"), options("1'40", "1'24"), "116.25", True),
        (("116'16", "+'08", "116'08"), (), "116'16", False),
    ],
)
def test_the_file_s_arithmetic_tells_32nds_from_64ths(settled, future, more, price, is_shown):
    skipped = Counter()
    assert settled("17 Bond Futures", prices("DEC26", *future), *more, skipped=skipped)["ZB 2026-12"] == price
    assert (not skipped) == is_shown


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (report("17 Bond Futures", prices("DEC26", "116'16", "+'30", "115'24")), "in:5: ZB's prices .* neither"),
        (report("17 Bond Futures", prices("DEC26", "116'16"))[:-44], "in:5: the file is cut short"),
        (
            report("17 Bond Futures", " ".join(prices("DEC26", "116'16").split()).replace(" ", "  ")),
            "in:5: .* no column",
        ),
        (report(), "in: the report holds no prices"),
        (report("ZZ Zinc Futures", "nothing to be read"), "in: the report holds no prices"),
    ],
)
def test_a_damaged_file_of_today_is_an_error(saved, rulebook, content, message):
    with pytest.raises(InputError, match=f"^{message}"):
        list(read_events(saved(content), rulebook))
