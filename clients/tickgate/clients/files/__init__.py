"""Readers of users' files: orders, events, statements, CME settlement files, FIX logs and DBN."""

from tickgate.clients.files.events import read_definitions, read_events, stream_events
from tickgate.clients.files.formulas import csv_cell
from tickgate.clients.files.orders import read_orders
from tickgate.clients.files.rows import EventRow, OrderRow
from tickgate.clients.files.timestamps import parse_time

__all__ = [
    "EventRow",
    "OrderRow",
    "csv_cell",
    "parse_time",
    "read_definitions",
    "read_events",
    "read_orders",
    "stream_events",
]
