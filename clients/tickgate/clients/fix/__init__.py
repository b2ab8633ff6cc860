"""FIX for a gateway: a message becomes an order, and a rejection an ExecutionReport. See docs/fix.md."""

from tickgate.clients.fix.orders import NotCheckedError, UnsupportedOrderError, order_from_fix
from tickgate.clients.fix.reports import rejection_fields
from tickgate.clients.fix.settings import FixFuture, FixProduct, FixSettings, load_fix_settings

__all__ = [
    "FixFuture",
    "FixProduct",
    "FixSettings",
    "NotCheckedError",
    "UnsupportedOrderError",
    "load_fix_settings",
    "order_from_fix",
    "rejection_fields",
]
