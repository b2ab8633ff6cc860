"""What any part of a server needs: its settings, clock, counters, logs, data directory and background work.

It uses no other package of the server.
"""
