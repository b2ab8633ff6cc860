"""The decision log: every order and its verdict, as they were on the wire.

It may use `runtime`, and `journal` and `trading` to replay decisions.
"""
