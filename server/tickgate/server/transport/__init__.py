"""What every call goes through: the listener, TLS, identity, roles, bounds and pacing.

It may use `runtime`.
"""
