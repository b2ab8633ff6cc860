"""The text of one cell, without the marks that typing, pasting and spreadsheets leave on it."""

import re
import unicodedata

from tickgate.rules.model.errors import InputError, quoted
from tickgate.rules.model.orders import Side

LONGEST_CELL = 512

_LOOK_ALIKES = str.maketrans(
    {
        **dict.fromkeys("\u2018\u2019\u2032\u00b4", "'"),
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"),
        **dict.fromkeys("\u200b\u200e\u200f\ufeff", ""),
        # Full-width forms only: Unicode's wider folding would turn 5 squared into 52.
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},
    }
)
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_SIDES = {"buy": Side.BUY, "b": Side.BUY, "sell": Side.SELL, "s": Side.SELL}


def label(text: str) -> str:
    """A name that is the user's own, such as an account or an id, and so keeps its spelling."""
    if len(text) > LONGEST_CELL:
        raise InputError(f"{quoted(text)} is too long")
    if text.isascii():
        return text.strip()
    if _SURROGATE.search(text):
        raise InputError(f"{quoted(text)} is not valid Unicode")
    return unicodedata.normalize("NFC", text.strip())


def tidy(text: str) -> str:
    """A name, number or time, with single spaces and plain punctuation."""
    text = label(text)
    return " ".join((text if text.isascii() else text.translate(_LOOK_ALIKES)).split())


def keyword(text: str) -> str:
    """`Limit Bid` and `limit-bid` are `limit_bid`."""
    return tidy(text).lower().rstrip(".").replace(" ", "_").replace("-", "_")


def side(text: str) -> Side:
    if found := _SIDES.get(keyword(text)):
        return found
    raise InputError(f"{quoted(text)} is neither buy nor sell" if text.strip() else "it is missing")
