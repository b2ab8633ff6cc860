"""The chapters and overlays as data, and what follows from them alone: calendars, contracts, deadlines and ticks.

It may use `model`.
"""
