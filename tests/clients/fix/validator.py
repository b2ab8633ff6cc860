"""Checks the FIX messages on standard input against QuickFIX's dictionaries for the session and the application.

It is a program of its own, since QuickFIX aborts its process at a value that is out of range.
"""

import sys
from pathlib import Path

import quickfix

if __name__ == "__main__":
    folder = Path(sys.prefix, "share", "quickfix")
    session, application = (quickfix.DataDictionary(str(folder / f"{name}.xml")) for name in sys.argv[1:])
    for line in sys.stdin.read().split("\n"):
        print(line, flush=True)
        quickfix.DataDictionary.validate(quickfix.Message(line, session, application, True), session, application)
