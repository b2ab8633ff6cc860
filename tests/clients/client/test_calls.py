"""The client's other calls: commands, streams that resume, and its settings."""

import asyncio
from contextlib import aclosing
from datetime import datetime

import pytest

from tests.support import BOND, GOOD, HALT, RESUME
from tickgate.clients import Client, ClientError, Credentials, Unavailable
from tickgate.rules import Event, Fill, InputError, KillSwitch, Position
from tickgate.v1 import admin_pb2, market_pb2


def fill(name):
    return Fill(name, "A1", BOND, "buy", 1, "1'35")


async def test_mixed_commands_go_in_order_and_a_long_run_in_several_batches(client):
    commands = [*[RESUME] * 1030, Position("A1", BOND, 5), fill("f"), fill("f"), KillSwitch("account"), HALT]
    answer = await client.submit(*commands)
    assert [each.status for each in answer.receipts] == [*["applied"] * 1032, "repeated", "invalid", "applied"]
    assert not answer and answer.stamp.sequence == 6
    assert [each.quantity for each in await client.positions(accounts="A1", products="OZB")] == [6]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (Event("rumour", "ZB"), "kind"),
        (Event("settle", "ZB 2027-03", 116.5), "value"),
        (Event("state", "ZB", "open", "10:00"), "time"),
        (Event("state", "ZB", "open", datetime.fromisoformat("2027-03-14T02:30")), "does not occur"),
        (Position("A1", BOND, 2**70), "quantity"),
        (Position("\ud800", BOND, 1), "account"),
        (GOOD, "is not an Event"),
    ],
)
async def test_nothing_is_sent_unless_every_command_can_be(client, bad, cause):
    with pytest.raises(InputError, match=cause):
        await client.submit(KillSwitch("everything"), bad)
    assert await client.check(GOOD)


@pytest.mark.parametrize("reply", [b"", b"\xff\xff"])
async def test_a_halt_is_not_acknowledged_by_a_reply_without_its_receipt(puppet, reply):
    puppet.canned["Publish"] = reply
    async with Client(puppet.address) as client:
        with pytest.raises(ClientError, match="the server sent"):
            await client.submit(HALT)


@pytest.mark.parametrize("status", [0, 99])
async def test_a_receipt_of_an_unknown_status_is_not_ok(puppet, status):
    puppet.canned["Publish"] = market_pb2.PublishResponse(receipts=[{"status": status}]).SerializeToString()
    async with Client(puppet.address) as client:
        assert not await client.submit(HALT)


CALLS = {
    "status": lambda client: client.status(),
    "market": lambda client: client.market(),
    "watch": lambda client: anext(client.watch()),
}


@pytest.mark.parametrize("name", CALLS)
async def test_a_call_has_a_deadline(puppet, name):
    async with Client(puppet.address, command_timeout=0.05) as client:
        with pytest.raises(Unavailable) as raised:
            await CALLS[name](client)
    assert raised.value.code.name == "DEADLINE_EXCEEDED"


@pytest.mark.parametrize("name", CALLS)
async def test_closing_fails_a_call_without_cancelling_its_task(puppet, name):
    async with Client(puppet.address) as client:
        call = asyncio.ensure_future(CALLS[name](client))
        await puppet.called.wait()
    with pytest.raises(ClientError, match="the client is closed"):
        await call


@pytest.mark.parametrize("name", CALLS)
async def test_a_cancelled_call_is_cancelled(puppet, name):
    async with Client(puppet.address) as client:
        call = asyncio.ensure_future(CALLS[name](client))
        await puppet.called.wait()
        call.cancel()
        await asyncio.wait([call])
    assert call.cancelled()


async def test_a_watch_and_a_subscription_resume_with_nothing_missed_or_repeated(relay, server, client):
    async with (
        Client(relay.address) as follower,
        aclosing(follower.watch("ZB", after=0)) as events,
        aclosing(follower.outcomes()) as outcomes,
    ):
        for number, event in enumerate((HALT, RESUME, HALT), 1):
            await client.submit(event, fill(f"f{number}"))
            assert ((await anext(events)).value, (await anext(outcomes)).number) == (event.value, number)
            relay.cut(server.address)


async def test_a_backup_is_a_data_directory_and_is_never_overwritten(client, start, tmp_path):
    await client.submit(HALT)
    path = await client.backup(tmp_path / "backup")
    with pytest.raises(InputError, match="never overwritten"):
        await client.backup(path.parent)
    async with start(data=path.parent) as restored, Client(restored.address, timeout=30) as other:
        assert (await other.check(GOOD)).reason == "HALTED"


async def test_a_backup_that_is_cut_short_leaves_no_file(puppet, tmp_path):
    puppet.canned["Backup"] = admin_pb2.BackupResponse(data=b"SQLite", size=4096).SerializeToString()
    async with Client(puppet.address) as client:
        with pytest.raises(ClientError, match="only part"):
            await client.backup(tmp_path)
    assert list(tmp_path.iterdir()) == []


async def test_the_address_may_come_from_the_environment(server, monkeypatch):
    monkeypatch.setenv("TICKGATE_SERVER", server.address)
    async with Client() as client:
        assert (await client.status()).stamp == server.ledger.stamp


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"address": []}, "at least one"),
        ({"address": "localhost"}, "not an address"),
        ({"timeout": 0}, "above zero"),
        ({"command_timeout": float("nan")}, "above zero"),
        ({"gateway": "güte"}, "ASCII"),
        ({"credentials": Credentials(token="a\nb")}, "ASCII"),
        ({"credentials": Credentials(cert="gateway.pem")}, "go together"),
        ({"credentials": Credentials(ca="missing.pem")}, "missing.pem"),
        ({"address": "gate.example:1", "credentials": Credentials(token="secret")}, "without TLS"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_dialled(settings, cause):
    with pytest.raises(InputError, match=cause):
        Client(**{"address": "127.0.0.1:1"} | settings)


def test_a_token_is_not_shown():
    assert "secret" not in repr(Credentials(token="secret"))


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (Event("halt", "ZB"), "kind: 'halt' is not one of settle, "),
        (Event("limit", "YM", 3000), "value: 3000 is not text"),
    ],
)
async def test_what_cannot_be_sent_says_what_could(client, event, cause):
    with pytest.raises(InputError, match=cause):
        await client.submit(event)


async def test_a_search_for_a_reason_that_does_not_exist_is_refused(client):
    with pytest.raises(InputError, match="reason: 'OFFTICK' is not one of"):
        await anext(client.decisions(reason="OFFTICK"))
