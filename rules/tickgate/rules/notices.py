"""Notices to exercise, to abandon, to withdraw either and to assign: which are accepted, and why not."""

from datetime import date, datetime

from msgspec import Struct
from msgspec.structs import replace

from tickgate.rules.catalogue import Catalogue
from tickgate.rules.commands import Ground, Notice, NoticeKind, Receipt, Status
from tickgate.rules.deadlines import Deadlines, deadlines
from tickgate.rules.errors import InputError, field, quoted
from tickgate.rules.instruments import contract_of
from tickgate.rules.orders import require_label, require_quantity
from tickgate.rules.outcomes import Outcome, OutcomeKind
from tickgate.rules.records import Answer, Closed, Record
from tickgate.rules.state import State
from tickgate.rules.times import chicago_date, covered, spoken


class Ruling(Struct, frozen=True):
    receipt: Receipt
    records: tuple[Record, ...] = ()
    outcomes: tuple[Outcome, ...] = ()


class _Refusal(Exception):
    def __init__(self, detail: str, rule: str = "") -> None:
        self.detail = detail
        self.rule = rule


def rule_on(notice: Notice, catalogue: Catalogue, state: State, at: datetime) -> Ruling:
    """Raises InputError for a notice that cannot be understood. One that the rules bar is refused."""
    notice = _admit(notice, catalogue, state)
    first = state.answers.get((notice.account, notice.id))
    if first is not None and first.notice == notice:
        return Ruling(first.receipt)
    dates = deadlines(catalogue.rulebook, contract_of(notice.series))
    today = covered(chicago_date(at))
    try:
        if first is not None:
            raise _Refusal(f"id {quoted(notice.id)} was used for another notice")
        day, closed = _Hearing(notice, dates, state, at).hear()
    except _Refusal as refusal:
        receipt = Receipt(Status.REFUSED, refusal.detail, refusal.rule or dates.exercise.rule)
        outcome = Outcome(
            kind=OutcomeKind.REFUSED,
            time=at,
            day=today,
            account=notice.account,
            series=notice.series,
            quantity=notice.quantity,
            rule=receipt.rule,
            detail=f"{notice.kind}: {receipt.detail}",
            reference=notice.id,
        )
        return Ruling(receipt, () if first else (Answer(notice, receipt, today),), (outcome,))
    detail = "withdrawn" if closed else f"to be processed from {spoken(dates.processing(day))}"
    receipt = Receipt(Status.APPLIED, detail, dates.exercise.rule)
    return Ruling(receipt, (Answer(notice, receipt, day, standing=not closed), *closed))


def _admit(notice: Notice, catalogue: Catalogue, state: State) -> Notice:
    require_label("id", notice.id)
    if notice.kind not in tuple(NoticeKind):
        raise InputError(f"kind: {quoted(notice.kind)} is not one of {', '.join(NoticeKind)}")
    if notice.ground is not None or notice.approver:
        if notice.ground not in tuple(Ground):
            raise InputError(f"ground: a correction needs one of {', '.join(Ground)}")
        require_label("approver", notice.approver)
    notice = replace(notice, kind=NoticeKind(notice.kind))
    if notice.kind is NoticeKind.ASSIGN:
        notice = replace(notice, account="")
    else:
        require_label("account", notice.account)
        if notice.day is not None:
            raise InputError("day: only an assign notice has one; any other is timed by its arrival")
    if notice.kind is NoticeKind.WITHDRAW:
        target = state.answers.get((notice.account, notice.withdraws))
        if target is None or target.notice.kind is NoticeKind.WITHDRAW:
            raise InputError(
                f"withdraws: {quoted(notice.account)} has no notice {quoted(notice.withdraws)} to withdraw"
            )
        return replace(notice, series=target.notice.series, quantity=target.notice.quantity)
    require_quantity(notice.quantity)
    with field("series"):
        return replace(notice, series=str(catalogue.series(notice.series)), withdraws="")


class _Hearing:
    def __init__(self, notice: Notice, dates: Deadlines, state: State, at: datetime) -> None:
        self._notice = notice
        self._dates = dates
        self._state = state
        self._at = at
        self._today = chicago_date(at)

    def hear(self) -> tuple[date, tuple[Closed, ...]]:
        """The day whose processing carries the notice out, and what it withdraws."""
        notice, dates = self._notice, self._dates
        if notice.kind is NoticeKind.ASSIGN:
            return self._day_of_assignment(), ()
        if not dates.calendar.is_business_day(self._today):
            raise _Refusal(f"{self._today} is not a business day")
        if notice.kind is NoticeKind.WITHDRAW:
            target = self._state.answers[notice.account, notice.withdraws]
            if not target.standing:
                raise _Refusal(f"notice {quoted(notice.withdraws)} no longer stands")
            self._require_in_time(target.day)
            return target.day, (Closed((target.key,)),)
        if notice.kind is NoticeKind.ABANDON:
            if not dates.exercise.contrary_instructions:
                raise _Refusal(f"{dates.contract.contract} allows no contrary instruction")
            day = dates.expiry_day
        else:
            day = self._day_of_exercise()
        self._require_in_time(day)
        self._require_free_long()
        return day, ()

    def _day_of_exercise(self) -> date:
        dates = self._dates
        last = dates.expiry_day if dates.exercise.notice_after_trading else dates.last_day
        if self._today > last:
            raise _Refusal(f"the last day to exercise {dates.contract.contract} was {last}")
        return self._today

    def _day_of_assignment(self) -> date:
        dates, rule = self._dates, self._dates.assignment_on(self._today).rule
        if not dates.is_member:
            raise _Refusal("this book is the whole market and makes its own assignments", rule)
        day = self._notice.day or min(dates.calendar.on_or_before(self._today), dates.expiry_day)
        if day > min(self._today, dates.expiry_day) or not dates.calendar.is_business_day(day):
            raise _Refusal(f"no exercise of {dates.contract.contract} can have been accepted on {day}", rule)
        return day

    def _require_in_time(self, day: date) -> None:
        dates, at = self._dates, self._at
        if not dates.exercise.contrary_instructions and at >= dates.contract.last_trade:
            raise _Refusal(f"no notice is allowed after trading ends, {spoken(dates.contract.last_trade)}")
        if at <= dates.notice(day):
            return
        late = f"the deadline was {spoken(dates.notice(day))}"
        corrections = dates.terms_on(day).corrections
        if self._notice.ground is None:
            raise _Refusal(late)
        if corrections is None:
            raise _Refusal(f"{late}, and the chapter allows no corrections")
        if at >= dates.processing(day):
            raise _Refusal(
                f"corrections ended when processing began, {spoken(dates.processing(day))}", corrections.rule
            )

    def _require_free_long(self) -> None:
        notice = self._notice
        long = max(self._state.positions.get(notice.account, notice.series).quantity, 0)
        standing = self._state.standing_in(notice.series).items()
        free = max(
            long - sum(each.notice.quantity for (account, _), each in standing if account == notice.account),
            0,
        )
        if notice.quantity > free:
            raise _Refusal(f"quantity {notice.quantity:,} is more than the free long position of {free:,}")
