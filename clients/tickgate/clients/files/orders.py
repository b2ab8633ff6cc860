"""Orders from a file, in whichever format its content shows."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from tickgate.clients.files.fix_lines import FIX_MESSAGE
from tickgate.clients.files.fix_log import fix_rows, has_leg_reports, tracked_fix_rows
from tickgate.clients.files.headers import recognise
from tickgate.clients.files.order_table import ORDER_COLUMNS, order_rows
from tickgate.clients.files.rows import OrderRow
from tickgate.clients.files.sources import Line, Source, open_source
from tickgate.clients.files.tables import Table
from tickgate.clients.files.tracked import TrackedRow
from tickgate.clients.files.tracked_table import tracked_rows
from tickgate.clients.fix import FixSettings
from tickgate.clients.fix.flow import Flow
from tickgate.clients.fix.instruments import Instruments
from tickgate.rules import Rulebook


def read_orders(
    path: Path,
    rulebook: Rulebook | None = None,
    *,
    fix: FixSettings | None = None,
    name: str | None = None,
    skipped: Counter[str] | None = None,
    encoding: str | None = None,
    timed: bool = False,
) -> Iterator[OrderRow]:
    """The file's orders, in its order and in flat memory. What is no order is counted in `skipped`."""
    with open_source(path, name, skipped, encoding) as source:
        found = _recognised(source, timed)
        if isinstance(found, Table):
            yield from order_rows(source, found, rulebook)
        else:
            yield from fix_rows(source, found, _instruments(source, fix, rulebook))


def read_tracked(
    path: Path,
    rulebook: Rulebook,
    *,
    fix: FixSettings | None = None,
    name: str | None = None,
    skipped: Counter[str] | None = None,
    encoding: str | None = None,
) -> Iterator[TrackedRow]:
    """The file's orders, with what the exchange said of them."""
    with open_source(path, name, skipped, encoding) as source:
        found = _recognised(source, True)
        if isinstance(found, Table):
            yield from tracked_rows(source, found, rulebook)
            return
        instruments = _instruments(source, fix, rulebook)
        with open_source(path, name, None, encoding) as again:
            counted = instruments.settings.spread_fills
            by_legs = counted == "legs" if counted else has_leg_reports(again.lines())
        yield from tracked_fix_rows(source, found, Flow(instruments, by_legs=by_legs))


def _recognised(source: Source, timed: bool) -> Table | Iterator[Line]:
    if source.is_dbn:
        raise source.error("it is DBN market data, which holds events and not orders")
    found = recognise(source, [ORDER_COLUMNS], FIX_MESSAGE)
    if timed and isinstance(found, Table):
        found.require_time(source)
    return found


def _instruments(source: Source, fix: FixSettings | None, rulebook: Rulebook | None) -> Instruments:
    if fix is None:
        raise source.error("it is a FIX log: give its symbols and scales with --fix SETTINGS.toml")
    return Instruments(fix, rulebook)
