"""Sends each kind of command to the call that takes it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

from google.protobuf.message import Message

from tickgate.clients.connection import Connection, Link
from tickgate.clients.errors import nonsense
from tickgate.rules import (
    BooksComplete,
    Bust,
    ClearBreak,
    Difference,
    Event,
    Fill,
    FillCorrection,
    InputError,
    KillSwitch,
    LiveLimit,
    Notice,
    Position,
    Receipt,
    WholeBook,
)
from tickgate.rules.model.commands import Command
from tickgate.rules.model.errors import quoted
from tickgate.v1 import admin_pb2, clearing_pb2, common_pb2, market_pb2, risk_pb2
from tickgate.wire.bounds import LARGEST_BATCH
from tickgate.wire.messages import from_message, to_message
from tickgate.wire.replies import Acknowledgement, Stamp

_Request = tuple[Callable[[Link], Any], Message]


async def submit(connection: Connection, commands: Sequence[Command], validate_only: bool) -> Acknowledgement:
    receipts: list[Receipt] = []
    stamp = Stamp()
    # Nothing is sent unless all of it can be.
    requests = [(len(batch), *_request(batch, validate_only)) for batch in _batches(commands)]
    for size, method, request in requests:
        reply = await connection.call(method, request)
        answers = reply.receipts if hasattr(reply, "receipts") else [reply.receipt]
        if len(answers) != size:
            raise nonsense(f"{len(answers)} receipts for {size} commands")
        receipts += (from_message(answer, Receipt) for answer in answers)
        stamp = from_message(reply.stamp, Stamp)
        connection.saw(stamp.sequence)
    return Acknowledgement(tuple(receipts), stamp)


async def reconcile(connection: Connection, snapshots: Sequence[Position | WholeBook]) -> list[Difference]:
    differences: list[Difference] = []
    for batch in _batches(snapshots):
        if isinstance(batch[0], WholeBook):
            request = clearing_pb2.ReconcileRequest(books=[to_message(each, clearing_pb2.WholeBook) for each in batch])
        elif isinstance(batch[0], Position):
            request = clearing_pb2.ReconcileRequest(
                positions=[to_message(each, clearing_pb2.Position) for each in batch]
            )
        else:
            raise InputError(f"{quoted(batch[0])} is neither a Position nor a WholeBook")
        reply = await connection.call(lambda link: link.clearing.Reconcile, request)
        differences += (from_message(each, Difference) for each in reply.differences)
    return differences


def _batches(commands: Sequence[Command]) -> Iterator[Sequence[Command]]:
    for kind, run in groupby(commands, type):
        alike = list(run)
        size = LARGEST_BATCH if kind in (Event, Position, Fill, Bust, FillCorrection, LiveLimit) else 1
        for start in range(0, len(alike), size):
            yield alike[start : start + size]


def _request(batch: Sequence[Command], trial: bool) -> _Request:
    match first := batch[0]:
        case Event():
            events = [to_message(each, market_pb2.Event) for each in batch]
            return (lambda link: link.market.Publish), market_pb2.PublishRequest(events=events, validate_only=trial)
        case Position():
            positions = [to_message(each, clearing_pb2.Position) for each in batch]
            snapshot = clearing_pb2.SetPositionsRequest(positions=positions, validate_only=trial)
            return (lambda link: link.clearing.SetPositions), snapshot
        case Fill():
            fills = [to_message(each, clearing_pb2.Fill) for each in batch]
            trades = clearing_pb2.RecordFillsRequest(fills=fills, validate_only=trial)
            return (lambda link: link.clearing.RecordFills), trades
        case Bust():
            busts = [to_message(each, clearing_pb2.Bust) for each in batch]
            busting = clearing_pb2.BustFillsRequest(busts=busts, validate_only=trial)
            return (lambda link: link.clearing.BustFills), busting
        case FillCorrection():
            corrections = [to_message(each, clearing_pb2.FillCorrection) for each in batch]
            correcting = clearing_pb2.CorrectFillsRequest(corrections=corrections, validate_only=trial)
            return (lambda link: link.clearing.CorrectFills), correcting
        case WholeBook():
            books = [to_message(each, clearing_pb2.WholeBook) for each in batch]
            closing = clearing_pb2.SetWholeBooksRequest(books=books, validate_only=trial)
            return (lambda link: link.clearing.SetWholeBooks), closing
        case BooksComplete():
            complete = to_message(first, clearing_pb2.CompleteBooksRequest, validate_only=trial)
            return (lambda link: link.clearing.CompleteBooks), complete
        case ClearBreak():
            clear = to_message(first, clearing_pb2.ClearBreakRequest, validate_only=trial)
            return (lambda link: link.clearing.ClearBreak), clear
        case Notice(ground=None, approver=""):
            notice = clearing_pb2.SubmitNoticeRequest(
                notice=to_message(first, clearing_pb2.Notice), validate_only=trial
            )
            return (lambda link: link.clearing.SubmitNotice), notice
        case Notice():
            inner = to_message(first, clearing_pb2.Notice)
            correction = to_message(first, clearing_pb2.SubmitCorrectionRequest, notice=inner, validate_only=trial)
            return (lambda link: link.clearing.SubmitCorrection), correction
        case LiveLimit():
            limits = [to_message(each, risk_pb2.LiveLimit) for each in batch]
            return (lambda link: link.risk.SetLimits), risk_pb2.SetLimitsRequest(limits=limits, validate_only=trial)
        case KillSwitch():
            switch = to_message(first, common_pb2.KillSwitch)
            setting = admin_pb2.SetKillSwitchRequest(kill_switch=switch, validate_only=trial)
            return (lambda link: link.admin.SetKillSwitch), setting
    raise InputError(f"{quoted(first)} is not an Event, Position, Fill, Notice or other command")
