"""FIX for a gateway: a message becomes an order, and a rejection an ExecutionReport. See docs/fix.md."""

from tickgate.clients.fix.orders import NotCheckedError, order_from_fix
from tickgate.clients.fix.reports import rejection_fields
from tickgate.clients.fix.settings import FixProduct, FixSettings, load_fix_settings

__all__ = [
    "FixProduct",
    "FixSettings",
    "NotCheckedError",
    "load_fix_settings",
    "order_from_fix",
    "rejection_fields",
]
