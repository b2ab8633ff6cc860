"""The commands, grouped by who uses them.

They may use every other package of the command, and not one another.
"""
