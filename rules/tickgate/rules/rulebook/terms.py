"""The kinds of parameter that a chapter or an overlay can hold. This is the reference for their keys.

A field with no default is a required key. A product's tables go under `[products.CODE]`, and `Terms` names them.
docs/overlays.md says how tables merge.
"""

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
    """One version of a parameter, with the rule that it comes from. This date picks the version:

    tick, cabinet, volatility, unit, halts, premium_limit, limits    the order's trade date
    hours                                                            the day on which the session closes
    cycles, expiry, a future's months                                the first of the month, or a weekly's scheduled day
    strikes, and a cycle's list of them                              the trade date on which new strikes take effect
    index, on_demand, a future's fraction and max_price              the date of the event
    corrections, assignment                                          the day of exercise
    exercise                                                         that day, or the last trading day if sooner
    payment                                                          the fill's trade date

    A future, `unit`, `tick`, `hours`, `expiry` and `exercise` cannot be switched off, and the first version of each
    holds before its date too. So to start or end a product on a date, date its cycles.
    """

    rule: str = ""
    basis: Basis = Basis.CHAPTER
    note: str = ""
    since: date = field(name="from", default=FIRST_DAY)
    enabled: bool = True


class Future(Term, frozen=True, kw_only=True):
    """`[futures.CODE]`. A code is up to 8 letters and digits."""

    name: str  # in words
    months: Annotated[tuple[Month, ...], Meta(min_length=1)]  # an option delivers the first in or after its own
    max_price: Decimal  # a higher price or strike in an event is refused as absurd
    fraction: Denominator | None = None  # of a price like 116'16
    file_codes: tuple[str, ...] = ()  # other codes that CME's settlement files give it

    def __post_init__(self) -> None:
        require_positive(max_price=self.max_price)
        if not self.enabled:
            raise ValueError("a future cannot be switched off with `enabled`")


class Unit(Term, frozen=True, kw_only=True):
    name: str  # the product's name in words
    future: str  # the code of the future that it delivers, which cannot change from a date
    quoted_in: str  # the quote unit in words
    multiplier: Decimal  # dollars a contract for one quote unit
    fraction: Denominator | None = None  # of a premium like 1'35

    def __post_init__(self) -> None:
        require_positive(multiplier=self.multiplier)


class Tick(Term, frozen=True, kw_only=True):
    size: Decimal  # the step of a premium in the quote unit, or of a volatility in percent

    def __post_init__(self) -> None:
        require_positive(size=self.size)


class Cabinet(Term, frozen=True, kw_only=True):
    dollars: tuple[Decimal, ...]  # the values of one contract that are valid off the tick

    def __post_init__(self) -> None:
        for amount in self.dollars:
            require_positive(dollars=amount)


class Hours(Term, frozen=True, kw_only=True):
    opens: Clock  # if it is later than `closes`, the session opens the evening before
    closes: Clock  # the first instant at which the market is shut
    trade_date_begins: Clock = time(17)
    regular: tuple[Clock, Clock] | None = None  # the start and end of regular hours; without it no time is regular
    early_close: Clock | None = None  # on Christmas Eve and the day after Thanksgiving
    holiday_close: Clock | None = None  # on holidays but New Year's Day, Good Friday and Christmas; else shut
    july_3_close: Clock | None = None  # on a July 3 that is a business day
    shuts_with_stocks: bool = False  # on an unscheduled closure of the stock exchange

    def __post_init__(self) -> None:
        if self.opens == self.closes:
            raise ValueError("`opens` and `closes` must differ")
        if self.trade_date_begins < self.closes:
            raise ValueError(f"`trade_date_begins` ({self.trade_date_begins}) must not come before `closes`")
        if self.regular and self.regular[0] >= self.regular[1]:
            raise ValueError("`regular` must start before it ends")


class Day(Term, frozen=True, kw_only=True):
    """`[products.CODE.days.DATE]`: an exception to the calendar. What it leaves unsaid stays as on any such day."""

    business_day: bool | None = None  # whether it counts for trade dates, expiry and exercise; if not, holiday hours
    closed: bool = False  # removes the session that closes that day, with the evening before
    closes: Clock | None = None  # another closing time, or a session on a day that would be shut

    def __post_init__(self) -> None:
        if self.closed and self.closes:
            raise ValueError("give `closed` or `closes`, not both")
        if self.since != FIRST_DAY:
            raise ValueError("a day takes no `from`")


class Cycle(Term, frozen=True, kw_only=True):
    """A family of contracts: some months of the year, a day of the week, or each month's last business day."""

    months: tuple[Month, ...] = ()  # no two cycles share a month, a weekday or the month's end
    weekday: Weekday | None = None  # no weekly exists on a monthly option's scheduled day
    month_end: bool = False  # it takes the place of a weekly on that day
    expiry: str  # the name of an `expiry` table
    exercise: str  # the name of an `exercise` table
    strikes: tuple[str, ...] = ()  # the names of its `strikes` tables; with none, only listings count
    shares_strikes: bool = False  # it has the strikes and listings of the option in its future's month
    globex: str = ""  # a month-end's Globex code, or a weekly's without its digit, such as WB
    file_codes: tuple[str, ...] = ()  # other codes in CME's settlement files, a weekly's without its digit

    def __post_init__(self) -> None:
        if bool(self.months) + bool(self.weekday) + self.month_end != 1:
            raise ValueError("give either `months` or `weekday` or `month_end`")


class Expiry(Term, frozen=True, kw_only=True):
    day: Schedule  # `named_day` is for a weekly or a month-end, and `friday_before_month_end` is 18A01.I.1
    ends: Clock | None = None  # when trading ends that day; by default, and at the latest, the close
    on_holiday: Literal["before", "after"] = "before"  # the business day that it moves to
    keeps_holiday_friday: bool = False  # if that leads the month's end by only one business day (18A01.I.1)
    waits_for_future: bool = False  # a `closed` day moves to the next business day with a session (18A01.I)


class Futures(Expiry, frozen=True, kw_only=True):
    """How a product's future trades, in the product's hours. `settles` is when a day's settlement is determined."""

    tick: Decimal
    spread_tick: Decimal | None = None  # the step of a spread of futures; by default `tick`
    settles: Clock | None = None

    def __post_init__(self) -> None:
        require_positive(tick=self.tick, spread_tick=self.spread_tick)
        if self.day == "named_day":
            raise ValueError('a future is named by its month, so its `day` cannot be "named_day"')


class Symbols(Term, frozen=True, kw_only=True):
    """How Globex and CME's settlement files write a product. Its cycles and its future hold the codes."""

    globex_strike_scale: Decimal = Decimal(1)  # a strike in a Globex symbol is the strike times this
    file_heading: str = ""  # words that confirm the product in a settlement file's heading, such as BOND
    file_strike_places: Annotated[int, Meta(ge=0, le=9)] = 0  # decimals that those files leave unmarked

    def __post_init__(self) -> None:
        require_positive(globex_strike_scale=self.globex_strike_scale)


class Halts(Term, frozen=True, kw_only=True):
    with_future: bool = False  # the options stop while their future is halted
    at_limit: bool = False  # they stop outside regular hours while it is limit bid or offered


class Band(Term, frozen=True, kw_only=True):
    """One tier of a strike ladder: the multiples of `step` within `width` of something."""

    step: Decimal  # at most 50,000 multiples may fit below the future's `max_price`
    around: Literal["at_the_money", "settlement", "range"]
    width: Decimal  # on each side; a percent is of the centre, or of a range's high
    width_in: Literal["price", "percent", "percent_of_index"] = "price"
    nearest: Annotated[int, Meta(ge=1, le=120)] | None = None  # only so many months have it; not for weeklies
    opening_only: bool = False  # it applies to the first settlement only
    stops_in_last_month: bool = False  # it adds nothing in the calendar month of the last trading day

    def __post_init__(self) -> None:
        require_positive(step=self.step, width=self.width)


class Index(Term, frozen=True, kw_only=True):
    """The future whose settlement, on the day before it expires, is the referencing index."""

    future: str


class Exercise(Term, frozen=True, kw_only=True):
    notice_by: Clock  # the daily deadline for notices
    processing: Clock = time(19)  # when the day's processing starts
    days_after: Literal[0, 1] = 0  # business days from the last trading day to automatic exercise
    notice_after_trading: bool = False  # exercise notices are taken on that later day too
    contrary_instructions: bool = True  # false bars them, and any notice after trading ends
    call_at_the_money: bool = False  # a call that settles at its strike is exercised
    european: bool = False  # no notice of any kind is taken
    judged_on: Literal["settlement", "final", "fixing"] = "settlement"

    def __post_init__(self) -> None:
        if self.processing <= self.notice_by:
            raise ValueError("`processing` must come after `notice_by`")


class Assignment(Term, frozen=True, kw_only=True):
    minutes_before_open: Annotated[int, Meta(ge=0, le=1440)] | None = None  # when they are due (102A02.B)


class Limit(Term, frozen=True, kw_only=True):
    """Levels for the net of some futures and their options, counted in futures of weight 1."""

    weights: Annotated[dict[str, Annotated[int, Meta(ge=1, le=NANO)]], Meta(min_length=1)]
    all_months: Count | None = None
    single_month: Count | None = None
    spot_month: Count | None = None
    accountability: Count | None = None
    reportable: Count | None = None


class Terms(Struct, frozen=True, kw_only=True):
    """Everything in force for one option product on one day.

    A new product needs `unit`, `tick` and `hours`, a future, and a cycle with its `expiry` and `exercise`.
    """

    unit: Unit
    tick: Tick
    hours: Hours
    cabinet: Cabinet | None = None
    volatility: Tick | None = None  # without it, a volatility quote is invalid
    halts: Halts | None = None
    premium_limit: Term | None = None  # if present, 27A04's premium limit applies
    index: Index | None = None
    on_demand: Term | None = None  # if present, a listing off the ladder's steps gets a warning
    corrections: Term | None = None  # if present, notices may be corrected after the deadline
    assignment: Assignment | None = None
    payment: Term | None = None  # PREMIUM_DUE outcomes cite its rule
    futures: Futures | None = None  # if present, the product's future can be traded
    symbols: Symbols | None = None
    cycles: dict[str, Cycle] = field(default_factory=dict)  # each of these four is `[products.CODE.KIND.NAME]`
    expiry: dict[str, Expiry] = field(default_factory=dict)
    strikes: dict[str, Band] = field(default_factory=dict)
    exercise: dict[str, Exercise] = field(default_factory=dict)
