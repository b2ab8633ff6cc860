"""Databento's DBN format. Importing this package needs the `dbn` extra."""

from tickgate.clients.files.dbn.records import dbn_rows

__all__ = ["dbn_rows"]
