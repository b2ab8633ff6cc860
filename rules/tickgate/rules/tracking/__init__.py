"""Tracked orders: each is followed from its accept to its end, and counts against every limit while it works.

It may use `pretrade` and the packages below that.
"""
