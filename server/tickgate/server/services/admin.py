"""The Admin service."""

import asyncio
import os
from collections.abc import AsyncIterator

import grpc

from tickgate.rules import InputError, KillSwitch, Scope
from tickgate.server.decisions.log import DecisionLog
from tickgate.server.decisions.search import search
from tickgate.server.journal.sqlite.backup import RulebookFiles, staged_copy
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.ledger.reloading import Reloader
from tickgate.server.ledger.upkeep import accept_clock
from tickgate.server.services.commands import stamp_of, submit_one
from tickgate.server.services.risk import require_holders
from tickgate.server.transport.access import Identity, Refusal
from tickgate.v1 import admin_pb2 as pb
from tickgate.wire.messages import from_message, to_timestamp

_CHUNK = 1024 * 1024


class AdminService:
    def __init__(self, ledger: Ledger, reloader: Reloader, decisions: DecisionLog | None) -> None:
        self._ledger = ledger
        self._reloader = reloader
        self._decisions = decisions

    async def set_kill_switch(self, request: pb.SetKillSwitchRequest, identity: Identity) -> pb.SetKillSwitchResponse:
        switch = from_message(request.kill_switch, KillSwitch)
        if switch.scope == Scope.ACCOUNT:
            require_holders(self._ledger, identity, [switch.name])
        else:
            identity.require_all_accounts()
        return pb.SetKillSwitchResponse(**await submit_one(self._ledger, switch, identity, request.validate_only))

    async def reload_rulebook(self, request: pb.ReloadRulebookRequest, identity: Identity) -> pb.ReloadRulebookResponse:
        identity.require_all_accounts()
        await self._reloader.reload()
        return pb.ReloadRulebookResponse(stamp=stamp_of(self._ledger))

    async def search_decisions(
        self, request: pb.SearchDecisionsRequest, identity: Identity
    ) -> AsyncIterator[pb.SearchDecisionsResponse]:
        if request.account:
            identity.require_account(request.account)
        if self._decisions is None:
            raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, "this server's decision log is off")
        await self._decisions.flush()
        pages = search(self._decisions.directory, request, identity.accounts)
        try:
            while (page := await asyncio.to_thread(next, pages, None)) is not None:
                if page:
                    yield pb.SearchDecisionsResponse(decisions=page)
        except InputError as error:  # the fault is in a file, not in the request
            raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, str(error)) from None

    async def backup(self, request: pb.BackupRequest, identity: Identity) -> AsyncIterator[pb.BackupResponse]:
        identity.require_all_accounts()
        rulebook = RulebookFiles(self._ledger.core.rulebook.edition, self._reloader.contents)
        with await asyncio.to_thread(staged_copy, await self._ledger.journal.whole_file(), rulebook) as file:
            size = os.fstat(file.fileno()).st_size
            while data := await asyncio.to_thread(file.read, _CHUNK):
                yield pb.BackupResponse(data=data, size=size)

    async def accept_clock(self, request: pb.AcceptClockRequest, identity: Identity) -> pb.AcceptClockResponse:
        identity.require_all_accounts()
        if self._ledger.clock.simulated:
            raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, "this server's clock is simulated")
        was = await accept_clock(self._ledger, identity.name)
        now, rewound_from = to_timestamp(self._ledger.clock.now()), to_timestamp(was) if was else None
        return pb.AcceptClockResponse(time=now, rewound_from=rewound_from, stamp=stamp_of(self._ledger))
