"""The accounts, groups and gateways that are known, so that a switch or a limit with a mistyped name is noticed."""

from collections.abc import Callable, Iterable

from tickgate.rules.model.commands import Scope
from tickgate.rules.model.errors import quoted

_MOST_NAMES = 100_000  # callers choose them


class Names:
    """Those that neither the rulebook nor the books hold: callers, and the accounts that they may use."""

    def __init__(self) -> None:
        self.accounts: set[str] = set()
        self.gateways: set[str] = set()

    def meet(self, gateway: str, accounts: Iterable[str] = ()) -> None:
        if len(self.gateways) < _MOST_NAMES:
            self.gateways.add(gateway)
        self.accounts.update(accounts)


class Strangers:
    """Warns of unknown names. It serves one batch, and asks for the known ones only when it first needs them."""

    def __init__(self, known: Callable[[Scope], Iterable[str]]) -> None:
        self._known = known
        self._by_case: dict[Scope, dict[str, list[str]]] = {}

    def warning(self, scope: Scope, name: str) -> str:
        if scope not in self._by_case:
            by_case = self._by_case[scope] = {}
            for each in self._known(scope):
                by_case.setdefault(each.casefold(), []).append(each)
        alike = self._by_case[scope].get(name.casefold(), [])
        if name in alike:
            return ""
        advice = f"; {quoted(min(alike))} differs only in case" if alike else ""
        kind = "gateway" if scope is Scope.GATEWAY else "account or group"
        return f"no {kind} named {quoted(name)} is known here{advice}"
