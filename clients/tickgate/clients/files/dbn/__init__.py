"""Databento's DBN format. Importing this package needs the `dbn` extra.

An option's definition is a `list` event, with its raw symbol and its instrument id as aliases, or a `delist` if it is
deleted. A spread's definitions are a `list` too. A preliminary or final settlement is a `settle` for the trade date in
`ts_ref`, and an intraday one is skipped. A future's upper and lower price limits are one `limit`. `status.py` says
which records halt a market. A gateway's heartbeat is a `heartbeat`, and its error stops the reading.
"""

from tickgate.clients.files.dbn.instruments import Definitions
from tickgate.clients.files.dbn.records import dbn_rows, gather_definitions

__all__ = ["Definitions", "dbn_rows", "gather_definitions"]
