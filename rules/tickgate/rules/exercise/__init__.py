"""Notices, exercise, assignment and expiry. It decides outcomes and changes nothing.

It may use `model`, `rulebook` and `state`.
"""
