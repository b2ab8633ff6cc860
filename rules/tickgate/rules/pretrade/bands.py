"""A range of premiums around a centre, as the chapter's premium limit and the operator's collar both set."""

from msgspec import Struct

from tickgate.rules.rulebook.premium import Premium


class Band(Struct, frozen=True, gc=False):
    """The centre plus or minus the width, ends included, as amounts."""

    centre: int
    width: int

    @property
    def low(self) -> int:
        return self.centre - self.width

    @property
    def high(self) -> int:
        return self.centre + self.width

    def holds(self, premium: Premium) -> bool:
        return premium.amount is not None and self.low <= premium.amount <= self.high
