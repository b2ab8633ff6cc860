"""A gateway's book of tracked orders: its list of working orders, its stream, and the object that callers hold."""
