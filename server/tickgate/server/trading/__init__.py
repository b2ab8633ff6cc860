"""Tracked orders on a server: each book's stream, its entries in the journal, and the lease among replicas.

It may use `ledger` and `transport`.
"""
