"""FIX for a gateway: an object that follows a session's orders, and the two translations alone. See docs/fix.md."""

from tickgate.clients.fix.gateway import Answer, BlockingFixGateway, FixGateway
from tickgate.clients.fix.orders import NotCheckedError, UnsupportedOrderError, order_from_fix
from tickgate.clients.fix.reports import rejection_fields
from tickgate.clients.fix.settings import FixFuture, FixProduct, FixSettings, load_fix_settings

__all__ = [
    "Answer",
    "BlockingFixGateway",
    "FixFuture",
    "FixGateway",
    "FixProduct",
    "FixSettings",
    "NotCheckedError",
    "UnsupportedOrderError",
    "load_fix_settings",
    "order_from_fix",
    "rejection_fields",
]
