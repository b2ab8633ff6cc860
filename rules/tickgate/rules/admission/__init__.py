"""Validates commands, and drafts the change and the receipts that they lead to.

It may use `model`, `rulebook`, `state` and `exercise`.
"""
