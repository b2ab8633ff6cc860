"""The journal of a single server, and the SQLite file that a replica also keeps as its mirror.

It may use the journal's entries and interface, and `runtime`.
"""
