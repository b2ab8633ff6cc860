"""The journal that replicas share, on NATS JetStream.

It may use `sqlite` for its mirror, the journal's entries and interface, and `runtime`.
"""
