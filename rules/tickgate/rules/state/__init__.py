"""What the journal rebuilds: the market, positions and notices, and the records that change them.

It may use `model` and `rulebook`.
"""
