"""The rules as a library, for a Python gateway that wants verdicts in-process."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta

from tickgate.rules.core import Core
from tickgate.rules.model.commands import Command, LiveLimit, Receipt, Status
from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.orders import ANYONE, Caller, Order, require_label, typed_fields
from tickgate.rules.model.outcomes import Outcome
from tickgate.rules.model.risk import Provision, Usage
from tickgate.rules.model.times import instant
from tickgate.rules.model.verdicts import Explanation, Verdict, invalid
from tickgate.rules.model.working import WorkingOrder
from tickgate.rules.pretrade.strikes import StrikeList
from tickgate.rules.pretrade.usage import fullest_first
from tickgate.rules.rulebook.contracts import ContractInfo
from tickgate.rules.rulebook.rulebook import Rulebook, load_rulebook
from tickgate.rules.state.records import Change, Record
from tickgate.rules.state.state import State
from tickgate.rules.tracking.book import Book
from tickgate.rules.tracking.opening import restore


class Engine:
    """Verdicts in-process, with no server and no clock. A time with no offset is Chicago time.

    It keeps its state in memory only, and is not safe to share between threads.
    """

    def __init__(self, rulebook: Rulebook | None = None, *, feed_timeout: timedelta | None = None) -> None:
        if not isinstance(feed_timeout, timedelta | None):
            raise InputError(f"feed_timeout: {quoted(feed_timeout)} is not a timedelta")
        self._core = Core(rulebook or load_rulebook(), State(), feed_timeout)
        self._outcomes: list[Outcome] = []

    def check(self, order: Order, at: datetime, caller: Caller = ANYONE) -> Verdict:
        """Never raises for a bad order: that is a verdict too."""
        try:
            fields = typed_fields(order)
        except InputError as error:
            return invalid(str(error))
        return self._core.check([fields], instant(at), caller)[0].verdict

    def explain(self, order: Order, at: datetime, caller: Caller = ANYONE) -> Explanation:
        """Every check's result. It changes nothing, and does not count toward an order rate."""
        return self._core.explain(order, instant(at), caller)

    def open_book(
        self,
        name: str,
        at: datetime,
        working: Iterable[WorkingOrder] = (),
        caller: Caller = ANYONE,
        *,
        replace_restates_open: bool = False,
    ) -> Book:
        """Track a gateway's orders. `working` takes the place of what was held under that name.

        `replace_restates_open` is for an exchange that takes a replace's quantity as the new open quantity.
        """
        require_label("name", name)
        blotters = self._core.blotters
        if (known := blotters.by_name.get(name)) and known.owner != caller.name:
            raise InputError(f"name: the book {quoted(name)} is another caller's")
        batch, blotter = blotters.batch(instant(at), caller), blotters.begin(name, caller.name, replace_restates_open)
        try:
            for each in working:
                replacements = [typed_fields(order) for order in each.replacements]
                accepted = each.accepted and instant(each.accepted)
                restore(blotters, blotter, batch, typed_fields(each.order), each.fills, replacements, accepted)
        except BaseException:
            blotters.discard(blotter)
            raise
        blotters.commit(blotter)
        return Book(blotters, blotter, caller, self.submit)

    def submit(self, command: Command, at: datetime) -> Receipt:
        """Apply an event, position, fill, notice, kill switch or live limit. Raises InputError if it is unusable."""
        draft = self._core.draft([command], instant(at))
        (receipt,) = draft.receipts(self._apply(draft.change))
        if receipt.status is Status.INVALID:
            raise InputError(receipt.detail)
        return receipt

    def process(self, at: datetime, new_seed: Callable[[], str]) -> list[Outcome]:
        """Carry out all exercise and expiry that is due, and return the outcomes since the last call.

        `new_seed` gives each draw its seed: pass `secrets.token_hex`.
        """
        while change := self._core.processing.step(instant(at), new_seed):
            self._apply(change)
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def contract(self, name: str) -> ContractInfo:
        """Raises InputError, with the reason, if there is no such contract."""
        return self._core.contract(name)

    def strikes(self, contract: str, at: datetime) -> StrikeList:
        return self._core.strikes(contract, instant(at))

    def position(self, account: str, instrument: str) -> int:
        """The signed net position, by the instrument's canonical name."""
        return self._core.state.positions.get(account, instrument).quantity

    def usage(self, at: datetime, *, accounts: Sequence[str] = ()) -> list[Usage]:
        """How full each position and credit limit is, fullest first. An account brings its group."""
        meter = self._core.meter(instant(at))
        holders = meter.holders(ANYONE, _names(accounts))
        return fullest_first(row for holder in holders for row in meter.usage(holder, with_idle=bool(accounts)))

    def limits(self, at: datetime, *, accounts: Sequence[str] = (), history: bool = False) -> list[LiveLimit]:
        """The live limits that stand, or every change to them, oldest first."""
        return self._core.live_limits(instant(at), ANYONE, _names(accounts), history)

    def provisions(self, account: str, at: datetime) -> list[Provision]:
        """The group, controls, position limits and exemptions in force for an account, and where each came from."""
        return self._core.provisions(account, instant(at))

    def _apply(self, change: Change) -> list[Record]:
        self._outcomes += change.outcomes
        return self._core.apply(change) if change else []


def _names(names: Sequence[str]) -> Sequence[str]:
    """One name on its own would otherwise be taken letter by letter."""
    return [names] if isinstance(names, str) else names
