"""CME's daily settlement files (stlags, stleqt, stlint), in today's layout and the one before May 2023."""

from tickgate.clients.files.settlements.reports import SETTLEMENT_TITLE, settlement_rows

__all__ = ["SETTLEMENT_TITLE", "settlement_rows"]
