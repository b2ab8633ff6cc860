"""The error that any part of a server may meet, and wait out."""


class Outage(Exception):
    """Something that the server depends on is out of reach, and may come back."""
