"""The messages in the lines of a FIX log, as engines, manuals and log viewers write them."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from tickgate.clients.files.sources import Line, Source
from tickgate.clients.fix.messages import Fields, Pair, Tag
from tickgate.rules.model.errors import InputError

_BEGIN_STRING = r"8=FIXT?\.[0-9]\.[0-9](?:\.?SP[12])?"
# Whatever stands between BeginString and the next tag parts all the fields.
_BEGIN = re.compile(
    rf"(?<![^0-9]5)({_BEGIN_STRING})"  # not Text (58) that starts with a version
    r"(?:( *(?:\^A|\\x01|\\u0001|\\0?0?1|[<\[{]SOH[>\]}]|[^\w\s=]) *|[ \t]+)(?=[0-9]{1,6}=))?"
)
_LIKE_A_MESSAGE = re.compile(r"(?<![0-9])(?:35=\w{1,2}\b|(?:11|38|54)=\w.{0,500}(?<![0-9])(?:38|40|44|54|10)=[0-9])")
_ANY_FIELD = re.compile(r"(?<![0-9])([0-9]{1,6})=([\w.:-]*)")
_CHECKSUM = re.compile(r"10=[0-9]{1,3}")
_MOST_DAMAGED_AT_FIRST = 1000
_MOST_FIELDS = 2**17

FIX_MESSAGE = re.compile(f"{_BEGIN_STRING}|{_LIKE_A_MESSAGE.pattern}")


class Logged(NamedTuple):
    """`damage` says why `fields` may be only part of what was sent. Its time is then the nearest that is known."""

    line: int
    time: datetime | None
    fields: Fields
    damage: str


def logged_messages(source: Source, lines: Iterator[Line]) -> Iterator[Logged]:
    latest: datetime | None = None
    waiting: list[Logged] = []  # damaged messages before the first whole one
    has_whole = False
    for number, line in lines:
        for fields, damage in _messages(source, line):
            try:
                time = fields.time()
            except InputError as error:
                time, damage = None, damage or str(error)
            latest, has_whole = time or latest, has_whole or not damage
            waiting.append(Logged(number, time, fields, damage))
            if has_whole:
                yield from (each._replace(time=each.time or latest) if each.damage else each for each in waiting)
                waiting.clear()
            elif len(waiting) > _MOST_DAMAGED_AT_FIRST:
                raise _nothing_whole(source, waiting)
    if not has_whole:
        raise _nothing_whole(source, waiting)


def _nothing_whole(source: Source, damaged: list[Logged]) -> InputError:
    if not damaged:
        return source.error("no FIX message was found")
    return source.error(f"no whole FIX message was found: {damaged[0].damage}", damaged[0].line)


def _messages(source: Source, line: str) -> Iterator[tuple[Fields, str]]:
    before, *parts = _BEGIN.split(line.rstrip("\n"))
    if _LIKE_A_MESSAGE.search(before):
        yield _salvaged(before), "the FIX message does not start with BeginString (8)"
    elif not parts and line.strip():
        source.skip("lines with no FIX message")
    for begin, separator, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if separator is None:
            yield _salvaged(body), "the FIX message has no separator after BeginString (8)"
            continue
        pairs, rest = _pairs(body, separator)
        fields = Fields([(Tag.BeginString, begin[2:].encode()), *pairs])
        yield fields, "the FIX message is cut short: it has no CheckSum (10)" if rest is None else ""
        if rest and _LIKE_A_MESSAGE.search(rest):
            yield _salvaged(rest), "the FIX message does not start with BeginString (8)"


def _pairs(body: str, separator: str) -> tuple[list[Pair], str | None]:
    """The fields up to CheckSum, and the text after it. Neither it nor BodyLength is verified, since logs mask fields.

    A value may hold the separator, as `OZBH7 C1150` holds a space, so a field starts only where a tag follows.
    """
    mark = re.escape(separator.strip()) or r"[ \t]"
    texts = re.split(rf"{mark}[ \t]*(?=[0-9]{{1,6}}=)", body, maxsplit=_MOST_FIELDS)
    pairs: list[Pair] = []
    for index, text in enumerate(texts):
        if end := _CHECKSUM.match(text):
            return pairs, separator.join([text[end.end() :], *texts[index + 1 :]])
        tag, _, value = text.partition("=")
        pairs.append((int(tag), value.strip().encode(errors="replace")))
    return pairs[:-1], None  # the last value may have lost its end


def _salvaged(text: str) -> Fields:
    return Fields([(int(tag), value.encode()) for tag, value in _ANY_FIELD.findall(text[: 2**16])])
