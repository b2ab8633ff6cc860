"""One JetStream stream: finding or making it, and writing and reading messages of any size.

A position is JetStream's sequence number of a message. What a read gives is always committed, but no read proves
where the stream ends: a leader that has lost its quorum goes on answering for ten seconds or more.
"""

import asyncio
import json
import logging
import secrets
from base64 import b64decode
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from datetime import datetime
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from msgspec.structs import replace

from tickgate.server.journal.entries import Conflict, JournalError, encode
from tickgate.server.journal.nats import settings
from tickgate.server.journal.nats.bus import Bus, Packet, Unanswered
from tickgate.server.journal.nats.messages import PARTS, STREAM_FORMAT, Charter, Kind
from tickgate.server.runtime.config import Config

log = logging.getLogger(__name__)
T = TypeVar("T")

_TIMEOUT = 1.0
_PAGE_TIMEOUT = 0.25
_PATIENCE = 30.0  # an election takes up to 9 s, and can fail
_LARGEST_PART = 256 * 1024
_PAGE = {"batch": 500, "max_bytes": 2 * 1024 * 1024}
_PURGED_AT_A_TIME = 20_000
_STORED = "Nats-Time-Stamp"
# JetStream's error codes.
_NO_STREAM, _NAME_TAKEN, _NO_MESSAGE = 10059, 10058, 10037
_WRONG_LAST_SEQUENCE = (10071, 10164)
_NOT_YET = (10004, 10005, 10008, 10009, 10118)  # nodes are missing, or have no leader


class Refused(JournalError):
    def __init__(self, error: Mapping[str, Any]) -> None:
        super().__init__(f"NATS refused: {error.get('description')}")
        self.code = error.get("err_code")


class Message(NamedTuple):
    position: int
    subject: str
    headers: Mapping[str, str]
    data: bytes

    @classmethod
    def of(cls, packet: Packet) -> "Message":
        return cls(int(packet.headers["Nats-Sequence"]), packet.headers["Nats-Subject"], *packet)

    @property
    def stored(self) -> datetime:
        """By the clock of the stream's leader."""
        return datetime.fromisoformat(self.headers[_STORED])


def _answer(reply: Packet) -> dict[str, Any]:
    answer: dict[str, Any] = json.loads(reply.data)
    if error := answer.get("error"):
        if error.get("err_code") in _NOT_YET:
            raise Unanswered(f"NATS is not ready: {error.get('description')}")
        raise Refused(error)
    return answer


class Stream:
    charter: Charter

    def __init__(self, config: Config) -> None:
        self.name = config.nats_stream
        self.bus = Bus(config)
        self.size = self.first_position = 0  # when it was last described
        self._copies = config.nats_replicas
        self._config: dict[str, Any] = {}

    async def patiently(self, action: Callable[[], Awaitable[T]]) -> T:
        """Go on trying through an election. For starting and migrating, when nothing else uses the connection."""
        deadline = 0.0
        while True:
            try:
                return await action()
            except Unanswered as error:
                if monotonic() > (deadline := deadline or monotonic() + _PATIENCE):
                    raise JournalError(f"the stream {self.name} cannot be used: {error}") from None
                log.debug("waiting for NATS", extra={"cause": str(error)})
            await asyncio.sleep(0.2)
            await self.bus.dial()

    async def describe(self) -> Charter | None:
        """None if there is no such stream. Raises JournalError if there is one that cannot hold this journal."""
        try:
            info = await self._manage("INFO", {})
        except Refused as error:
            if error.code == _NO_STREAM:
                return None
            raise
        charter = settings.charter_in(self.name, info["config"])
        self._config, self.size, self.first_position = (
            info["config"],
            info["state"]["bytes"],
            info["state"]["first_seq"],
        )
        return charter

    @property
    def can_be_trimmed(self) -> bool:
        """A stream that was made in format 1 forbids purging, and NATS lets nobody lift that."""
        return not self._config.get("deny_purge")

    async def upgrade(self) -> None:
        """Bring a stream of format 1 to today's. Its messages stay as they are."""
        if self.charter.format < STREAM_FORMAT:
            log.info("upgrading the stream", extra={"from": self.charter.format, "to": STREAM_FORMAT})
            charter = replace(self.charter, format=STREAM_FORMAT)
            await self._manage("UPDATE", self._config | settings.of_format(self.name, charter))
            self.charter = charter

    async def create(self, *, simulated: bool, migrated: int = 0, source: int = 0) -> Charter:
        """The charter of the stream that then exists, which another replica may have made first."""
        charter = Charter(STREAM_FORMAT, secrets.token_hex(8), simulated, migrated, source)
        try:
            await self._manage("CREATE", settings.of_new_stream(self.name, charter, self._copies))
            log.info("created a new stream", extra={"stream": self.name, "copies": self._copies})
        except Refused as error:
            if error.code != _NAME_TAKEN:
                raise JournalError(
                    f"the stream {self.name} cannot be created with --nats-replicas {self._copies}: {error}"
                ) from None
        if (found := await self.describe()) is None:
            raise Unanswered("the new stream is not there yet")
        return found

    def subject(self, kind: str) -> str:
        return settings.subject(self.name, self.charter, kind)

    async def listen(self, listener: Callable[[Message], None]) -> None:
        """To entries and beats as they are committed. Some may be missed."""
        await self.bus.listen(self.subject("live.*"), lambda packet: listener(Message.of(packet)))

    async def publish(self, kind: Kind, packet: Packet, *, after: int | None = None, keep: int = 0) -> int:
        """Its position, once a quorum has it. It lasts for `keep` seconds, or else for ever.

        With `after`, raises Conflict unless the last message of its kind is at that position.
        """
        headers = dict(packet.headers)
        if after is not None:
            headers["Nats-Expected-Last-Subject-Sequence"] = str(after)
        if keep:
            headers["Nats-TTL"] = str(keep)
        try:
            return int(_answer(await self.bus.ask(self.subject(kind), Packet(headers, packet.data), _TIMEOUT))["seq"])
        except Refused as error:
            if error.code in _WRONG_LAST_SEQUENCE:
                raise Conflict(str(error)) from None
            raise

    async def fit(self, packet: Packet, *, keep: int = 0, kind: Kind = Kind.PART) -> Packet:
        """Store all but the end of the data as parts, and give the one message that makes them count."""
        size, data, positions = min(_LARGEST_PART, self.bus.largest_payload // 2), memoryview(packet.data), []
        while len(data) > size:
            positions.append(await self.publish(kind, Packet({}, bytes(data[:size])), keep=keep))
            data = data[size:]
        return Packet({**packet.headers, PARTS: ",".join(map(str, positions))}, bytes(data)) if positions else packet

    async def whole(self, message: Message) -> bytes:
        """A message's data, with its parts."""
        parts = []
        for position in filter(None, message.headers.get(PARTS, "").split(",")):
            if (part := await self.at(int(position))) is None:
                raise Unanswered(f"message {message.position} of the stream lacks its part {position}")
            parts.append(part.data)
        return b"".join([*parts, message.data])

    async def page(self, kind: str, after: int) -> list[Message]:
        """The next messages of a kind, which may have a wildcard.

        A whole page comes from any node, which may be behind or dead. Then the leader gives one message.
        """
        request = {"seq": after + 1, "next_by_subj": self.subject(kind)}
        with suppress(Unanswered):
            if messages := await self._get_many(request):
                return messages
        return [message] if (message := await self._get(request)) else []

    async def known_page(self, kind: str, after: int) -> list[Message]:
        """For when there are known to be more."""
        if not (messages := await self.page(kind, after)):
            raise Unanswered(f"NATS gives nothing after position {after}")
        return messages

    async def at(self, position: int) -> Message | None:
        return await self._get({"seq": position})

    async def next(self, kind: Kind, after: int = 0) -> Message | None:
        return await self._get({"seq": after + 1, "next_by_subj": self.subject(kind)})

    async def purge(self, kind: Kind, before: int) -> None:
        """In slices, as NATS takes no entry while it purges."""
        while (first := await self.next(kind)) and first.position < before:
            request = {"filter": self.subject(kind), "seq": min(first.position + _PURGED_AT_A_TIME, before)}
            await self._manage("PURGE", request)

    async def last(self, kind: Kind) -> Message | None:
        return await self._get({"last_by_subj": self.subject(kind)})

    async def _get_many(self, request: Mapping[str, object]) -> list[Message]:
        packet = Packet({}, encode({**request, **_PAGE}))
        replies = await self.bus.gather(
            f"$JS.API.DIRECT.GET.{self.name}", packet, _PAGE_TIMEOUT, is_last=lambda reply: "Status" in reply.headers
        )
        messages = [Message.of(reply) for reply in replies[:-1]]
        previous = [int(message.headers["Nats-Last-Sequence"]) for message in messages]
        if previous != [0, *(message.position for message in messages)][:-1]:
            raise Unanswered("a message from NATS was lost on the way")
        return messages

    async def _get(self, request: object) -> Message | None:
        """From the leader."""
        try:
            found = (await self._manage("MSG.GET", request))["message"]
        except Refused as error:
            if error.code == _NO_MESSAGE:
                return None
            raise
        lines = b64decode(found.get("hdrs", "")).decode().splitlines()
        headers = dict(line.split(": ", 1) for line in lines if ": " in line) | {_STORED: found["time"]}
        return Message(found["seq"], found["subject"], headers, b64decode(found.get("data", "")))

    async def _manage(self, verb: str, request: object) -> dict[str, Any]:
        packet = Packet({}, encode(request))
        return _answer(await self.bus.ask(f"$JS.API.STREAM.{verb}.{self.name}", packet, 2 * _TIMEOUT))
