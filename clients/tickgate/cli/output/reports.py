"""The rows that commands print for verdicts, outcomes and holds."""

from collections import Counter
from collections.abc import AsyncIterable
from typing import Any

from msgspec.structs import asdict

from tickgate.cli.output.tables import Output, note
from tickgate.clients import Decision
from tickgate.clients.files import OrderRow
from tickgate.rules import Basis, Hold, Order, Outcome, OutcomeKind, Verdict
from tickgate.rules.model.times import spoken

ORDER_FIELDS = ("id", "account", "series", "side", "quantity", "premium")
VERDICT_FIELDS = ("accepted", "reason", "rule", "basis", "detail", "nearest", "premium_usd", "warnings", "shadowed")
VERDICT_COLUMNS = ("id", "order", "verdict", "cites", "remark")
_OUTCOME_COLUMNS = ("number", "day", "kind", "account", "series", "quantity", "futures", "usd", "rule", "detail")
_SIMULATED = "The server's clock is SIMULATED: these verdicts are not for trading."


def citation(rule: str, basis: Basis | None) -> str:
    """A rule number, marked unless it rests on the chapter's own text."""
    return f"{rule} ({basis})" if rule and basis not in (None, Basis.CHAPTER) else rule


def verdict_row(order: Order, verdict: Verdict, *, for_table: bool) -> dict[str, Any]:
    row = order._asdict() | asdict(verdict)
    if for_table:
        value = "" if verdict.premium_usd is None else f"${verdict.premium_usd:,f} a contract"
        remarks = [verdict.detail or value, *(each.detail for each in verdict.warnings)]
        remarks += [f"in shadow mode, {each.reason}: {each.detail}" for each in verdict.shadowed]
        row["order"] = f"{order.side} {order.quantity} {order.series} @ {order.premium}"
        row["verdict"] = "ACCEPT" if verdict.accepted else verdict.reason or "REJECT"
        row["cites"] = citation(verdict.rule, verdict.basis)
        row["remark"] = "; ".join(filter(None, remarks))
    return row


class VerdictReport(Output):
    """An orders file's verdicts, and a count of them at the end."""

    def __init__(self, style: str, *, warn_if_simulated: bool = False) -> None:
        super().__init__(style, ("time", *ORDER_FIELDS, *VERDICT_FIELDS, "place"), VERDICT_COLUMNS)
        self.counts: Counter[str] = Counter()
        self._warn = warn_if_simulated

    def add(self, source: OrderRow, verdict: Verdict | None) -> None:
        """A row with no verdict is a cancel, which is never blocked, or something that is not checked."""
        label = "" if verdict is not None else "CANCEL" if source.cancel else "NOT_CHECKED"
        if verdict is None:
            verdict = Verdict(source.cancel, detail=source.not_checked or "a cancel is never blocked")
        row = verdict_row(source.order, verdict, for_table=self.is_table) | {"time": source.time, "place": source.place}
        if label or source.problem:  # some of its fields are only placeholders
            row |= {"side": None, "quantity": None, "order": source.order.series}
        if label:
            row |= {"verdict": label, "reason": None if source.cancel else label}
        self.counts["not checked" if label == "NOT_CHECKED" else "accepted" if verdict.accepted else "rejected"] += 1
        if self._warn and isinstance(verdict, Decision) and verdict.stamp.simulated:
            self._warn = False
            note(_SIMULATED)
        self.write(row)

    def summary(self) -> str:
        kinds = ["accepted", "rejected", *(["not checked"] if self.counts["not checked"] else [])]
        return ", ".join(f"{self.counts[kind]:,} {kind}" for kind in kinds)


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
