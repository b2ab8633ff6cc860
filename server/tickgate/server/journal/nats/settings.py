"""The JetStream settings of a journal's stream: those that it is made with, and those that it must never have."""

from collections.abc import Mapping
from typing import Any

import msgspec

from tickgate.server.journal.entries import JournalError
from tickgate.server.journal.nats.messages import STREAM_FORMAT, Charter, Kind

_LIMITS = ("max_age", "max_msgs", "max_bytes", "max_msgs_per_subject")


def subject(name: str, charter: Charter, kind: str) -> str:
    """With the journal's id in it, a stream that is made anew under the same name takes none of our writes."""
    return f"tickgate.{name}.{charter.journal}.{kind}"


def of_format(name: str, charter: Charter) -> dict[str, Any]:
    return {
        "subjects": [subject(name, charter, kind) for kind in Kind],
        "metadata": {key: str(value).lower() for key, value in msgspec.to_builtins(charter).items()},
    }


def of_new_stream(name: str, charter: Charter, copies: int) -> dict[str, Any]:
    return of_format(name, charter) | {
        "name": name,
        "republish": {"src": subject(name, charter, "log.>"), "dest": subject(name, charter, "live.>")},
        "num_replicas": copies,
        "storage": "file",
        "discard": "new",
        "deny_delete": True,
        "allow_direct": True,
        "allow_msg_ttl": True,
    }


def charter_in(name: str, config: Mapping[str, Any]) -> Charter:
    """Raises JournalError unless a stream with these settings can hold a journal."""
    metadata = config.get("metadata", {})
    if (version := metadata.get("tickgate.format")) is None:
        raise JournalError(f"the stream {name} is not a tickgate journal: give another --nats-stream")
    if version not in map(str, range(1, STREAM_FORMAT + 1)):
        raise JournalError(
            f"the stream {name} has format {version}, and this release reads format {STREAM_FORMAT}: upgrade tickgate"
        )
    if limits := [limit for limit in _LIMITS if config.get(limit, 0) > 0]:
        raise JournalError(f"the stream {name} has {limits[0]} set, which would drop entries: unset it")
    if (retention := config.get("retention", "limits")) != "limits":
        raise JournalError(f"the stream {name} has {retention} retention, which would drop entries: set it to limits")
    try:
        return msgspec.convert(metadata, Charter, strict=False)
    except msgspec.ValidationError as error:
        raise JournalError(f"the stream {name} has damaged metadata: {error}") from None
