"""The journal: its entries, the interface that the ledger sees, and one implementation each in `sqlite` and `nats`.

It may use `runtime`.
"""
