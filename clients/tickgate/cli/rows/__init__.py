"""Rows of input: files in order of time, a live feed, and sending either to a server.

It may use `output`.
"""
