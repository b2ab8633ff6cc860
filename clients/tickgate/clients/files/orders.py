"""Orders from a file, in whichever format its content shows."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from tickgate.clients.files.fix_lines import FIX_MESSAGE
from tickgate.clients.files.fix_log import fix_rows
from tickgate.clients.files.headers import recognise
from tickgate.clients.files.order_table import ORDER_COLUMNS, order_rows
from tickgate.clients.files.rows import OrderRow
from tickgate.clients.files.sources import open_source
from tickgate.clients.files.tables import Table
from tickgate.clients.fix import FixSettings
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
        if source.is_dbn:
            raise source.error("it is DBN market data, which holds events and not orders")
        found = recognise(source, [ORDER_COLUMNS], FIX_MESSAGE)
        if isinstance(found, Table):
            if timed:
                found.require_time(source)
            yield from order_rows(source, found, rulebook)
            return
        if fix is None:
            raise source.error("it is a FIX log: give its symbols and scales with --fix SETTINGS.toml")
        yield from fix_rows(source, found, Instruments(fix, rulebook))
