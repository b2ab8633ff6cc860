"""The checks, one to a module, and their order of precedence.

A check may use the rest of `pretrade`, and never another check.
"""

from typing import Any

from tickgate.rules.pretrade.check import OrderCheck
from tickgate.rules.pretrade.checks.cover_size import CoverSize
from tickgate.rules.pretrade.checks.credit_limit import CreditLimit
from tickgate.rules.pretrade.checks.expiry import Expiry
from tickgate.rules.pretrade.checks.feed import Feed
from tickgate.rules.pretrade.checks.halt import ContractHalt, SeriesHalt
from tickgate.rules.pretrade.checks.hours import Hours
from tickgate.rules.pretrade.checks.impossible_premium import ImpossiblePremium
from tickgate.rules.pretrade.checks.kill_switch import AccountKillSwitch, GatewayKillSwitch
from tickgate.rules.pretrade.checks.order_size import OrderSize
from tickgate.rules.pretrade.checks.order_value import OrderValue
from tickgate.rules.pretrade.checks.permission import Permission
from tickgate.rules.pretrade.checks.position_limit import PositionLimit
from tickgate.rules.pretrade.checks.premium_limit import PremiumLimit
from tickgate.rules.pretrade.checks.price_collar import PriceCollar
from tickgate.rules.pretrade.checks.rate_limit import RateLimit
from tickgate.rules.pretrade.checks.reconciliation import Reconciliation
from tickgate.rules.pretrade.checks.strike import Strike
from tickgate.rules.pretrade.checks.tick import Tick
from tickgate.rules.pretrade.checks.underlying_limit import UnderlyingLimit

# An order that cannot be read meets none of these. Data that any of them lacks ranks just after the strike.
CHECKS: tuple[type[OrderCheck[Any]], ...] = (
    Permission,
    GatewayKillSwitch,
    AccountKillSwitch,
    Reconciliation,
    Expiry,
    Hours,
    ContractHalt,
    SeriesHalt,
    UnderlyingLimit,
    Tick,
    Strike,
    PremiumLimit,
    Feed,
    ImpossiblePremium,
    PriceCollar,
    OrderSize,
    CoverSize,
    OrderValue,
    PositionLimit,
    CreditLimit,
    RateLimit,
)
