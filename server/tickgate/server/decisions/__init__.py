"""The decision log: every order and its verdict, as they were on the wire.

It may use `runtime`, and `journal` to replay decisions.
"""
