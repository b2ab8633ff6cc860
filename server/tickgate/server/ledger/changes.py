"""Guards against a start under another book mode or edition, which would expire the same positions another way."""

from collections.abc import Collection

from tickgate.rules import InputError, Rulebook
from tickgate.server.journal.entries import Entry


def changes(last: Entry | None, rulebook: Rulebook) -> dict[str, tuple[str, str]]:
    """What differs from the journal's last entry: as it was, and as it is. An entry of format 1 does not say."""
    if last is None or not last.book:
        return {}
    pairs = {"book mode": (last.book, rulebook.settings.book), "edition": (last.edition, rulebook.edition)}
    return {name: (was, now) for name, (was, now) in pairs.items() if was != now}


def require_meant(last: Entry | None, rulebook: Rulebook, meant: Collection[str]) -> None:
    for name, (was, now) in changes(last, rulebook).items():
        if now not in meant:
            raise InputError(
                f"the journal's {name} is {was}, and this server's would be {now}: "
                f"give the same overlays and --edition as before, or --change-to {now} if that is meant"
            )
