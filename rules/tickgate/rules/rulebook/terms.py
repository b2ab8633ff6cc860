"""The kinds of parameter that a chapter or an overlay can hold. docs/overlays.md describes each field."""

from datetime import date, time
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from tickgate.rules.model.decimals import NANO
from tickgate.rules.model.times import FIRST_DAY
from tickgate.rules.model.verdicts import Basis

Month = Annotated[int, Meta(ge=1, le=12)]
Count = Annotated[int, Meta(ge=0, le=10**12)]
Clock = Annotated[time, Meta(tz=False)]  # always Chicago's
Denominator = Literal[2, 4, 8, 16, 32, 64]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday"]
Schedule = Literal[
    "named_day",
    "third_friday",
    "friday_before_month_end",
    "last_thursday",
    "third_business_day",
    "seventh_business_day_before_last",
]
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def require_positive(**values: Decimal | None) -> None:
    for name, value in values.items():
        if value is None:
            continue
        if not (value.is_finite() and value > 0 and value.adjusted() < 15):
            raise ValueError(f"`{name}` must be above zero and below 10^15, not {value}")
        if value.adjusted() < -9 or NANO % value.as_integer_ratio()[1]:
            raise ValueError(f"`{name}` has more than 9 decimal places")


class Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A TOML table, in which a misspelt key is an error."""


class Term(Table, frozen=True, kw_only=True):
    """One version of a parameter, with the rule that it comes from."""

    rule: str = ""
    basis: Basis = Basis.CHAPTER
    note: str = ""
    since: date = field(name="from", default=FIRST_DAY)
    enabled: bool = True


class Future(Term, frozen=True, kw_only=True):
    name: str
    months: Annotated[tuple[Month, ...], Meta(min_length=1)]
    max_price: Decimal
    fraction: Denominator | None = None
    file_codes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_positive(max_price=self.max_price)
        if not self.enabled:
            raise ValueError("a future cannot be switched off with `enabled`")


class Unit(Term, frozen=True, kw_only=True):
    name: str
    future: str
    quoted_in: str
    multiplier: Decimal
    fraction: Denominator | None = None

    def __post_init__(self) -> None:
        require_positive(multiplier=self.multiplier)


class Tick(Term, frozen=True, kw_only=True):
    size: Decimal

    def __post_init__(self) -> None:
        require_positive(size=self.size)


class Cabinet(Term, frozen=True, kw_only=True):
    dollars: tuple[Decimal, ...]

    def __post_init__(self) -> None:
        for amount in self.dollars:
            require_positive(dollars=amount)


class Hours(Term, frozen=True, kw_only=True):
    opens: Clock
    closes: Clock
    trade_date_begins: Clock = time(17)
    regular: tuple[Clock, Clock] | None = None
    early_close: Clock | None = None
    holiday_close: Clock | None = None
    july_3_close: Clock | None = None
    shuts_with_stocks: bool = False

    def __post_init__(self) -> None:
        if self.opens == self.closes:
            raise ValueError("`opens` and `closes` must differ")
        if self.trade_date_begins < self.closes:
            raise ValueError(f"`trade_date_begins` ({self.trade_date_begins}) must not come before `closes`")
        if self.regular and self.regular[0] >= self.regular[1]:
            raise ValueError("`regular` must start before it ends")


class Day(Term, frozen=True, kw_only=True):
    """An exception to the calendar. What it leaves unsaid stays as on any such day."""

    business_day: bool | None = None
    closed: bool = False
    closes: Clock | None = None

    def __post_init__(self) -> None:
        if self.closed and self.closes:
            raise ValueError("give `closed` or `closes`, not both")
        if self.since != FIRST_DAY:
            raise ValueError("a day takes no `from`")


class Cycle(Term, frozen=True, kw_only=True):
    """A family of contracts: some months of the year, a day of the week, or each month's last business day."""

    months: tuple[Month, ...] = ()
    weekday: Weekday | None = None
    month_end: bool = False
    expiry: str
    exercise: str
    strikes: tuple[str, ...] = ()
    shares_strikes: bool = False
    globex: str = ""
    file_codes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if bool(self.months) + bool(self.weekday) + self.month_end != 1:
            raise ValueError("give either `months` or `weekday` or `month_end`")


class Expiry(Term, frozen=True, kw_only=True):
    day: Schedule
    ends: Clock | None = None
    on_holiday: Literal["before", "after"] = "before"
    keeps_holiday_friday: bool = False
    waits_for_future: bool = False


class Futures(Expiry, frozen=True, kw_only=True):
    """How a product's future trades, in the product's hours. `settles` is when a day's settlement is determined."""

    tick: Decimal
    spread_tick: Decimal | None = None
    settles: Clock | None = None

    def __post_init__(self) -> None:
        require_positive(tick=self.tick, spread_tick=self.spread_tick)
        if self.day == "named_day":
            raise ValueError('a future is named by its month, so its `day` cannot be "named_day"')


class Symbols(Term, frozen=True, kw_only=True):
    """How Globex and CME's settlement files write a product. Its cycles and its future hold the codes."""

    globex_strike_scale: Decimal = Decimal(1)
    file_heading: str = ""
    file_strike_places: Annotated[int, Meta(ge=0, le=9)] = 0

    def __post_init__(self) -> None:
        require_positive(globex_strike_scale=self.globex_strike_scale)


class Halts(Term, frozen=True, kw_only=True):
    with_future: bool = False
    at_limit: bool = False


class Band(Term, frozen=True, kw_only=True):
    """One tier of a strike ladder: the multiples of `step` within `width` of something."""

    step: Decimal
    around: Literal["at_the_money", "settlement", "range"]
    width: Decimal
    width_in: Literal["price", "percent", "percent_of_index"] = "price"
    nearest: Annotated[int, Meta(ge=1, le=120)] | None = None
    opening_only: bool = False
    stops_in_last_month: bool = False

    def __post_init__(self) -> None:
        require_positive(step=self.step, width=self.width)


class Index(Term, frozen=True, kw_only=True):
    """The future whose settlement, on the day before it expires, is the referencing index."""

    future: str


class Exercise(Term, frozen=True, kw_only=True):
    notice_by: Clock
    processing: Clock = time(19)
    days_after: Literal[0, 1] = 0
    notice_after_trading: bool = False
    contrary_instructions: bool = True
    call_at_the_money: bool = False
    european: bool = False
    judged_on: Literal["settlement", "final", "fixing"] = "settlement"

    def __post_init__(self) -> None:
        if self.processing <= self.notice_by:
            raise ValueError("`processing` must come after `notice_by`")


class Assignment(Term, frozen=True, kw_only=True):
    minutes_before_open: Annotated[int, Meta(ge=0, le=1440)] | None = None


class Limit(Term, frozen=True, kw_only=True):
    """Levels for the net of some futures and their options, counted in futures of weight 1."""

    weights: Annotated[dict[str, Annotated[int, Meta(ge=1, le=NANO)]], Meta(min_length=1)]
    all_months: Count | None = None
    single_month: Count | None = None
    spot_month: Count | None = None
    accountability: Count | None = None
    reportable: Count | None = None


class Terms(Struct, frozen=True, kw_only=True):
    """Everything in force for one option product on one day."""

    unit: Unit
    tick: Tick
    hours: Hours
    cabinet: Cabinet | None = None
    volatility: Tick | None = None
    halts: Halts | None = None
    premium_limit: Term | None = None
    index: Index | None = None
    on_demand: Term | None = None
    corrections: Term | None = None
    assignment: Assignment | None = None
    payment: Term | None = None
    futures: Futures | None = None
    symbols: Symbols | None = None
    cycles: dict[str, Cycle] = field(default_factory=dict)
    expiry: dict[str, Expiry] = field(default_factory=dict)
    strikes: dict[str, Band] = field(default_factory=dict)
    exercise: dict[str, Exercise] = field(default_factory=dict)
