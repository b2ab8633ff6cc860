"""The trade's nouns: instruments, orders, verdicts, commands and outcomes, with exact numbers and times.

It uses no other package.
"""
