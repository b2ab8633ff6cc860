"""Where a command's answers come from: a server, or a replay of `--events`."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager
from datetime import UTC, datetime
from functools import cache, cached_property, partial, wraps
from pathlib import Path
from typing import Any

import click

from tickgate.cli.options.common import (
    FILE_OR_PIPE,
    Callback,
    Target,
    edition_option,
    encoding_option,
    overlay_option,
    server_options,
    together,
    was_typed,
)
from tickgate.cli.output.tables import note
from tickgate.cli.rows.timeline import Source, event_sources
from tickgate.cli.servers.replay import Replay, replaying
from tickgate.clients import Client
from tickgate.clients.files import EventRow
from tickgate.rules import Rulebook, load_rulebook
from tickgate.wire.bounds import DEFAULT_ADDRESS


class Origin:
    def __init__(
        self,
        target: Target,
        events: Sequence[Path],
        overlays: Sequence[Path],
        edition: str,
        encoding: str | None,
        needs_events: bool,
    ) -> None:
        files = bool(events) or was_typed("overlay")
        if files and was_typed("server"):
            raise click.UsageError(
                "--events and --overlay are for a replay. Send events to a server with `tickgate publish`."
            )
        # Beside --server, an edition says only how the command's own files are read.
        self.is_replay = files or (target.address is None and not needs_events)
        self.target = target
        self.overlays = tuple(overlays)
        self.edition = edition
        self.encoding = encoding
        self._events = events
        self._warn = cache(note)

    @cached_property
    def rulebook(self) -> Rulebook:
        return load_rulebook(*self.overlays, edition=self.edition)

    def replay(self) -> AbstractAsyncContextManager[Replay]:
        """It can be started again, and then repeats no warning."""
        return replaying(self._sources, self.rulebook, self._warn)

    @cached_property
    def _sources(self) -> list[Source[EventRow]]:
        stack = click.get_current_context().with_resource(ExitStack())
        return event_sources(stack, self._events, self.rulebook, self.encoding, timed=True)

    @asynccontextmanager
    async def client(self, at: datetime | None = None) -> AsyncIterator[Client]:
        """A client of the server, or of the replay once it has reached `at`."""
        if self.is_replay:
            async with self.replay() as replay:
                await replay.run_to(at or (replay.last_event if replay.next_event else datetime.now(UTC)))
                yield replay.client
        elif at is not None:
            raise click.UsageError("A time is for a replay: a server goes by its own clock.")
        else:
            async with self.target.client() as client:
                yield client


def origin_options(command: Callback, *, needs_events: bool = False) -> Callback:
    """Gives the command an `origin`."""

    @together(
        click.option("--events", type=FILE_OR_PIPE, multiple=True, help="Events to replay, in any format. Repeatable."),
        overlay_option,
        edition_option,
        encoding_option,
    )
    @partial(server_options, default=f"{DEFAULT_ADDRESS}, unless --events" if needs_events else "none: a replay")
    @wraps(command)
    def with_origin(
        *,
        target: Target,
        events: Sequence[Path],
        overlay: Sequence[Path],
        edition: str,
        encoding: str | None,
        **rest: Any,
    ) -> Any:
        return command(origin=Origin(target, events, overlay, edition, encoding, needs_events), **rest)

    return with_origin


# Books with no events are empty, so these commands then ask the usual server.
books_options = partial(origin_options, needs_events=True)
