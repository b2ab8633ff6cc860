"""A broker's statement of open positions, or the output of `tickgate positions`."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from tickgate.clients.files import cells
from tickgate.clients.files.columns import ACCOUNT, TIME, Columns
from tickgate.clients.files.formulas import csv_value
from tickgate.clients.files.numerals import Numerals
from tickgate.clients.files.rows import EventRow
from tickgate.clients.files.sources import Source
from tickgate.clients.files.tables import Cells, Table, position_time
from tickgate.clients.files.timestamps import parse_day, parse_month
from tickgate.rules.model.commands import Position
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import Contract, parse_instrument, product_of
from tickgate.rules.rulebook.contracts import contract_terms, find_contract, monthlies_from
from tickgate.rules.rulebook.globex import contract_named
from tickgate.rules.rulebook.rulebook import Rulebook

_COLUMNS = (
    TIME,
    "date as_of as_of_date statement_date business_date position_date",
    f"{ACCOUNT} account_no account_number",
    "product product_code instrument symbol series contract commodity",
    "month contract_month expiry expiration maturity delivery month_year",
    "put_call call_put p_c c_p right option_type type",
    "strike strike_price",
    "long longs long_qty long_quantity long_position",
    "short shorts short_qty short_quantity short_position",
    "net net_position net_qty net_quantity position quantity qty",
    "long_short l_s",
    "side buy_sell b_s direction action",
)
_OF_EVENTS = ("event", "kind", "event_type")
# A column called `type` holds put or call where the month has a column of its own, and otherwise an event's kind.
STATEMENT_IN_PARTS = Columns(
    *_COLUMNS,
    required=("account", "product", "month", "net or long or short"),
    foreign=_OF_EVENTS,
    not_totalled=("month",),
)
STATEMENT_BY_NAME = Columns(
    *_COLUMNS, required=("account", "product", "net or long or short"), foreign=_OF_EVENTS, not_totalled=("product",)
)

_RIGHTS = {"c": "C", "call": "C", "calls": "C", "p": "P", "put": "P", "puts": "P"}
_NO_RIGHT = ("", "_", "f", "fut", "future", "futures")
_SIGNS = {"long": 1, "l": 1, "short": -1, "s": -1}


def statement_rows(source: Source, table: Table, rulebook: Rulebook) -> Iterator[EventRow]:
    """One row for each position, at the place of its first line. Nothing is given until all is added up."""
    _require_signs(source, table)
    source.stop_at_bad_rows()
    numerals = Numerals(table.separator, rulebook)
    nets: dict[tuple[str, str, datetime | None], tuple[int, int]] = {}
    for number, texts, fault in table.rows:
        try:
            row = Cells(table, texts, fault)
            if product_of(row.read("product", cells.tidy).upper()) in rulebook.settings.other_products:
                source.skip("positions in other products")
                continue
            instrument = _instrument(row, numerals, rulebook)
            time = position_time(row.text("time"), row.text("date"), instrument, rulebook)
            key = csv_value(row.needed("account", cells.label)), instrument, time
            first, net = nets.get(key, (number, 0))
            nets[key] = first, net + _net(row, numerals)
        except InputError as error:
            raise source.error(error, number) from None
    for (account, instrument, time), (number, net) in nets.items():
        yield EventRow(source.place(number), time, Position(account, instrument, net, time))


def _require_signs(source: Source, table: Table) -> None:
    if "side" not in table.absent:
        raise source.error(
            "it has a column for buy or sell, as orders and trades do. Events need an `event` column, "
            "and a statement of positions says Long/Short",
            table.header,
        )
    if "net" in table.absent and (lacking := table.absent & {"long", "short"}):
        raise source.error(f"the header has no column for the {min(lacking)} positions, or for the net", table.header)


def _instrument(row: Cells, numerals: Numerals, rulebook: Rulebook) -> str:
    product = row.needed("product", numerals.instrument)
    right, month = row.read("put_call", _right), row.read("month", cells.tidy)
    strike = row.read("strike", lambda text: numerals.price(text, numerals.in_thousands(product)))
    strike = strike if strike.strip("-0.") else ""
    if not (month or right or strike):
        return _canonical(product)
    if bool(right) != bool(strike):
        raise row.missing("strike" if right else "put_call")
    if not month:
        raise row.missing("month")
    contract = _contract(product.upper(), month, bool(right), rulebook)
    with field("strike"):
        return str(parse_instrument(f"{contract} {right} {strike}"))


def _canonical(name: str) -> str:
    try:
        named = parse_instrument(name)
    except InputError:
        return name  # an alias or a symbol, which the server resolves
    return name if isinstance(named, str) else str(named)


def _right(text: str) -> str:
    word = cells.keyword(text)
    if word not in _RIGHTS and word not in _NO_RIGHT:
        raise InputError(f"{quoted(text)} is not put, call or future")
    return _RIGHTS.get(word, "")


def _contract(product: str, text: str, is_option: bool, rulebook: Rulebook) -> Contract:
    with field("month"):
        month = parse_month(text)
        day = date(*month, 1) if month else _day(text)
        named = contract_named(rulebook, product, day.year, day.month)
    if named and named.day and is_option:  # a weekly's own code
        terms = contract_terms(rulebook, named)
        if not (month or day.day == 1 or day in (named.named_day, terms.last_day)):
            raise InputError(f"month: {product} is {named}, which does not expire on {day}")
        return named
    with field("product"):
        code = _code(named.product if named else product, is_option, rulebook)
    with field("month"):
        return _expiring(code, day, rulebook) if is_option and not month else Contract(code, day.year, day.month)


def _day(text: str) -> date:
    try:
        return parse_day(text)
    except InputError:
        raise InputError(f"{quoted(text)} is not a month like Feb-27 or 2027-02, or a day like 2027-02-17") from None


def _code(product: str, is_option: bool, rulebook: Rulebook) -> str:
    """Brokers often list an option under its future's code."""
    if product in (rulebook.products if is_option else rulebook.futures):
        return product
    if product in rulebook.products:
        raise InputError(f"{product} is an option, and the row has no put or call and no strike")
    if option := rulebook.options_on(product):
        return option
    known = ", ".join(sorted({*rulebook.futures, *rulebook.products}))
    raise InputError(f"{quoted(product)} is not one of {known}, nor named in an overlay's other_products")


def _expiring(code: str, day: date, rulebook: Rulebook) -> Contract:
    """A day names a weekly, or the month that stops trading then. A spreadsheet also writes a month as its first."""
    weekly, month = Contract(code, day.year, day.month, day.day), Contract(code, day.year, day.month)
    nearest = next(monthlies_from(rulebook, code, day), None)
    around = (day + timedelta(days) for days in range(-4, 5))  # a holiday moves a weekly's last day
    weeklies = filter(None, (find_contract(rulebook, Contract(code, *each.timetuple()[:3])) for each in around))
    meanings = [terms.contract for terms in weeklies if day in (terms.contract.named_day, terms.last_day)]
    meanings = [weekly] if weekly in meanings else meanings
    meanings += [nearest.contract] if nearest and nearest.last_day == day else []
    meanings += [month] if day.day == 1 and find_contract(rulebook, month) else []
    if len(meanings) > 1:
        raise InputError(f"{day} could mean {' or '.join(map(str, meanings))}: write the whole name as the product")
    return meanings[0] if meanings else weekly


def _net(row: Cells, numerals: Numerals) -> int:
    def count(text: str) -> int:
        return 0 if cells.tidy(text) == "-" else numerals.whole(text)

    long, short, net = (row.optional(column, count) for column in ("long", "short", "net"))
    if net is not None and row.has("long_short"):
        sign = _SIGNS.get(row.read("long_short", cells.keyword), 0)
        if net and (not sign or net < 0 < sign):
            raise InputError(f"long_short: {quoted(row.text('long_short'))} does not give the sign of {net}")
        net = sign * abs(net)
    if long is None and short is None:
        if net is None:
            raise InputError("the row has no long, short or net quantity")
        return net
    if (long or 0) < 0:
        raise InputError(f"long: {long} is below zero")
    held = (long or 0) - abs(short or 0)
    if net not in (None, held):
        raise InputError(f"net: it is {net}, but long less short is {held}")
    return held
