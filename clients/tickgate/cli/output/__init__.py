"""What commands print: tables, the rows for verdicts and outcomes, and failures.

It uses no other package of the command.
"""
