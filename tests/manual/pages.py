"""The manual's pages, taken apart."""

import re

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_STEP = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def steps(text):
    """Each block that a reader pastes: its language, its code, and the output that is shown after it."""
    return _STEP.findall(text)


def section(text, heading):
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def table(text, first_column):
    """The rows of the tables whose first column has this heading."""
    bodies = re.findall(rf"^\| {re.escape(first_column)} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    return [[cell.strip() for cell in line.split("|")[1:-1]] for body in bodies for line in body.splitlines()]


def in_backticks(cell):
    return re.findall(r"`([^`]+)`", cell)
