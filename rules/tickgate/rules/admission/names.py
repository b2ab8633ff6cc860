"""The accounts, groups and gateways that are known, so that a switch or a limit with a mistyped name is noticed."""

from collections.abc import Iterable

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


def stranger(kind: str, name: str, known: Iterable[str]) -> str:
    """A warning if the name is not among those known."""
    alike, folded = [], name.casefold()
    for each in known:
        if each == name:
            return ""
        if each.casefold() == folded:
            alike.append(each)
    advice = f"; {quoted(min(alike))} differs only in case" if alike else ""
    return f"no {kind} named {quoted(name)} is known here{advice}"
