"""Tokens, roles and confinement to accounts."""

from contextlib import asynccontextmanager
from itertools import combinations

import grpc
import pytest

from tests.server.harness import GUARDED, HEALTH, dial, named
from tests.support import BOND, GOOD, YESTERDAY
from tickgate.clients import Client, ClientError, Credentials
from tickgate.rules import Fill, InputError, KillSwitch, Notice, Position
from tickgate.server.transport.access import PERMITS, Callers, hash_token

ROLES = ("orders", "trade", "market", "clearing", "admin")
HOLDINGS = [held for size in range(len(ROLES) + 1) for held in combinations(ROLES, size)]
DENIED, UNKNOWN = grpc.StatusCode.PERMISSION_DENIED, grpc.StatusCode.UNAUTHENTICATED


def token_of(roles):
    return "-".join(("holder", *roles))


def bearer(token):
    return [("authorization", f"Bearer {token}")]


def table(name, roles, more=""):
    """Each caller's token is its name."""
    return f'[callers.{name}]\nroles = {list(roles)}\ntoken_sha256 = "{hash_token(name)}"\n{more}\n'


def may_call(held, method):
    """The policy, stated apart from the server's own table."""
    service, name = method.descriptor.containing_service.name, method.descriptor.name
    if service == "ServerReflection" or name in ("ReadState", "WatchState", "GetStatus"):
        return bool(held)
    if service == "TradeService":
        return ("trade" if name == "Trade" else "admin") in held
    if service == "RiskService":
        return "admin" in held or (name == "ListUsage" and bool(set(held) - {"market", "trade"}))
    return service.removesuffix("Service").lower() in held and (name != "SubmitCorrection" or "admin" in held)


@pytest.fixture
async def server(start, tmp_path, overlay):
    access = tmp_path / "access.toml"
    tables = [table(token_of(held), held) for held in HOLDINGS]
    access.write_text("".join([*tables, table("all", ROLES), table("confined", ROLES, 'accounts = ["A1"]')]))
    rules = overlay('[settings]\nshadow = ["position_limit"]\n[limits.bond]\nall_months = 500')
    async with start(access=access, overlay=(rules,)) as server:
        yield server


@pytest.fixture
def calling(server):
    @asynccontextmanager
    async def calling(token, **more):
        async with Client(server.address, credentials=Credentials(token=token), timeout=30, **more) as client:
            yield client

    return calling


@pytest.fixture
async def client(calling):
    async with calling("all") as client:
        assert await client.submit(*YESTERDAY)
        yield client


@pytest.fixture
async def confined(calling, client):
    async with calling("confined") as confined:
        yield confined


async def test_every_method_against_every_set_of_roles(raw):
    assert {method.path for method in GUARDED} == set(PERMITS)
    for method in GUARDED:
        for held in HOLDINGS:
            status = await raw.status_of(method, metadata=bearer(token_of(held)))
            allowed = (
                grpc.StatusCode.OK,
                grpc.StatusCode.INVALID_ARGUMENT,
                grpc.StatusCode.NOT_FOUND,
            )  # the request is empty
            if method.descriptor.name == "AcceptClock":
                allowed = (grpc.StatusCode.FAILED_PRECONDITION,)  # the clock is simulated
            assert status in (allowed if may_call(held, method) else [DENIED]), (method.path, held)


async def test_a_call_that_no_role_names_is_denied(raw, monkeypatch):
    monkeypatch.delitem(PERMITS, GUARDED[1].path)
    assert await raw.status_of(GUARDED[1], metadata=bearer("all")) is DENIED


@pytest.mark.parametrize(
    "metadata",
    [[], bearer("wrong"), bearer(""), bearer(hash_token("all")), [("authorization", "Basic all")], named("all")],
)
async def test_a_stranger_gets_health_and_nothing_else(server, metadata):
    async with dial(server.address) as raw:
        assert {await raw.status_of(method, metadata=metadata) for method in GUARDED} == {UNKNOWN}
        assert {await raw.status_of(method, metadata=metadata) for method in HEALTH} == {grpc.StatusCode.OK}


@pytest.mark.parametrize(("token", "code"), [("wrong", UNKNOWN), (token_of(["market"]), DENIED)])
async def test_the_client_always_learns_why_its_stream_was_refused(calling, token, code):
    async with calling(token) as client:
        for _ in range(20):  # a write that races the refusal hides its cause about half the time
            with pytest.raises(ClientError) as refused:
                await client.check_many([GOOD] * 500)
            assert refused.value.code is code


async def test_a_known_caller_cannot_escape_its_kill_switch_under_another_name(calling, client):
    await client.submit(KillSwitch("gateway", "holder-orders"))
    async with calling("holder-orders", gateway="innocent") as gateway:
        assert (await gateway.check(GOOD)).reason == "KILL_SWITCH"
    assert [each.caller async for each in client.decisions()] == ["holder-orders"]


async def test_a_confined_caller_cannot_trade_or_learn_about_another_account(client, confined):
    other = GOOD._replace(account="A2")
    await client.submit(Position("A2", "ZB 2027-03", 777), KillSwitch("account", "A3", note="secret"))
    assert "778" in str((await client.check(other)).shadowed)
    assert await client.check(GOOD._replace(account="A4"))  # which warms the short cut
    verdicts = await confined.check_many([GOOD, *(GOOD._replace(account=name) for name in ("A2", "A3", "A4"))])
    assert [verdict.reason for verdict in verdicts] == [None, *["NOT_PERMITTED"] * 3]
    explained = [await confined.explain(GOOD._replace(account=name)) for name in ("A2", "A3")]
    seen = str([verdicts[1].shadowed, explained, (await confined.status()).kill_switches])
    assert "778" not in seen and "secret" not in seen


async def test_a_confined_caller_sees_only_its_own_books_and_decisions(client, confined):
    for account in ("A1", "A2"):
        assert await client.submit(Fill("f1", account, BOND, "buy", 1, "1'35"))
        assert await client.check(GOOD._replace(account=account))
    for caller, accounts in ((client, ["A1", "A2"]), (confined, ["A1"])):
        assert [each.account for each in await caller.positions()] == accounts
        assert [each.account for each in await caller.preview("OZB 2027-03", "116")] == accounts
        assert [each.account async for each in caller.outcomes(follow=False)] == accounts
        assert [each.order.account async for each in caller.decisions()] == accounts


async def test_a_confined_caller_is_denied_whatever_bears_on_other_accounts(client, confined, tmp_path):
    calls = [
        confined.submit(Position("A1", BOND, 1), Position("A2", BOND, 1)),
        confined.submit(Fill("f1", "A2", BOND, "buy", 1, "1'35")),
        confined.submit(Notice("n1", "exercise", "A2", BOND, 1)),
        confined.submit(Notice("n1", "exercise", "A2", BOND, 1, ground="clerical_error")),
        confined.submit(Notice("n1", "assign", "A1", BOND, 1)),
        confined.submit(KillSwitch("account", "A2", engaged=False)),
        confined.submit(KillSwitch("gateway", "A1")),
        confined.submit(KillSwitch("everything", engaged=False)),
        confined.positions(accounts=["A1", "A2"]),
        confined.preview("OZB 2027-03", "116", accounts=["A2"]),
        anext(confined.outcomes(accounts=["A2"])),
        anext(confined.decisions(account="A2")),
        confined.draw(1),
        confined.reload(),
        confined.backup(tmp_path / "backup"),
    ]
    for call in calls:
        with pytest.raises(ClientError) as refused:
            await call
        assert refused.value.code is DENIED
    assert (await client.status()).stamp.sequence == 1
    assert await confined.submit(Position("A1", BOND, 1), KillSwitch("account", "A1"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("# nobody", "callers"),
        ("[callers", "access.toml"),
        (table("a", ["root"]), "root.*use one of orders, trade, market"),
        (table("a", ["orders"], 'accounts = ["*"]'), "pattern"),
        (table("a", ["orders"], 'acounts = ["A1"]'), "acounts"),
        (table("a", ["orders"], 'accounts = "A1"'), "accounts"),
        ('[callers.a]\nroles = ["orders"]', "give a `certificate`"),
        ('[callers.a]\nroles = ["orders"]\ntoken_sha256 = "plain"', "64 hexadecimal digits"),
        ('[callers.""]\nroles = []\ncertificate = "a"', "name"),
        (table("a", [], 'certificate = "c"') + table("b", [], 'certificate = "c"'), "same credential as 'a'"),
    ],
)
def test_a_bad_access_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "access.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        Callers.load(tmp_path / "access.toml")


async def test_a_refused_caller_is_logged_without_its_token_and_not_at_every_call(calling, caplog, monkeypatch):
    monkeypatch.setattr("tickgate.server.transport.calls.monotonic", lambda: 10.0)
    async with calling("a-stale-token") as client:
        for _ in range(3):
            with pytest.raises(ClientError, match="token is not known"):
                await client.status()
    (record,) = [each for each in caplog.records if each.message == "a caller was refused"]
    assert "127.0.0.1" in record.peer and "a-stale-token" not in str(vars(record))
