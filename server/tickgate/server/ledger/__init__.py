"""The one way that state changes, with its snapshots and the reloading of the rulebook.

It may use `runtime` and the journal's interface.
"""
