"""Inputs: a settlement file in CME's layout, DBN written with Databento's encoder, and a pipe."""

import io
from datetime import date, timedelta
from decimal import Decimal
from types import SimpleNamespace

import databento_dbn as dbn

from tickgate.clients.files import parse_time
from tickgate.rules.model.times import LONG_AGO

SETTLEMENTS = """\
  FINAL PRE-CLEARING PRICES AS OF 01/06/17 06:00 PM (CST)
MTH/       ---- DAILY ---                   PT
STRIKE  OPEN    HIGH     LOW      LAST      SETT     CHGE
US BOND FUTURES
MAR17   152'28  153'09   151'19   151'23    151'25   -'23
SEP17   ----    ----     150'21A  150'21A   150'15   -'23
TOTAL                                       EST.VOL
C CORN FUTURES
MAR17   360'0   361'0    357'0    358'0     358'0    -3'2
ACF Ethanol Futures
JLY17   ----    1.570B   ----     1.563A    1.567    +.002
AUG17   ----    ----     ----     ----      ----     UNCH
CG FEB17 BOND OPTIONS PUT
12200   ----    ----     ----     ----      CAB      UNCH
US2 JAN17 BOND WEEK 2 OPTIONS CALL
15150   ----    1'02B    ----     ----      '56      -'30
ZF MAR17 FEEDER CATTLE OPTIONS CALL
14400   ----    ----     ----     ----      .075     UNCH
ZF 5 YEAR NOTE FUTURES
MAR17   ----    ----     ----     ----      117'217  UNCH
OYM MAR17 Dow Options CALL
20400   ----    ----     ----     ----      169.     +20.
*** END OF REPORT ***
"""

MORNING = "2027-01-12T10:00"


def nanoseconds(time: str) -> int:
    return (parse_time(time) - LONG_AGO) // timedelta(microseconds=1) * 1000


def price(text: str | None) -> int:
    return dbn.UNDEF_PRICE if text is None else int(Decimal(text) * dbn.FIXED_PRICE_SCALE)


def encoded(*records, symbols: dict[str, int] | None = None, dataset: str = "GLBX.MDP3") -> bytes:
    days = {"start_date": date(2027, 1, 1), "end_date": date(2027, 2, 1)}
    mappings = [
        SimpleNamespace(raw_symbol=symbol, intervals=[SimpleNamespace(symbol=str(number), **days)])
        for symbol, number in (symbols or {}).items()
    ]
    metadata = dbn.Metadata(dataset, 0, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, None, mappings=mappings)
    return b"".join(map(bytes, (metadata, *records)))


def definition(number: int, symbol: str, strike: str | None = None, **fields):
    kind = {" C": "C", " P": "P"}.get(symbol[symbol.find(" ") :][:2], "S" if "-" in symbol else "F")
    fields.setdefault("security_update_action", dbn.SecurityUpdateAction.ADD)
    at = nanoseconds(MORNING)
    return dbn.InstrumentDefMsg(
        1, number, at, at, 1, 1, symbol, "", "", dbn.InstrumentClass(kind), strike_price=price(strike), **fields
    )


def statistic(number: int, kind: str, value: str | None, time: str = MORNING, day: str = "", **fields):
    at = nanoseconds(time)
    reference = nanoseconds(f"{day}T00:00Z") if day else dbn.UNDEF_TIMESTAMP
    return dbn.StatMsg(1, number, at, at, reference, price(value), 0, getattr(dbn.StatType, kind), **fields)


def status(number: int, action, trading: bool | None = None, since: str = MORNING):
    flag = {True: dbn.TriState.YES, False: dbn.TriState.NO, None: dbn.TriState.NOT_AVAILABLE}[trading]
    return dbn.StatusMsg(1, number, nanoseconds(since), nanoseconds(MORNING), action, is_trading=flag)


class Pipe(io.RawIOBase):
    """Fails a read that would block."""

    waiting = b""

    def readable(self):
        return True

    def readinto(self, buffer):
        assert self.waiting, "the reader waited for bytes that it did not need"
        size = len(self.waiting)
        buffer[:size], self.waiting = self.waiting, b""
        return size


def prices(label, settlement, change="", prior="", high="----"):
    """A line in the layout since 2023."""
    high, mark = (high[:-1], "B") if high.endswith("B") else (high, " ")
    return f"{label:<13}{'':>9}{high:>13}{mark}{'----':>12}{'':>13}{settlement:>13}{change:>13}{'7':>12}{prior:>15}"


def report(*lines):
    titles = {"OPEN": 16, "HIGH": 13, "LOW": 13, "LAST": 13, "SETT": 13, "CHGE": 13, "ACTUAL VOL": 12, " SETT": 15}
    header = "STRIKE" + "".join(title.rjust(width) for title, width in titles.items())
    return "\n".join(["  FINAL POST-CLEARING PRICES AS OF 09/04/2026 10:35 PM (CDT)", "MTH/", header, *lines, ""])
