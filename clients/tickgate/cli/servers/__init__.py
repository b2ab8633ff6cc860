"""The servers that a command starts for itself: a child process, or an embedded one that replays files.

It may use `output` and `rows`.
"""
