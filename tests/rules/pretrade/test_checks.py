"""The list of checks, and what the short cut makes of a new one."""

import pytest

from tests.rules.desk import BOND, Desk
from tickgate.rules import Check, Finding, Reason
from tickgate.rules.pretrade import checker
from tickgate.rules.pretrade.bounds import Allowance, Batch, ContractGate, Gate
from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.checks import CHECKS


def test_every_named_check_has_a_place():
    assert {check.name for check in CHECKS} == set(Check) - {Check.ORDER, Check.SERIES}


@pytest.mark.parametrize("kind", [Batch, ContractGate, Gate, Allowance])
def test_a_check_that_gives_no_bounds_is_never_skipped(kind, monkeypatch):
    class Thirteen(OrderCheck):
        name, scope = Check.ORDER_SIZE, kind

        def objections(self, ticket):
            return [Finding(self.name, Reason.ORDER_SIZE, "unlucky")] if ticket.order.quantity == 13 else []

        def passed(self, ticket):
            return self.passing("lucky")

    monkeypatch.setattr(checker, "CHECKS", (*CHECKS, Thirteen))
    desk = Desk.trading()
    assert [desk.answer(BOND, quantity=each) for each in (12, 13, 14)] == ["ACCEPT", "ORDER_SIZE", "ACCEPT"]
