"""What a server says that the rules alone have no type for."""

from datetime import date, datetime

from msgspec import Struct

from tickgate.rules import Break, Event, Hold, KillSwitch, Order, Receipt, Verdict


class Stamp(Struct, frozen=True):
    """The state number and the rulebook behind a reply. `simulated` means that the clock is not the real one."""

    sequence: int = 0
    rulebook_version: str = ""
    simulated: bool = False


class Decision(Verdict, frozen=True, gc=False):
    """A server's verdict on one order."""

    order_id: str = ""
    stamp: Stamp = Stamp()


class Acknowledgement(Struct, frozen=True):
    """A receipt for each command, in order. `stamp.sequence` is a state that holds them all."""

    receipts: tuple[Receipt, ...]
    stamp: Stamp

    @property
    def ok(self) -> bool:
        return all(receipt.ok for receipt in self.receipts)

    def __bool__(self) -> bool:
        return self.ok


class ServerStatus(Struct, frozen=True, kw_only=True):
    """`faults` says why every order is being rejected, and is empty when all is well."""

    stamp: Stamp
    time: datetime
    faults: tuple[str, ...]
    states: tuple[Event, ...]
    kill_switches: tuple[KillSwitch, ...]
    holds: tuple[Hold, ...]
    last_heartbeat: datetime | None = None
    series: int
    outcomes: int
    reload_error: str
    release: str
    edition: str = ""
    book: str = ""
    overlays: tuple[str, ...] = ()
    breaks: tuple[Break, ...] = ()
    warnings: tuple[str, ...] = ()
    complete_through: date | None = None


class LoggedDecision(Struct, frozen=True):
    """An entry of the decision log. A tracked order has a `book`, and a replace has the id that it `replaces`."""

    time: datetime
    caller: str
    order: Order
    decision: Decision
    book: str = ""
    replaces: str = ""
