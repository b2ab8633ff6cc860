"""An order as the order path holds it."""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

from tickgate.rules.model.decimals import scaled

NO_NANOS: Final = 2**61


@mypyc_attr(acyclic=True)
class OrderFields:
    """An order whose fields are known to have the right types.

    `fault` is what was wrong with it on the wire, if the fields cannot show that. It `is_plain` if it is a limit order
    whose side, type and time in force need no further look. A reader that knows the premium in billionths may say so in
    `nanos`, and then need not write it out.
    """

    __slots__ = (
        *("_premium", "account", "fault", "id", "is_buy", "is_plain", "nanos", "order_type", "quantity", "series"),
        *("side", "stop_price", "time_in_force"),
    )

    def __init__(
        self,
        series: str,
        side: str,
        quantity: int,
        premium: str,
        account: str,
        id: str,
        order_type: str = "limit",
        stop_price: str = "",
        time_in_force: str = "day",
        fault: str = "",
    ) -> None:
        self.series = series
        self.side = side
        self.quantity = quantity
        self._premium = premium
        self.nanos = NO_NANOS
        self.account = account
        self.id = id
        self.order_type = order_type
        self.stop_price = stop_price
        self.time_in_force = time_in_force
        self.fault = fault
        self.is_buy = side == "buy"
        self.is_plain = (
            order_type == "limit"
            and (self.is_buy or side == "sell")
            and (time_in_force == "day" or time_in_force in ("gtc", "ioc", "fok", "gtd"))
            and not stop_price
            and not fault
        )

    @property
    def premium(self) -> str:
        if not self._premium and self.nanos != NO_NANOS:
            self._premium = scaled(self.nanos)
        return self._premium

    @property
    def has_limit(self) -> bool:
        return self.order_type in ("limit", "stop_limit")

    def at_market(self) -> OrderFields:
        """The same order with no price."""
        return OrderFields(
            self.series,
            self.side,
            self.quantity,
            "",
            self.account,
            self.id,
            "market",
            "",
            self.time_in_force,
            self.fault,
        )
