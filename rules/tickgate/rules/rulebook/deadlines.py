"""A contract's days and times for exercise."""

from datetime import date, datetime, timedelta
from functools import lru_cache

from tickgate.rules.model.times import chicago
from tickgate.rules.rulebook.contracts import contract_terms
from tickgate.rules.rulebook.rulebook import Rulebook
from tickgate.rules.rulebook.terms import Exercise, Term, Terms


class Deadlines:
    """`expiry_day` is the day of automatic exercise: the last trading day, or the business day after."""

    def __init__(self, rulebook: Rulebook, contract: str) -> None:
        self._rulebook = rulebook
        self.contract = contract_terms(rulebook, contract)
        self.calendar = rulebook.calendar(self.contract.contract.product)
        self.last_day = self.contract.last_day
        self.exercise = self.exercise_on(self.last_day)
        after = self.exercise.days_after
        self.expiry_day = self.calendar.business_day_after(self.last_day) if after else self.last_day
        self.is_member = rulebook.settings.book == "member"
        # A member's shorts stay open one more business day, for the Clearing House's assignments to reach them.
        self.closing_day = self.calendar.business_day_after(self.expiry_day) if self.is_member else self.expiry_day
        self.expires = self.processing(self.expiry_day)

    def terms_on(self, day: date) -> Terms:
        return self._rulebook.terms(self.contract.contract.product, day)

    def exercise_on(self, day: date) -> Exercise:
        return self.terms_on(min(day, self.last_day)).exercise[self.contract.cycle.exercise]

    def assignment_on(self, day: date) -> Term:
        return self.terms_on(day).assignment or self.exercise

    def takes_notices(self, day: date) -> bool:
        """A day on which the option does not trade has no settlement to mark an exercise to."""
        return self.calendar.is_business_day(day) and self.calendar.session(day) is not None

    def notice(self, day: date) -> datetime:
        return chicago(day, self.exercise_on(day).notice_by)

    def processing(self, day: date) -> datetime:
        return chicago(day, self.exercise_on(day).processing)

    def assignment(self, day: date) -> datetime | None:
        """102A02.B: when a day's assignments must be out, if the chapter says."""
        assignment = self.terms_on(day).assignment
        if assignment is None or assignment.minutes_before_open is None:
            return None
        return self.calendar.next_open(self.processing(day)) - timedelta(minutes=assignment.minutes_before_open)


@lru_cache(maxsize=4096)
def deadlines(rulebook: Rulebook, contract: str) -> Deadlines:
    return Deadlines(rulebook, contract)
