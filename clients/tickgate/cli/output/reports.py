"""The rows that commands print for verdicts, outcomes and holds."""

from collections import Counter
from collections.abc import AsyncIterable, Iterable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

from msgspec import to_builtins
from msgspec.structs import asdict

from tickgate.cli.output.tables import Output, note
from tickgate.clients import Decision
from tickgate.clients.files import OrderRow
from tickgate.clients.files.memo import Memo
from tickgate.rules import Basis, Hold, Order, Outcome, OutcomeKind, Verdict
from tickgate.rules.model.times import CHICAGO, spoken

ORDER_FIELDS = ("id", "account", "series", "side", "quantity", "premium")
ORDER_TYPE_FIELDS = ("order_type", "stop_price", "time_in_force")
VERDICT_FIELDS = ("accepted", "reason", "rule", "basis", "detail", "nearest", "premium_usd", "warnings", "shadowed")
VERDICT_COLUMNS = ("id", "order", "verdict", "cites", "remark")
_OUTCOME_COLUMNS = ("number", "day", "kind", "account", "series", "quantity", "futures", "usd", "rule", "detail")
CANCEL = Verdict(True, detail="a cancel is never blocked")
_REMEMBERED = 2**13
_SIMULATED = "The server's clock is SIMULATED: these verdicts are not for trading."


def citation(rule: str, basis: Basis | None) -> str:
    """A rule number, marked unless it rests on the chapter's own text."""
    return f"{rule} ({basis})" if rule and basis not in (None, Basis.CHAPTER) else rule


def describe(order: Order) -> str:
    """`buy 10 OZB 2027-03 C 115 @ 1'35`, without whatever could not be read."""
    series, side, quantity, premium, _, _ = order
    if (
        side
        and quantity
        and premium
        and order.order_type == "limit"
        and order.time_in_force == "day"
        and not order.stop_price
    ):
        return f"{side} {quantity} {series} @ {premium}"
    price = f"@ {premium}" if premium != "" else "at the market" if order.order_type in ("market", "stop") else ""
    stop = f"on a stop of {order.stop_price}" if order.stop_price != "" else ""
    duration = "" if order.time_in_force == "day" else order.time_in_force.upper()
    return " ".join(map(str, filter(None, (side, quantity, series, price, stop, duration))))


def verdict_row(order: Order, verdict: Verdict, *, for_table: bool) -> dict[str, Any]:
    row = order._asdict() | {name: getattr(order, name) for name in ORDER_TYPE_FIELDS} | asdict(verdict)
    if for_table:
        row |= zip(VERDICT_COLUMNS[1:], (describe(order), *_columns(verdict)), strict=True)
    return row


def _columns(verdict: Verdict) -> tuple[str, str, str]:
    value = "" if verdict.premium_usd is None else f"${verdict.premium_usd:,f} a contract"
    remarks = [verdict.detail or value, *(each.detail for each in verdict.warnings)]
    remarks += [f"in shadow mode, {each.reason}: {each.detail}" for each in verdict.shadowed]
    word = "CANCEL" if verdict is CANCEL else "ACCEPT" if verdict.accepted else verdict.reason or "REJECT"
    return word, citation(verdict.rule, verdict.basis), "; ".join(filter(None, remarks))


class VerdictReport(Output):
    """An orders file's verdicts, and a count of them at the end."""

    def __init__(self, style: str, *, warn_if_simulated: bool = False, hold: bool = False) -> None:
        super().__init__(
            style, ("time", *ORDER_FIELDS, *VERDICT_FIELDS, "place", *ORDER_TYPE_FIELDS), VERDICT_COLUMNS, hold=hold
        )
        self.counts: Counter[str] = Counter()
        self._warn = warn_if_simulated
        self._known = Memo(self.cell)
        self._verdicts: dict[int, tuple[Verdict, tuple[str, ...]]] = {}

    def add(self, source: OrderRow, verdict: Verdict) -> None:
        self.add_all([(source, verdict)])

    def add_all(self, judged: Sequence[tuple[OrderRow, Verdict]]) -> None:
        """It works by columns, which takes half the time of working by rows."""
        if not judged:
            return
        rows, verdicts = zip(*judged, strict=True)
        if self._warn and any(isinstance(each, Decision) and each.stamp.simulated for each in verdicts):
            self._warn = False
            note(_SIMULATED)
        accepted = sum([verdict.accepted for verdict in verdicts])
        self.counts.update(accepted=accepted, rejected=len(rows) - accepted)
        places, times, orders, *_ = zip(*rows, strict=True)
        series, sides, quantities, premiums, accounts, ids = zip(*orders, strict=True)
        of_verdicts = zip(*map(self._verdict_cells, verdicts), strict=True)
        if self.is_table:
            columns = [self.cells(ids), self.cells(list(map(describe, orders))), *of_verdicts]
        else:
            known = partial(map, self._known.__getitem__)
            columns = [
                self.cells(to_builtins([time.astimezone(CHICAGO) if time else "" for time in times])),
                self.cells(ids),
                *map(known, (accounts, series, sides, _as_far_as_read(rows, quantities), premiums)),
                *of_verdicts,
                self.cells(places),
                *(known(map(attrgetter(name), orders)) for name in ORDER_TYPE_FIELDS),
            ]
        self.write_cells(list(zip(*columns, strict=True)))

    def summary(self) -> str:
        return f"{self.counts['accepted']:,} accepted, {self.counts['rejected']:,} rejected"

    def _verdict_cells(self, verdict: Verdict) -> tuple[str, ...]:
        """By identity, since equal amounts may be written with different zeros. The entry keeps its verdict alive."""
        if known := self._verdicts.get(id(verdict)):
            return known[1]
        if len(self._verdicts) >= _REMEMBERED:
            self._verdicts.clear()
        values = _columns(verdict) if self.is_table else (getattr(verdict, name) for name in VERDICT_FIELDS)
        cells = tuple(self._known[each] if isinstance(each, str | None) else self.cell(each) for each in values)
        self._verdicts[id(verdict)] = verdict, cells
        return cells


def _as_far_as_read(rows: Sequence[OrderRow], quantities: Sequence[int]) -> Iterable[int | None]:
    """In a row that is not judged, a quantity of zero is one that could not be read."""
    if all(quantities):
        return quantities
    return (row.order.quantity or (None if row.problem or row.not_checked or row.cancel else 0) for row in rows)


async def print_outcomes(
    outcomes: AsyncIterable[Outcome], style: str, *, at_once: bool = False
) -> Counter[OutcomeKind]:
    counts: Counter[OutcomeKind] = Counter()
    with Output(style, Outcome.__struct_fields__, _OUTCOME_COLUMNS) as output:
        async for outcome in outcomes:
            counts[outcome.kind] += 1
            futures = outcome.future and f"{outcome.future_quantity:+} {outcome.future} @ {outcome.price}"
            usd = outcome.premium_usd if outcome.variation_usd is None else outcome.variation_usd
            output.write(asdict(outcome) | {"futures": futures, "usd": None if usd is None else f"{usd:+,}"})
            if at_once:
                output.flush()
    return counts


def describe_hold(hold: Hold) -> str:
    overdue = "; its assignments are OVERDUE" if hold.overdue else ""
    return f"{hold.contract} waits for {hold.needs} since {spoken(hold.since)}{overdue}"
