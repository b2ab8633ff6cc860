"""What each account may do in each product, worked out once and kept until something bears on it."""

from collections import defaultdict
from datetime import datetime

from tickgate.rules.pretrade.bounds import Allowance, ContractGate
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.checklist import Checklist
from tickgate.rules.pretrade.controls import ControlBook

_MOST_ACCOUNTS = 30_000


class Allowances:
    """All of it holds for one trade date, so the checker calls `forget` whenever the gates start afresh."""

    def __init__(self, facts: Facts, checklist: Checklist) -> None:
        rulebook = facts.catalogue.rulebook
        self._facts = facts
        self._checklist = checklist
        self._controls = ControlBook(rulebook.controls)
        self._members: dict[str, list[str]] = defaultdict(list)
        for account, group in rulebook.groups.items():
            self._members[group].append(account)
        # By product and account. Only an account that is well formed is ever here.
        self.known: dict[str, dict[str, Allowance]] = {product: {} for product in rulebook.products}

    def of(self, account: str, contract: ContractGate, at: datetime) -> Allowance:
        known = self.known[contract.product]
        allowance = known.get(account)
        if allowance is None:
            if len(known) >= _MOST_ACCOUNTS:
                self.forget(at)
            controls = self._controls.of(account, contract.product, contract.trade_date)
            allowance = known[account] = Allowance(account, contract, controls)
            self._checklist.bound(allowance)
        return allowance

    def exposure_changed(self, holder: str, future: str) -> None:
        for product in self._facts.limits.weighing(future):
            for account in (holder, *self._members.get(holder, ())):
                self.known[product].pop(account, None)

    def forget(self, at: datetime | None = None) -> None:
        for known in self.known.values():
            known.clear()
        if at is not None:
            self._facts.rates.sweep(at)
