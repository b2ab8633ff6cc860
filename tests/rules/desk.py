"""An engine that takes its times, events and overlays as short text, so that tests can be tables."""

from datetime import datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from tickgate.rules import Engine, Event, Order, Position, Receipt, Rulebook, Verdict, load_rulebook

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "clients" / "examples" / "overlays"

MONDAY_CLOSE = "2027-01-11 15:30"
TUESDAY = "2027-01-12 10:00"

BOND = "OZB 2027-03 C 115"
DOW = "OYM 2027-03 C 48000"
ETHANOL = "OEH 2027-03 C 1.95"
CATTLE = "GF 2027-03 P 350"

at = datetime.fromisoformat


@cache
def rulebook_with(*overlays: str) -> Rulebook:
    """The chapters under overlays given as text. Their files are overlay1.toml, overlay2.toml and so on."""
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"overlay{number}.toml") for number in range(1, len(overlays) + 1)]
        for path, text in zip(paths, overlays, strict=True):
            path.write_text(text, encoding="utf-8")
        return load_rulebook(*paths)


def rows(table: str) -> list[tuple[str, ...]]:
    """The cells of a table whose columns are parted by bars. A `#` starts a comment."""
    lines = (line.partition("#")[0] for line in table.splitlines())
    return [tuple(cell.strip() for cell in line.split("|")) for line in lines if line.strip()]


def ladder(ranges: str) -> list[Decimal]:
    """The strikes of ranges written `first:last:step`."""
    strikes = set()
    for first, last, step in (map(Decimal, each.split(":")) for each in ranges.split()):
        strikes |= {first + step * n for n in range(int((last - first) / step) + 1)}
    return sorted(strikes)


def word(verdict: Verdict) -> str:
    return "ACCEPT" if verdict else str(verdict.reason)


class Desk:
    def __init__(self, *overlays: str, events: str = "") -> None:
        self.engine = Engine(rulebook_with(*overlays))
        for time, kind, instrument, value in rows(events):
            self.publish(kind, instrument, value, time)

    @classmethod
    def trading(cls, *overlays: str) -> "Desk":
        """With all that BOND, DOW, ETHANOL and CATTLE need to trade on TUESDAY."""
        desk = cls(*overlays)
        for series, settlement in {BOND: "1'32", DOW: "500", ETHANOL: "0.043", CATTLE: "2.525"}.items():
            desk.publish("settle", series, settlement, MONDAY_CLOSE)
        desk.publish("limit", "YM", "3000", MONDAY_CLOSE)
        return desk

    @classmethod
    def listing(cls, series: str, *overlays: str) -> "Desk":
        """With one series that may trade at any premium on any day."""
        events = f"""
            2000-01-03 09:00 | list  | {series} |
            2000-01-03 09:00 | limit | YM | none
            2000-01-03 09:00 | limit | DJ | none
        """
        return cls(*overlays, events=events)

    def publish(self, kind: str, instrument: str, value: str = "", time: str = TUESDAY, **more: object) -> Receipt:
        return self.engine.submit(Event(kind, instrument, value, at(time), **more), at(time))

    def hold(self, instrument: str, quantity: int, account: str = "A") -> None:
        self.engine.submit(Position(account, instrument, quantity), at(MONDAY_CLOSE))

    def check(
        self,
        series: str,
        premium: str = "1",
        time: str = TUESDAY,
        *,
        side: str = "buy",
        quantity: int = 1,
        account: str = "A",
    ) -> Verdict:
        return self.engine.check(Order(series, side, quantity, premium, account), at(time))

    def answer(self, series: str, premium: str = "1", time: str = TUESDAY, **order: object) -> str:
        """ACCEPT or the reason. It asks twice, since a repeated order takes another path through the checker."""
        first, second = (self.check(series, premium, time, **order) for _ in range(2))
        assert first == second
        return word(first)

    def strikes(self, contract: str, time: str = TUESDAY) -> list[Decimal]:
        return list(self.engine.strikes(contract, at(time)).strikes)

    def expiry(self, contract: str) -> tuple[datetime, str]:
        """The last trading time and the future."""
        info = self.engine.contract(contract)
        return info.last_trade, info.underlying


def chicago(time: str) -> datetime:
    return at(time).replace(tzinfo=ZoneInfo("America/Chicago"))
