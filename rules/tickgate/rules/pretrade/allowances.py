"""What each account may do in each product, worked out once and kept until something bears on it."""

from tickgate.rules.pretrade.bounds import Allowance, ContractGate
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.checklist import Checklist
from tickgate.rules.pretrade.sessions import Kind, Session

_MOST_ACCOUNTS = 30_000


class Allowances:
    """All of it holds for one trade date, so the checker calls `forget` whenever the gates start afresh."""

    def __init__(self, facts: Facts, checklist: Checklist) -> None:
        self._facts = facts
        self._checklist = checklist
        self._made = 0
        self._tables: dict[tuple[Kind, str], dict[str, Allowance]] = {}

    def table(self, session: Session) -> dict[str, Allowance]:
        """By account. Only one that is well formed is ever here."""
        return self._tables.setdefault((session.kind, session.product), {})

    def of(self, account: str, contract: ContractGate, now: int) -> Allowance:
        allowance = contract.allowances.get(account)
        if allowance is None or now >= allowance.until:
            self._made += 1
            if self._made > _MOST_ACCOUNTS * len(self._tables):
                self._sweep(now)
            session = contract.session
            controls = self._facts.controls.of(account, session.product, session.trade_date, now)
            allowance = Allowance(self._facts.exposures.account(account), session, controls)
            allowance.reopen()
            allowance.since = now
            allowance.lapse_at(controls.until)
            self._checklist.bound(allowance)
            contract.allowances[allowance.account] = allowance
        return allowance

    def forget(self) -> None:
        for table in self._tables.values():
            table.clear()

    def _sweep(self, now: int) -> None:
        """Forget them, and with them what was kept for accounts that are idle."""
        self.forget()
        self._made = 0
        self._facts.rates.sweep(now)
        self._facts.exposures.forget_idle_accounts()
