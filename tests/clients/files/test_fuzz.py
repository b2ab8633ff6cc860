"""Seeded damage to good files. A reader may refuse one, but only with an InputError that names it."""

import gzip
import io
import os
import random

import pytest
from databento_dbn import StatusAction
from msgspec import json

from tests.clients.files.samples import SETTLEMENTS, definition, encoded, prices, report, statistic, status
from tests.clients.fix.messages import SETTINGS
from tests.support import EXAMPLES
from tickgate.clients.files import read_orders, stream_events
from tickgate.rules.model.errors import InputError

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "300"))
EVENTS = b"""time,event,instrument,value,account,id,price,until,day,ground
2027-01-11T15:30,settle,OZB 2027-03 C 115,1'35
13 Jan 2027 2:30 PM CST,state,YM,"Limit Bid",,,,2027-01-14T10:00-06:00
1799872200,fill,ZB 2027-03,-5.0,A,t1,1.165e2
1/13/2027 14:30,assign,OZB 2027-03 C 115,"1,200",,,,,12.01.2027,clerical error
20270113T143000Z,kill,,account,A
"""
EVENT_FILES = {
    "csv": EVENTS,
    "utf-16": EVENTS.decode().encode("utf-16"),
    "gzip": gzip.compress(EVENTS, mtime=0),
    "json": 3 * b'{"time":"2027-01-11T15:30","event":"exercise","instrument":"X","value":1e1,"account":"A"}\n',
    "settlements": SETTLEMENTS.encode(),
    "settlements of today": report(
        "17 Bond Futures",
        prices("DEC26", "116'16", "+'24", "115'24"),
        "US2 DEC26 Bond Week 2 CALL",
        prices("116.0", "'05"),
    ).encode(),
    "statement": b"Date,Account,Product,Month,Put/Call,Strike,Net\n2027-01-21,C1,OZB,Feb-27,C,116,(4)\n"
    b"2027-01-21,C1,WB3,2027-02-17,P,116,1\n",
    "dbn": encoded(
        definition(1, "WB3G7 P1165", "116.5", underlying="ZBM7"),
        statistic(1, "SETTLEMENT_PRICE", "1.5", day="2027-01-12"),
        statistic(2, "UPPER_PRICE_LIMIT", "51000"),
        statistic(2, "LOWER_PRICE_LIMIT", "45000"),
        status(2, StatusAction.HALT),
        symbols={"YMH7": 2},
    ),
}
ORDER_FILES = {
    "csv": b"time;series;side;qty;price\n" + 3 * b"2027-01-12 10:00;OEH 2027-03 C 1,95;B;10;0,043\n",
    "fix": (EXAMPLES / "orders.fix").read_bytes(),
}
SPLINTERS = [
    *(bytes([byte]) for byte in b"\0\r\n\t \"',;.:-+=|{}[]09eE\xff"),
    *(text.encode() for text in ("\u0663", "\u00b2", "\u0130", "\ufeff", "\u2028", r"\ud800", "null", "e999999999")),
    b"9" * 5000,
    b"0000",
]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        match chance.randrange(4):
            case 0:
                data[at : at + 1] = chance.randbytes(1)
            case 1:
                data[at : at + chance.randrange(4)] = chance.choice(SPLINTERS)
            case 2:
                data[at : at + 8] = data[other : other + 8]
            case 3:
                del data[at : at + chance.choice((1, 4, 30, 10_000))]
    return bytes(data)


def survives(sample, read):
    assert list(read(sample))
    chance = random.Random(18)
    for _ in range(ROUNDS):
        try:
            json.encode(list(read(damaged(sample, chance))))
        except InputError as error:
            assert str(error).startswith("in:")
            assert len(str(error).encode()) < 1000


@pytest.mark.parametrize("sample", EVENT_FILES.values(), ids=EVENT_FILES)
def test_events(rulebook, sample):
    survives(sample, lambda data: stream_events(io.BytesIO(data), rulebook, name="in"))


@pytest.mark.parametrize("sample", ORDER_FILES.values(), ids=ORDER_FILES)
def test_orders(saved, sample):
    survives(sample, lambda data: read_orders(saved(data), fix=SETTINGS))
