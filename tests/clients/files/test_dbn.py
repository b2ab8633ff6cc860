import gzip
import io
import sys
from collections import Counter

import databento_dbn as dbn
import pytest
import zstandard
from databento_dbn import StatusAction

from tests.clients.files.samples import MORNING, Pipe, definition, encoded, nanoseconds, price, statistic, status
from tickgate.clients.files import parse_time, read_definitions, read_events, stream_events
from tickgate.rules.model.commands import Event
from tickgate.rules.model.errors import InputError
from tickgate.rules.rulebook.rulebook import load_rulebook

AT = parse_time(MORNING)
SYMBOLS = {"YMH7": 1, "OZBH7 P1155": 2, "ESH7": 3}
HALT = encoded(status(1, StatusAction.HALT), symbols=SYMBOLS)


@pytest.fixture
def skipped():
    return Counter()


@pytest.fixture
def events(saved, rulebook, skipped):
    def read(*records, **metadata):
        data = encoded(*records, **{"symbols": SYMBOLS, **metadata})
        return [row.command for row in read_events(saved(data), rulebook, skipped=skipped)]

    return read


def test_definitions_become_listings_with_two_aliases(events):
    series = "OZB 2027-03 C 115.5"
    assert events(
        definition(42, "OZBH7 C1155", "115.5"),
        statistic(42, "DELTA", "0.55"),
        definition(42, "OZBH7 C1155", "115.5", security_update_action=dbn.SecurityUpdateAction.DELETE),
    ) == [
        Event("list", series, "OZBH7 C1155", AT),
        Event("list", series, "42", AT),
        Event("delta", series, "0.55", AT),
        Event("delist", series, time=AT),
    ]


@pytest.mark.parametrize(
    ("symbol", "strike", "future", "series", "designated"),
    [
        ("WB3G7 P1165", "116.5", "ZBH7", "OZB 2027-02-17 P 116.5", ""),
        ("WB3G7 P1165", "116.5", "ZBM7", "OZB 2027-02-17 P 116.5", "ZB 2027-06"),
        ("VB1G7 C1150", "115", "ZBH7", "OZB 2027-02-01 C 115", ""),
        ("ZB2G7 C1150", "115", "ZBH7", "OZB 2027-02-12 C 115", ""),
        ("GFH7 P3500", "350", "GFH7", "GF 2027-03 P 350", ""),
        ("OYMH30 C48000", "48000", "YMH0", "OYM 2030-03 C 48000", ""),
    ],
)
def test_symbols(events, symbol, strike, future, series, designated):
    listing, _ = events(definition(9, symbol, strike, underlying=future))
    assert listing == Event("list", series, symbol, AT, underlying=designated)


def test_everything_else_is_counted(events, skipped):
    assert not events(
        definition(7, "ZBH7-ZBM7"),
        definition(8, "GFM7 C3500", "350"),
        definition(9, "ZBH7"),
        status(3, StatusAction.HALT),
        status(99, StatusAction.HALT),
        statistic(1, "OPEN_INTEREST", "1"),
        statistic(1, "SETTLEMENT_PRICE", None, day="2027-01-12"),
        statistic(1, "SETTLEMENT_PRICE", "1", day="2027-01-12", update_action=dbn.StatUpdateAction.DELETE),
        statistic(1, "SETTLEMENT_PRICE", "1", day="2027-01-12", stat_flags=0b1010),
        statistic(1, "SETTLEMENT_PRICE", "1"),
        dbn.OHLCVMsg(0x20, 1, 1, nanoseconds(MORNING), 1, 1, 1, 1, 1),
    )
    assert skipped == {
        "records of other products, or of spreads": 3,
        "definitions of futures": 1,
        "records with no definition or symbol": 1,
        "other statistics": 1,
        "statistics that are deleted or have no price": 2,
        "intraday settlements": 1,
        "settlements with no usable trade date": 1,
        "records of other types": 1,
    }


@pytest.mark.parametrize(
    ("record", "metadata", "cause"),
    [
        (status(1, StatusAction.HALT), {"dataset": "IFUS.IMPACT"}, "its dataset is 'IFUS.IMPACT'"),
        (status(1, StatusAction.HALT), {"symbols": {}}, "no symbol is known"),
        (dbn.OHLCVMsg(0x20, 1, 1, nanoseconds(MORNING), 1, 1, 1, 1, 1), {}, "it holds no definitions"),
    ],
)
def test_a_file_of_which_nothing_is_understood_is_an_error(events, record, metadata, cause):
    with pytest.raises(InputError, match=f"^in: nothing in it could be read: {cause}"):
        events(record, **metadata)


def test_definitions_in_another_file_identify_a_halt(tmp_path, rulebook):
    files = {"status": tmp_path / "status", "definitions": tmp_path / "definitions"}
    files["status"].write_bytes(encoded(*(status(number, StatusAction.HALT) for number in (5, 6, 7, 8))))
    option = definition(6, "OZBH7 C1155", "115.5", underlying="ZBH7", underlying_id=7)
    files["definitions"].write_bytes(encoded(definition(5, "YMH7"), option))
    rows = read_events(files["status"], rulebook, definitions=read_definitions(files, rulebook))
    assert [(row.command.instrument, row.doubtful) for row in rows] == [
        ("YM 2027-03", False),
        ("OZB 2027-03 C 115.5", False),
        ("ZB 2027-03", False),
    ]


def test_a_number_that_is_used_again_means_what_it_did_at_the_time(events):
    later = definition(5, "YMM7")
    later.ts_recv = later.ts_event = nanoseconds("2027-01-13T10:00")
    records = [statistic(5, "SETTLEMENT_PRICE", "48000", f"2027-01-{day}T14:00", "2027-01-11") for day in (11, 12, 13)]
    found = events(records[0], definition(5, "YMH7"), records[1], later, records[2], symbols={})
    assert [event.instrument for event in found] == ["YM 2027-03", "YM 2027-03", "YM 2027-06"]


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        (statistic(1, "SETTLEMENT_PRICE", "0", day="2027-01-12"), "zero for YM 2027-03 is a placeholder"),
        (statistic(2, "SETTLEMENT_PRICE", "0", day="2027-01-12"), "zero for OZB 2027-03 P 115.5 is a placeholder"),
        (statistic(2, "SETTLEMENT_PRICE", "116", day="2027-01-12"), "cannot be worth 116"),
        (statistic(1, "SETTLEMENT_PRICE", "-5", day="2027-01-12"), "cannot be worth -5"),
        (statistic(1, "TRADING_SESSION_HIGH_PRICE", "9999999"), "cannot be worth 9999999"),
        (definition(9, "OZBH7 C1150"), "defined with no strike"),
    ],
)
def test_an_odd_record_is_set_aside_and_reported(events, skipped, odd, cause):
    found = events(definition(2, "OZBH7 P1155", "115.5"), odd, status(1, StatusAction.HALT))
    assert [event.kind for event in found] == ["list", "list", "state"]
    [report] = skipped
    assert report.startswith("in:2 is set aside")
    assert cause in report


def test_a_thousandth_is_a_cabinet_unless_it_is_a_tick(events):
    records = (statistic(number, "SETTLEMENT_PRICE", "0.001", day="2027-01-12") for number in (1, 2))
    assert [event.value for event in events(*records, symbols={"OYMH7 C60000": 1, "OEHH7 C2500": 2})] == [
        "CAB",
        "0.001",
    ]


def leg(index, symbol, side, ratio=1, **fields):
    fields |= {"leg_count": 3, "leg_index": index, "leg_raw_symbol": symbol, "leg_side": dbn.Side(side)}
    return definition(50, "UD:U$:CV-1", leg_ratio_qty_numerator=ratio, leg_ratio_qty_denominator=1, **fields)


def test_a_spread_s_definitions_give_it_two_aliases(events, skipped):
    legs = [leg(0, "", "B", leg_instrument_id=4), leg(1, "OZBH7 C1170", "A", 2)]
    cover = leg(2, "ZBH7", "A", 0, leg_delta=price("0.25"))
    spread = "1x OZB 2027-03 C 115 / -2x OZBH7 C1170 / -0.25x ZB 2027-03"
    assert events(cover, *legs, definition(4, "OZBH7 C1150", "115"))[:2] == [
        Event("list", spread, "UD:U$:CV-1", AT),
        Event("list", spread, "50", AT),
    ]
    assert not events(*legs)
    assert not events(*legs, leg(2, "ESH7", "A"))
    assert skipped == {"spreads with a leg missing": 1, "records of other products, or of spreads": 3}


def test_an_edition_brings_its_own_codes(saved, rulebook):
    path = saved(encoded(definition(9, "GB3F7 C1155", "115.5")))
    assert not list(read_events(path, rulebook))
    assert next(read_events(path, load_rulebook(edition="current"))).command.instrument == "OZB 2027-01-19 C 115.5"


def test_an_option_with_no_definition_goes_by_its_alias(events):
    assert events(statistic(2, "SETTLEMENT_PRICE", "1.546875", day="2027-01-12"), statistic(2, "DELTA", "0.4")) == [
        Event("settle", "OZBH7 P1155", "1.546875", AT),
        Event("delta", "OZBH7 P1155", "-0.4", AT),
    ]


def test_a_settlement_that_is_sent_again_keeps_its_trade_date(saved, rulebook):
    sunday = statistic(1, "SETTLEMENT_PRICE", "48230", "2027-01-10T12:00", day="2027-01-08", stat_flags=3)
    [row] = read_events(saved(encoded(sunday, symbols=SYMBOLS)), rulebook)
    assert row.time == parse_time("2027-01-10T12:00")
    assert row.command == Event("settle", "YM 2027-03", "48230", parse_time("2027-01-08T23:59:59.999999"))


def test_an_evening_s_range_belongs_to_the_next_day(events):
    assert events(
        statistic(1, "TRADING_SESSION_HIGH_PRICE", "48300", "2027-01-11T18:00"),
        statistic(1, "TRADING_SESSION_HIGH_PRICE", "48400", "2027-01-11T19:00"),
        statistic(1, "TRADING_SESSION_LOW_PRICE", "48100"),
    ) == [Event("high", "YM 2027-03", "48400", AT), Event("low", "YM 2027-03", "48100", AT)]


def test_a_limit_needs_both_prices_of_one_announcement(events, skipped):
    assert events(
        statistic(1, "LOWER_PRICE_LIMIT", "40000", "2027-01-11T10:00"),
        statistic(1, "UPPER_PRICE_LIMIT", "51000"),
        statistic(1, "LOWER_PRICE_LIMIT", "45000"),
        definition(5, "YMM7", high_limit_price=price("52000"), low_limit_price=price("45000")),
        definition(6, "YMU7", low_limit_price=price("45000")),
    ) == [Event("limit", "YM 2027-03", "3000", AT), Event("limit", "YM 2027-06", "3500", AT)]
    assert skipped == {"price limits with no opposite": 1, "definitions of futures": 1}


@pytest.mark.parametrize(
    ("action", "trading", "states"),
    [
        ("TRADING", True, ["open"]),
        ("TRADING", False, ["halted"]),
        ("PRE_OPEN", False, ["pre_open"]),
        ("NEW_PRICE_INDICATION", None, ["pre_open"]),
        ("PRE_CROSS", True, []),
        ("HALT", True, ["halted"]),
        ("PAUSE", None, ["halted"]),
        ("CLOSE", False, ["halted"]),
        ("SSR_CHANGE", True, []),
        ("NONE", False, ["halted"]),
    ],
)
def test_status(events, action, trading, states):
    assert events(status(1, getattr(StatusAction, action), trading)) == [
        Event("state", "YM 2027-03", state, AT) for state in states
    ]


def test_no_other_action_opens_a_market(events):
    others = [action for action in StatusAction.variants() if action != StatusAction.TRADING]
    found = events(*(status(1, action, trading) for action in others for trading in (True, False, None)))
    assert {event.value for event in found} == {"halted", "pre_open"}


def test_an_action_that_the_library_does_not_know_is_a_halt(events):
    record = bytearray(bytes(status(1, StatusAction.TRADING, True)))
    record[24] = 200
    assert events(record) == [Event("state", "YM 2027-03", "halted", AT)]


def test_a_snapshot_keeps_the_time_of_its_news(events):
    [event] = events(status(1, StatusAction.TRADING, since="2027-01-11T17:00"))
    assert event.time == parse_time("2027-01-11T17:00")


@pytest.mark.parametrize("pack", [zstandard.compress, gzip.compress])
def test_compressed_files(saved, rulebook, pack):
    assert list(read_events(saved(pack(HALT)), rulebook)) == [("in:1", AT, Event("state", "YM 2027-03", "halted", AT))]


def test_a_live_session_yields_each_record_as_it_arrives(rulebook):
    pipe, at, raw = Pipe(), nanoseconds(MORNING), dbn.SType.RAW_SYMBOL
    rows = stream_events(io.BufferedReader(pipe), rulebook, name="-")
    pipe.waiting = encoded(dbn.SymbolMappingMsg(1, 7, at, raw, "ZBH7", raw, "ZBH7", 0, 0), status(7, StatusAction.HALT))
    assert next(rows).command == Event("state", "ZB 2027-03", "halted", AT)
    pipe.waiting = bytes(dbn.SystemMsg(at, "Heartbeat", dbn.SystemCode.HEARTBEAT))
    assert next(rows).command == Event("heartbeat", time=AT)
    pipe.waiting = bytes(dbn.ErrorMsg(at, "too slow"))
    with pytest.raises(InputError, match="-:4: the feed reports an error: 'too slow'"):
        next(rows)


BAD = {
    "in: the DBN data is cut short": HALT[:-1],
    "in: the zstd data is cut short": zstandard.compress(HALT)[:-1],
    "in: the DBN data is damaged": HALT + bytes(40),
    "in: the DBN data is damaged: 'Malformed": encoded(b"\x04\x18" + bytes(14)),
    "in:0: the DBN data has a damaged symbol mapping": HALT.replace(
        (20270101).to_bytes(4, "little"), (101).to_bytes(4, "little")
    ),
}


@pytest.mark.parametrize(("message", "data"), BAD.items(), ids=BAD)
def test_bad_data_is_an_error(saved, rulebook, message, data):
    with pytest.raises(InputError, match=f"^{message}"):
        list(read_events(saved(data), rulebook))


def test_without_the_extra_the_message_says_what_to_install(saved, rulebook, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("tickgate.clients.files.dbn")]:
        monkeypatch.delitem(sys.modules, name)
    for library, data in (("databento_dbn", HALT), ("zstandard", zstandard.compress(HALT))):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(InputError, match=r"^in: .* install tickgate\[dbn\]"):
            list(read_events(saved(data), rulebook))
