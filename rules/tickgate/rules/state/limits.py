"""The limits that operators have set on a running server, and their history."""

from collections import deque
from collections.abc import Iterator

from tickgate.rules.model.commands import LiveLimit
from tickgate.rules.model.times import NEVER, microseconds

_CHANGES_KEPT = 50_000


class LiveLimits:
    """One with an end covers those that outlast it, and they come back when it ends. Times are in microseconds."""

    def __init__(self) -> None:
        self.history: deque[LiveLimit] = deque(maxlen=_CHANGES_KEPT)
        self.by_holder: dict[str, dict[tuple[str, str], list[LiveLimit]]] = {}  # then by name and product

    def put(self, change: LiveLimit) -> None:
        self.history.append(change)
        own = self.by_holder.setdefault(change.holder, {})
        before = own.pop((change.name, change.product), [])
        if not change.lift:
            own[change.name, change.product] = [*(each for each in before if ends(each) > ends(change)), change]
        elif not own:
            del self.by_holder[change.holder]

    def in_force(self, holder: str, now: int) -> list[LiveLimit]:
        stacks = self.by_holder.get(holder, {}).values()
        tops = (next((each for each in reversed(stack) if ends(each) > now), None) for stack in stacks)
        return [each for each in tops if each is not None]

    def standing(self) -> Iterator[LiveLimit]:
        """Those that are neither lifted nor replaced. Some may be covered, and some may have ended."""
        return (each for own in self.by_holder.values() for stack in own.values() for each in stack)

    def records(self) -> list[LiveLimit]:
        """What is older than the history comes first, so that putting them in turn rebuilds both."""
        recent = set(map(id, self.history))
        return [*(each for each in self.standing() if id(each) not in recent), *self.history]


def ends(limit: LiveLimit) -> int:
    return microseconds(limit.until or NEVER)
