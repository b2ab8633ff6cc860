"""An invented market, for a server on a simulated clock.

It may use `output`, `rows` and `servers`.
"""
