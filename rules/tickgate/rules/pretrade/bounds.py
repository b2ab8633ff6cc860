"""What the checks work out before any order comes: the orders to which none of them will object.

There are four scopes: a batch, a contract, an instrument and an account. A check narrows the bounds of its own scope,
and the short cut accepts an order that lies within them all. Nothing can widen a bound. Times are in microseconds.
"""

from __future__ import annotations

from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Final

from mypy_extensions import mypyc_attr

from tickgate.rules.model.commands import Event
from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.instruments import month_of, product_of
from tickgate.rules.model.orders import MAX_QUANTITY, Caller
from tickgate.rules.model.times import NEVER, microseconds
from tickgate.rules.model.verdicts import Finding
from tickgate.rules.pretrade.controls import Collar, Controls
from tickgate.rules.pretrade.exposure.gauges import Gauge
from tickgate.rules.pretrade.exposure.holders import Holder
from tickgate.rules.pretrade.exposure.lines import Instrument
from tickgate.rules.pretrade.rates import Moment, RateWindow
from tickgate.rules.pretrade.sessions import Kind, Session
from tickgate.rules.pretrade.valuation.model import Model
from tickgate.rules.rulebook.premium import Grid
from tickgate.rules.rulebook.prices import NO_STEPS, KnownPrices

if TYPE_CHECKING:
    from tickgate.rules.pretrade.check import OrderCheck

FOR_EVER: Final = microseconds(NEVER)
_NO_BOUND: Final = 2**61  # within a machine word. An order beyond it goes through the checks in full.


class Bounds:
    """`checks` are those that apply, and `refusals` what they hold against every order. They are good up to `until`."""

    __slots__ = ("checks", "is_clear", "is_closed", "is_ours", "refusals", "until")

    def __init__(self, is_ours: bool) -> None:
        self.is_ours = is_ours  # or else only the checks that cover other products apply
        self.checks: tuple[OrderCheck[Any], ...] = ()
        self.refusals: tuple[Finding, ...] = ()
        self.is_closed = False
        self.is_clear = False
        self.until = 0

    def refuse(self, finding: Finding) -> None:
        self.refuse_all((finding,))

    def refuse_all(self, findings: tuple[Finding, ...]) -> None:
        if findings:
            self.refusals += findings
            self.is_clear = False

    def close(self) -> None:
        """No bound can speak for the check, so every order goes through the checks in full."""
        self.is_closed, self.is_clear = True, False

    def lapse_at(self, time: datetime | None) -> None:
        if time is not None:
            self.until = min(self.until, microseconds(time))

    def reopen(self) -> None:
        """Start again, with nothing narrowed."""
        self.refusals, self.is_closed, self.is_clear, self.until = (), False, True, FOR_EVER


class Batch(Bounds):
    """Orders that one caller sends at one time. `accounts` are those that it may use (None: any)."""

    __slots__ = ("accounts", "at", "caller", "moment", "now")

    def __init__(self, caller: Caller, at: datetime) -> None:
        super().__init__(True)
        self.caller = caller
        self.at = at
        self.now = microseconds(at)
        self.moment = Moment(self.now)
        self.accounts: frozenset[str] | None = None

    def move_to(self, at: datetime, now: int) -> None:
        self.at, self.now, self.moment = at, now, Moment(now)

    def limit_accounts(self, accounts: frozenset[str]) -> None:
        self.accounts = accounts if self.accounts is None else self.accounts & accounts


class ContractGate(Bounds):
    """What every series of one contract shares, from the time `at`.

    `latest` is its future's latest price, and `price` that in billionths. All its gates expire if it falls below
    `floor`. Those in `priced` lapse with the next price, and those in `modelled` with the next minute's.
    """

    def __init__(self, session: Session, allowances: dict[str, Allowance], at: datetime) -> None:
        super().__init__(session.kind is not Kind.OTHER)
        self.session = session
        self.allowances = allowances
        self.at = at
        self.follows = {session.product, session.name, product_of(session.future), session.future} - {""}
        self.months = [month_of(session.future)]
        self.gates: dict[str, Gate] = {}
        self.latest: Event | None = None
        self.price = 0.0
        self.floor = 0
        self.priced: set[Gate] = set()
        self.modelled: set[Gate] = set()
        self.trading_ends = microseconds(session.last_trade)
        self.day_ends = microseconds(session.calendar.trade_date_ends(session.trade_date))


@mypyc_attr(acyclic=True)
class Standing:
    """A gate's bounds as the checks that do not follow the feed have left them, and its legs' at that time."""

    __slots__ = ("high", "is_closed", "legs", "low", "refusals", "until")

    def __init__(self, gate: Gate) -> None:
        self.refusals, self.is_closed, self.until = gate.refusals, gate.is_closed, gate.until
        self.low, self.high = gate.low, gate.high
        self.legs = gate.leg_standings()


class Gate(Bounds):
    """One series, future or spread, for the accounts that have one collar. `variants` are its gates for other collars.

    It admits prices from `low` to `high` steps of its grid. Both were worked out with the future at `anchor`, and move
    by at most `slope` steps for each billionth that it moves. `size` is its largest leg's ratio, and `gross` the
    futures that all its legs could come to.

    The feed moves only some of its bounds, and often. When it `lapse`s, only the checks that follow the feed run again,
    from the `standing` bounds that the others gave. When it `expire`s, they all do.
    """

    __slots__ = (
        *("anchor", "at", "collar", "contract", "grid", "gross", "has_margins", "has_value", "high", "instrument"),
        *("is_all_bought", "is_disposable", "leg_anchors", "legs", "low", "months", "name", "prices", "size"),
        *("model", "serial", "slope", "spreads", "standing", "trading_ends", "variants"),
    )

    def __init__(self, name: str, contract: ContractGate, grid: Grid, legs: list[tuple[int, Gate]]) -> None:
        super().__init__(contract.is_ours)
        self.contract = contract  # what every order reads comes first, and so shares the processor's cache lines
        self.prices: KnownPrices = grid.known
        self.collar: Collar | None = None
        self.low = self.high = 0
        self.anchor = self.slope = 0.0
        self.leg_anchors: list[tuple[ContractGate, float]] | None = None
        self.size = max([-(-abs(ratio) // NANO) for ratio, _ in legs], default=1)
        self.gross: int = sum([abs(ratio) for ratio, _ in legs]) or NANO
        self.is_all_bought = all(ratio > 0 for ratio, leg in legs if leg.has_value == grid.quotation.is_premium)
        self.has_margins = False  # True once each of its futures has been seen to have one
        self.has_value: bool = grid.quotation.is_premium
        self.instrument: Instrument | None = None
        self.name = name
        self.trading_ends: int = min([leg.contract.trading_ends for _, leg in legs], default=contract.trading_ends)
        self.grid = grid
        self.legs = legs
        self.months = sorted({leg.contract.months[0] for _, leg in legs}) if legs else contract.months
        self.at = contract.at
        self.serial = 0  # new each time that any gate's bounds are worked out
        self.standing: Standing | None = None
        self.model: Model | None = None
        self.is_disposable = False
        self.spreads: set[Gate] | None = None
        self.variants: dict[Collar | None, Gate] | None = None

    def outrights(self) -> list[tuple[int, Gate]]:
        return self.legs or [(NANO, self)]

    def priced(self) -> list[tuple[int, Gate]]:
        """The legs that make up its price, with their whole ratios. A covering future is not one."""
        return [(ratio // NANO, leg) for ratio, leg in self.outrights() if leg.has_value == self.has_value]

    def place(self, leg: Gate) -> str:
        """What a finding about a leg starts with."""
        return f"leg {[each for _, each in self.legs].index(leg) + 1}: " if self.legs else ""

    def leg_standings(self) -> list[Standing | None] | None:
        return [leg.standing for _, leg in self.legs] or None

    def lapse(self) -> None:
        self.until = 0
        if self.variants is not None:
            for variant in self.variants.values():
                variant.until = 0
        if self.spreads is not None:
            spreads, self.spreads = self.spreads, None
            for spread in spreads:
                spread.lapse()

    def expire(self) -> None:
        self.lapse()
        self.standing = self.model = self.variants = None

    def reopen(self) -> None:
        super().reopen()
        self.low, self.high, self.slope, self.anchor = -NO_STEPS + 1, NO_STEPS - 1, 0.0, self.contract.price
        anchors = [(leg.contract, leg.contract.price) for _, leg in self.legs if leg.contract is not self.contract]
        self.leg_anchors = anchors or None

    def narrow_to(self, standing: Standing) -> None:
        self.refuse_all(standing.refusals)
        if standing.is_closed:
            self.close()
        self.until = min(self.until, standing.until)
        self.low, self.high = max(self.low, standing.low), min(self.high, standing.high)

    def limit_price(self, low: int, high: int) -> None:
        """To these amounts, ends included."""
        step: int = self.grid.step
        self.low, self.high = max(self.low, -(-low // step)), min(self.high, high // step)

    def follow_future(self, share: float) -> None:
        """Each leg's band moves by at most this share of its future's move."""
        lots = sum([abs(ratio) for ratio, _ in self.priced()]) if self.legs else 1
        self.slope = max(self.slope, 1.001 * share * lots * self.grid.steps_in_a_nano)

    def drift(self) -> float:
        """How many steps its ends may have moved since they were worked out."""
        if self.slope == 0:
            return 0.0
        moved = abs(self.contract.price - self.anchor)
        if self.leg_anchors is not None:
            for contract, anchor in self.leg_anchors:
                moved = max(moved, abs(contract.price - anchor))
        return moved * self.slope + 1 if moved > 0 else 0.0

    def admits(self, steps: int) -> bool:
        margin = min(steps - self.low, self.high - steps)
        return margin >= 0 and margin >= self.drift()


class Allowance(Bounds):
    """One account in one product's options or futures, on one trade date.

    It admits an order of up to `quantity` contracts and `value` steps of the grid, while `rate` and its gauges have
    room. `position` gauges count futures, and `credit` gauges dollars, at most `most_credit` for a future.
    """

    __slots__ = (
        *("_room", "_version", "account", "collar", "controls", "credit", "holder", "most_credit", "pool", "position"),
        *("quantity", "rate", "session", "since", "trade_date", "value"),
    )

    def __init__(self, holder: Holder, session: Session, controls: Controls) -> None:
        super().__init__(session.kind is not Kind.OTHER)
        self.collar: Collar | None = controls.collar
        self.quantity: int = MAX_QUANTITY
        self.value = _NO_BOUND
        self.rate: RateWindow | None = None
        self.pool = holder.pooled()
        self._room, self._version = 0, -1
        self.holder = holder
        self.account = holder.name
        self.session = session
        self.trade_date: date = session.trade_date
        self.controls = controls
        self.since = 0
        self.position: list[Gauge] = []
        self.credit: list[Gauge] = []
        self.most_credit = 0

    def limit_quantity(self, most: int) -> None:
        self.quantity = min(self.quantity, most)

    def limit_value(self, amount: int) -> None:
        self.value = min(self.value, amount // self.session.grid.step)

    def room(self) -> int:
        """The gross futures that every gauge has room for, in billionths, whatever they and the backlog weigh."""
        if self._version != self.pool.version:
            self._room, self._version = _NO_BOUND, self.pool.version
            for gauge in self.position:
                self._room = min(self._room, gauge.room())
            for gauge in self.credit:
                self._room = min(self._room, gauge.room() // self.most_credit)
        return self._room - self.pool.unweighed
