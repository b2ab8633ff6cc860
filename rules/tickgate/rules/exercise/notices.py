"""Notices to exercise, to abandon, to withdraw either and to assign: which are accepted, and why not."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime

from msgspec import Struct
from msgspec.structs import replace

from tickgate.rules.exercise.doubts import Overruns
from tickgate.rules.model.commands import Ground, Notice, NoticeKind, Receipt, Status
from tickgate.rules.model.errors import InputError, field, quoted
from tickgate.rules.model.instruments import contract_of, is_call
from tickgate.rules.model.orders import require_label, require_quantity
from tickgate.rules.model.outcomes import Outcome, OutcomeKind
from tickgate.rules.model.times import chicago_date, covered, spoken
from tickgate.rules.rulebook.deadlines import deadlines
from tickgate.rules.state.catalogue import Catalogue
from tickgate.rules.state.records import Answer, Closed, Record
from tickgate.rules.state.state import State

POSITION_FELL = "the long position fell after the notice was accepted"


class StandingNotice(Struct, frozen=True):
    """A notice that waits for the processing of `day`. `quantity` leaves out what has been refused since."""

    id: str
    kind: NoticeKind
    account: str
    series: str
    quantity: int
    day: date


class NoticeResult(Struct, frozen=True):
    receipt: Receipt
    records: tuple[Record, ...] = ()
    outcomes: tuple[Outcome, ...] = ()


class _Refusal(Exception):
    """With no `rule`, it cites the rule that the notice falls under."""

    def __init__(self, detail: str, rule: str = "") -> None:
        self.detail = detail
        self.rule = rule


def review_notice(notice: Notice, catalogue: Catalogue, state: State, at: datetime, overruns: Overruns) -> NoticeResult:
    """Raises InputError for a notice that cannot be understood. One that the rules bar is refused."""
    notice = _admit(notice, catalogue, state)
    first = state.answers.get((notice.account, notice.id))
    if first is not None and first.notice == notice:
        return NoticeResult(first.receipt)
    review = _NoticeReview(notice, catalogue, state, at, overruns)
    if first is not None:  # the id keeps its first answer, so this one is not recorded
        return replace(review.refuse(_Refusal(f"id {quoted(notice.id)} was used for another notice")), records=())
    try:
        return review.accept()
    except _Refusal as refusal:
        return review.refuse(refusal)


def standing_notices(catalogue: Catalogue, state: State) -> Iterator[StandingNotice]:
    """By series, and within one in order of arrival."""
    for contract, by_series in sorted(state.standing.items()):
        expiry_day = deadlines(catalogue.rulebook, contract).expiry_day
        for series, answers in sorted(by_series.items()):
            for each in answers.values():
                notice = each.notice
                day = expiry_day if notice.kind is NoticeKind.ABANDON else each.day
                yield StandingNotice(notice.id, notice.kind, notice.account, series, each.quantity, day)


def refusal_of(answer: Answer, quantity: int, why: str, day: date, at: datetime) -> Outcome:
    """For contracts of a notice that was accepted, and cannot be carried out after all."""
    notice = answer.notice
    return Outcome(
        kind=OutcomeKind.REFUSED,
        time=at,
        day=day,
        account=notice.account,
        series=notice.series,
        quantity=quantity,
        rule=answer.receipt.rule,
        detail=f"{notice.kind}: {why}",
        reference=notice.id,
    )


def lapse_abandonments(
    own: Sequence[Answer], lowest: Callable[[Answer], int], day: date, at: datetime
) -> list[tuple[Answer, Outcome]]:
    """An account's abandonments beyond its position are refused, newest first, and do not come back (reading).

    `lowest` is the least that the position has been since a notice, so a sale counts however late it is reported.
    """
    kept, lapses = 0, []
    for answer in own:
        if answer.standing and answer.notice.kind is NoticeKind.ABANDON:
            left = min(answer.quantity, max(lowest(answer) - kept, 0))
            kept += left
            if lapsed := answer.quantity - left:
                rest = replace(answer, lapsed=answer.lapsed + lapsed, standing=left > 0)
                lapses.append((rest, refusal_of(answer, lapsed, POSITION_FELL, day, at)))
    return lapses[::-1]


def _admit(notice: Notice, catalogue: Catalogue, state: State) -> Notice:
    """The notice in its canonical form, so that a retry compares equal however it is spelt."""
    require_label("id", notice.id)
    if notice.kind not in tuple(NoticeKind):
        raise InputError(f"kind: {quoted(notice.kind)} is not one of {', '.join(NoticeKind)}")
    if notice.ground is not None or notice.approver:
        if notice.ground not in tuple(Ground):
            raise InputError(f"ground: a correction needs one of {', '.join(Ground)}")
        require_label("approver", notice.approver)
    if notice.series or notice.kind != NoticeKind.WITHDRAW:
        with field("series"):
            notice = replace(notice, series=str(catalogue.series(notice.series)))
    notice = replace(notice, kind=NoticeKind(notice.kind))
    if notice.day is not None and notice.kind is not NoticeKind.ASSIGN:
        raise InputError("day: only an assign notice has one; any other is timed by its arrival")
    if notice.kind is NoticeKind.WITHDRAW:
        return _admit_withdrawal(notice, state)
    if notice.withdraws:
        raise InputError("withdraws: only a withdrawal names another notice; to replace one, withdraw it first")
    require_quantity(notice.quantity)
    if notice.kind is NoticeKind.ASSIGN:
        return replace(notice, account="")
    require_label("account", notice.account)
    return notice


def _admit_withdrawal(notice: Notice, state: State) -> Notice:
    """One with no account takes back an assign notice, which has none either."""
    target = state.answers.get((notice.account, notice.withdraws))
    if target is None or target.notice.kind is NoticeKind.WITHDRAW:
        whose = f"{quoted(notice.account)} has no" if notice.account else "no account is named, and there is no assign"
        raise InputError(f"withdraws: {whose} notice {quoted(notice.withdraws)} to withdraw")
    series, quantity = target.notice.series, target.notice.quantity
    if notice.series not in ("", series) or notice.quantity not in (0, quantity):
        raise InputError(
            f"withdraws: notice {quoted(notice.withdraws)} is for {quantity:,} {series}, and is only withdrawn whole"
        )
    return replace(notice, series=series, quantity=quantity)


class _NoticeReview:
    def __init__(self, notice: Notice, catalogue: Catalogue, state: State, at: datetime, overruns: Overruns) -> None:
        self._notice = notice
        self._dates = dates = deadlines(catalogue.rulebook, contract_of(notice.series))
        self._future = catalogue.underlying(dates.contract)
        self._overruns = overruns
        self._state = state
        self._at = at
        self._today = covered(chicago_date(at))
        # A notice with no account is the Clearing House's assignment, or takes one back.
        self._rule = dates.exercise.rule if notice.account else dates.assignment_on(self._today).rule

    def accept(self) -> NoticeResult:
        """Raises _Refusal if the rules bar the notice."""
        notice = self._notice
        if notice.kind is NoticeKind.WITHDRAW:
            return self._withdraw(self._state.answers[notice.account, notice.withdraws])
        if notice.kind is NoticeKind.ASSIGN:
            day, rule = self._day_of_assignment(), self._rule
        elif self._dates.exercise.european:
            raise _Refusal(f"{self._dates.contract.contract} is European, and takes no notice of any kind")
        else:
            day = self._day_of_exercise() if notice.kind is NoticeKind.EXERCISE else self._day_of_abandonment()
            rule = self._require_in_time(day)
            self._require_free_long()
        detail = f"to be processed from {spoken(self._dates.processing(day))}"
        receipt = Receipt(Status.APPLIED, detail, rule, self._overrun() if notice.kind is NoticeKind.EXERCISE else "")
        since = max(self._at, self._state.positions.get(notice.account, notice.series).changed)
        return NoticeResult(receipt, (Answer(notice, receipt, day, standing=True, since=since),))

    def refuse(self, refusal: _Refusal) -> NoticeResult:
        notice = self._notice
        receipt = Receipt(Status.REFUSED, refusal.detail, refusal.rule or self._rule)
        outcome = Outcome(
            kind=OutcomeKind.REFUSED,
            time=self._at,
            day=self._today,
            account=notice.account,
            series=notice.series,
            quantity=notice.quantity,
            rule=receipt.rule,
            detail=f"{notice.kind}: {receipt.detail}",
            reference=notice.id,
        )
        return NoticeResult(receipt, (Answer(notice, receipt, self._today),), (outcome,))

    def _withdraw(self, target: Answer) -> NoticeResult:
        if not target.standing:
            raise _Refusal(f"notice {quoted(target.notice.id)} no longer stands")
        # An abandonment follows the expiry if that moves, as it does when the future fails to open (18A01.I).
        day = self._dates.expiry_day if target.notice.kind is NoticeKind.ABANDON else target.day
        rule = self._rule if target.notice.kind is NoticeKind.ASSIGN else self._require_in_time(day)
        receipt = Receipt(Status.APPLIED, "withdrawn", rule)
        return NoticeResult(receipt, (Answer(self._notice, receipt, day), Closed((target.key,))))

    def _day_of_exercise(self) -> date:
        dates = self._dates
        last = dates.expiry_day if dates.exercise.notice_after_trading else dates.last_day
        if self._today > last:
            raise _Refusal(f"the last day to exercise {dates.contract.contract} was {last}")
        return self._today

    def _day_of_abandonment(self) -> date:
        if not self._dates.exercise.contrary_instructions:
            raise _Refusal(f"{self._dates.contract.contract} allows no contrary instruction")
        return self._dates.expiry_day

    def _day_of_assignment(self) -> date:
        dates = self._dates
        if not dates.is_member:
            raise _Refusal("this book is the whole market and makes its own assignments")
        day = self._notice.day or min(dates.calendar.on_or_before(self._today), dates.expiry_day)
        too_early = dates.exercise.european and day < dates.expiry_day
        if too_early or day > min(self._today, dates.expiry_day) or not dates.takes_notices(day):
            raise _Refusal(f"no exercise of {dates.contract.contract} can have been accepted on {day}")
        return day

    def _require_in_time(self, day: date) -> str:
        """For that day's processing. Returns the rule that lets the notice in."""
        dates, at = self._dates, self._at
        if not dates.calendar.is_business_day(self._today):
            raise _Refusal(f"{self._today} is not a business day")
        if not dates.takes_notices(self._today):
            raise _Refusal(f"{dates.contract.contract} does not trade on {self._today}")
        if not dates.exercise.contrary_instructions and at >= dates.contract.last_trade:
            raise _Refusal(f"no notice is allowed after trading ends, {spoken(dates.contract.last_trade)}")
        if at <= dates.notice(day):
            return self._rule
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
        return corrections.rule

    def _require_free_long(self) -> None:
        notice, state = self._notice, self._state
        long = state.positions.get(notice.account, notice.series).quantity
        if notice.kind is NoticeKind.EXERCISE and self._today < self._dates.last_day:
            long -= max(state.traded_after(notice.series, self._today, notice.account)[notice.account], 0)
        free = max(long - state.under_notice(notice.account, notice.series), 0)
        if notice.quantity > free:
            raise _Refusal(f"quantity {notice.quantity:,} is more than the free long position of {free:,}")

    def _overrun(self) -> str:
        account, series, quantity = self._notice.account, self._notice.series, self._notice.quantity
        changes = (account, series, -quantity), (account, self._future, quantity if is_call(series) else -quantity)
        return self._overruns(changes, self._today).get(account, "")
