"""The options that commands share, and a server's settings as options.

It may use `output`, `rows` and `servers`.
"""
