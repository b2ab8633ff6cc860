"""Databento's DBN format. Importing this package needs the `dbn` extra."""

from tickgate.clients.files.dbn.instruments import Definitions
from tickgate.clients.files.dbn.records import dbn_rows, gather_definitions

__all__ = ["Definitions", "dbn_rows", "gather_definitions"]
