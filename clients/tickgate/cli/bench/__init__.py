"""The benchmark: a made-up market, a bare echo server to compare with, and the ways of loading both.

It may use `output`, `rows` and `servers`.
"""
