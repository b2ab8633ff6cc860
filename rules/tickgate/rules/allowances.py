"""What each account may do in each product, worked out once and kept until something bears on it."""

from collections import defaultdict

from msgspec import Struct

from tickgate.rules.catalogue import Catalogue
from tickgate.rules.commands import KillSwitch, Scope
from tickgate.rules.controls import ControlBook, Controls
from tickgate.rules.gates import ContractGate
from tickgate.rules.limits import Exposures, ProductLimits
from tickgate.rules.orders import MAX_QUANTITY

Kills = dict[tuple[Scope, str], KillSwitch]

_MOST_ACCOUNTS = 30_000


class Allowance(Struct, frozen=True, gc=False):
    """No order up to `headroom` can reach a position level.

    Up to `room`, only the controls that look at more than the quantity can object. `watched` says if there are any.
    """

    controls: Controls
    headroom: int
    room: int
    watched: bool


class Allowances:
    """All of it holds for one trade date, so the checker calls `forget` whenever the gates start afresh."""

    def __init__(self, catalogue: Catalogue, exposures: Exposures, kills: Kills) -> None:
        self._catalogue = catalogue
        self._exposures = exposures
        self._kills = kills
        self._controls = ControlBook(catalogue.rulebook.controls)
        self._limits: dict[str, ProductLimits] = {}
        self._members: dict[str, list[str]] = defaultdict(list)
        for account, group in catalogue.rulebook.groups.items():
            self._members[group].append(account)
        # By product and account. Only an account that is well formed is ever here.
        self.known: dict[str, dict[str, Allowance]] = {product: {} for product in catalogue.rulebook.products}

    def of(self, account: str, contract: ContractGate) -> Allowance:
        known = self.known[contract.product]
        allowance = known.get(account)
        if allowance is None:
            if len(known) >= _MOST_ACCOUNTS:
                known.clear()
            allowance = known[account] = self._work_out(account, contract)
        return allowance

    def limits(self, contract: ContractGate) -> ProductLimits:
        product = contract.product
        if product not in self._limits:
            self._limits[product] = ProductLimits(self._catalogue, self._exposures, product, contract.trade_date)
        return self._limits[product]

    def exposure_changed(self, holder: str, future: str) -> None:
        for product, limits in self._limits.items():
            if future in limits.weighed:
                for account in (holder, *self._members.get(holder, ())):
                    self.known[product].pop(account, None)

    def forget(self) -> None:
        self._limits.clear()
        for known in self.known.values():
            known.clear()

    def _work_out(self, account: str, contract: ContractGate) -> Allowance:
        controls = self._controls.of(account, contract.product, contract.trade_date)
        headroom, largest = self.limits(contract).room(account), controls.merged.max_quantity
        if (Scope.ACCOUNT, account) in self._kills:
            largest = 0
        room = min(headroom, MAX_QUANTITY if largest is None else largest)
        return Allowance(controls, headroom, room, controls.needs_every_order)
