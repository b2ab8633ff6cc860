"""The group, controls, position limits and exemptions in force for an account, and where each came from."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime

from tickgate.rules.model.commands import LiveLimit
from tickgate.rules.model.decimals import plain
from tickgate.rules.model.errors import quoted
from tickgate.rules.model.orders import Caller
from tickgate.rules.model.risk import CAPS, Provision
from tickgate.rules.model.times import NEVER, microseconds, spoken
from tickgate.rules.pretrade.check import Facts
from tickgate.rules.pretrade.controls import Setting
from tickgate.rules.rulebook.levels import trade_date
from tickgate.rules.rulebook.settings import CONTROLS
from tickgate.rules.rulebook.terms import Limit


def provisions(facts: Facts, account: str, at: datetime) -> Iterator[Provision]:
    rulebook, now = facts.catalogue.rulebook, microseconds(at)
    day, holder = trade_date(rulebook, at), rulebook.groups.get(account, account)
    if holder in rulebook.members:
        yield Provision("group", holder, rulebook.sources.groups[holder][0], holder)
    yield from _controls(facts, account, day, now)
    live, terms = {each.name: each for each in facts.state.limits.in_force(holder, now)}, rulebook.limits(day)
    for name, term in terms.items():
        yield from _levels(facts, name, term, holder, day, live)
    for each in facts.state.limits.in_force(account, now):
        if each.name not in CONTROLS and (account != holder or each.name.rpartition(".")[0] not in terms):
            cause = "the account now counts with its group" if account != holder else "the rulebook lacks that limit"
            yield _live(each, f"not in force: {cause}")


def live_limits(facts: Facts, at: datetime, caller: Caller, names: Sequence[str], history: bool) -> list[LiveLimit]:
    """Those of the named holders and their groups, or of all, that the caller may see."""
    rulebook, live = facts.catalogue.rulebook, facts.state.limits
    found = list(live.history) if history else [each for each in live.standing() if (each.until or NEVER) > at]
    holders = {*names, *(rulebook.groups.get(name, name) for name in names)} or {each.holder for each in found}
    seen = {name for name in holders if all(map(caller.may_use, rulebook.members.get(name) or [name]))}
    return [each for each in found if each.holder in seen]


def _controls(facts: Facts, account: str, day: date, now: int) -> Iterator[Provision]:
    rulebook = facts.catalogue.rulebook
    codes = sorted({*rulebook.products, *rulebook.futures, *rulebook.settings.other_products})
    winners: dict[Setting, list[str]] = defaultdict(list)
    for code in codes:
        for setting in facts.controls.settings(account, code, day, now).values():
            winners[setting].append(code)
    for setting in sorted(winners, key=lambda each: CONTROLS.index(each.name)):
        products = () if winners[setting] == codes else tuple(winners[setting])
        if isinstance(setting.origin, LiveLimit):
            yield _live(setting.origin, setting.origin.value, products)
        else:
            value = setting.value if isinstance(setting.value, str) else plain(setting.value)
            yield Provision(setting.name, value, setting.origin, setting.holder, products)


def _levels(
    facts: Facts, name: str, term: Limit, holder: str, day: date, live: dict[str, LiveLimit]
) -> Iterator[Provision]:
    levels, rulebook = facts.limits.levels, facts.catalogue.rulebook
    exemption = levels.exemption(name, holder, day)
    granted = next((place for place, each in rulebook.sources.exemptions if each is exemption), "")
    if exemption is not None:
        given = ", ".join(f"{cap} = {most}" for cap in CAPS if (most := getattr(exemption, cap)) is not None)
        last = f", through trade date {exemption.until}" if exemption.until else ""
        yield Provision(f"{name}.exemption", (given or "no limit") + last, granted, holder, note=exemption.note)
    for cap in CAPS:
        if limit := live.get(f"{name}.{cap}"):
            ceiling = levels.ceiling(name, term, cap, holder, day)
            is_cut = ceiling is not None and ceiling.most < int(limit.value)
            yield _live(limit, f"{ceiling.most}, the most under {term.rule}" if ceiling and is_cut else limit.value)
        elif (written := levels.written(name, term, cap, holder, day)) and getattr(exemption, cap, None) is not None:
            yield Provision(f"{name}.{cap}", str(written.most), granted, holder)
        elif written:
            yield Provision(f"{name}.{cap}", str(written.most), levels.place(name, cap, day))
    for key in ("accountability", "reportable"):
        if (level := getattr(term, key)) is not None:
            yield Provision(f"{name}.{key}", str(level), levels.place(name, key, day))


def _live(limit: LiveLimit, value: str, products: tuple[str, ...] = ()) -> Provision:
    who, when = f" by {quoted(limit.by)}" * bool(limit.by), f" on {spoken(limit.time)}" if limit.time else ""
    return Provision(limit.name, value, f"live: set{who}{when}", limit.holder, products, limit.until, limit.note)
