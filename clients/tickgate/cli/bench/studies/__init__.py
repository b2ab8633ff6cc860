"""Benchmarks of one question each, which `tickgate bench NAME` runs. Each module's `measure` gives its figures."""
