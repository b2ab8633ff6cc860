"""Who is calling, and what they may call."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import grpc
from msgspec import Meta, Struct

from tickgate.rules import Caller, InputError
from tickgate.rules.model.encoding import read_toml
from tickgate.rules.model.errors import field, quoted
from tickgate.rules.model.orders import require_exact_name, require_label
from tickgate.rules.rulebook.tables import convert
from tickgate.rules.rulebook.terms import Table
from tickgate.wire.bounds import GATEWAY_KEY


class Role(StrEnum):
    ORDERS = "orders"
    TRADE = "trade"
    MARKET = "market"
    CLEARING = "clearing"
    ADMIN = "admin"


def _for(service: str, methods: str, *choices: set[Role]) -> dict[str, tuple[set[Role], ...]]:
    return {f"/{service}/{method}": choices for method in methods.split()}


_ANY_ROLE = tuple({role} for role in Role)

# Each method, and the sets of roles of which a caller must hold one whole. What is not here is denied.
PERMITS = {
    **_for("tickgate.v1.OrdersService", "CheckStream Check Explain GetContract ListStrikes", {Role.ORDERS}),
    **_for("tickgate.v1.TradeService", "Trade", {Role.TRADE}),
    **_for("tickgate.v1.TradeService", "ListBooks ListWorkingOrders CloseBook", {Role.ADMIN}),
    **_for("tickgate.v1.MarketService", "Publish PublishStream", {Role.MARKET}),
    **_for("tickgate.v1.MarketService", "ReadState WatchState GetStatus", *_ANY_ROLE),
    **_for("tickgate.v1.ClearingService", "SetPositions RecordFills SubmitNotice ListPositions", {Role.CLEARING}),
    **_for("tickgate.v1.ClearingService", "SubscribeOutcomes PreviewExpiry GetDraw", {Role.CLEARING}),
    **_for("tickgate.v1.ClearingService", "BustFills CorrectFills SetWholeBooks Reconcile", {Role.CLEARING}),
    **_for("tickgate.v1.ClearingService", "ListNotices CompleteBooks ClearBreak", {Role.CLEARING}),
    **_for("tickgate.v1.ClearingService", "SubmitCorrection", {Role.CLEARING, Role.ADMIN}),
    **_for("tickgate.v1.AdminService", "SetKillSwitch ReloadRulebook SearchDecisions Backup AcceptClock", {Role.ADMIN}),
    **_for("tickgate.v1.RiskService", "ListUsage", {Role.ORDERS}, {Role.CLEARING}, {Role.ADMIN}),
    **_for("tickgate.v1.RiskService", "SetLimits ListLimits GetProvisions", {Role.ADMIN}),
    **_for("grpc.reflection.v1.ServerReflection", "ServerReflectionInfo", *_ANY_ROLE),
    **_for("grpc.reflection.v1alpha.ServerReflection", "ServerReflectionInfo", *_ANY_ROLE),
}


class Refusal(Exception):
    """Ends a call with a status."""

    def __init__(self, code: grpc.StatusCode, detail: str) -> None:
        super().__init__(detail)
        self.code = code


class Identity(Caller, frozen=True):
    """A caller with its roles. Without access control it is not `verified`, and its name is its own claim."""

    roles: frozenset[Role] = frozenset(Role)
    verified: bool = False

    def require_method(self, method: str) -> None:
        choices = PERMITS.get(method, ())
        if not any(roles <= self.roles for roles in choices):
            needs = " or ".join(" and ".join(sorted(roles)) for roles in choices) or "that nobody holds"
            raise self._denial(f"lacks the role {needs}")

    def require_account(self, account: str) -> None:
        if not self.may_use(account):
            raise self._denial(f"may not use account {quoted(account)}")

    def require_all_accounts(self) -> None:
        if self.accounts is not None:
            raise self._denial("is confined to accounts, and this call bears on all of them")

    def visible(self, asked: Sequence[str]) -> frozenset[str] | None:
        """The accounts that a filter passes (None: all)."""
        for account in asked:
            self.require_account(account)
        return frozenset(asked) or self.accounts

    def _denial(self, cause: str) -> Refusal:
        return Refusal(grpc.StatusCode.PERMISSION_DENIED, f"caller {quoted(self.name)} {cause}")


class _CallerTable(Table, frozen=True, kw_only=True):
    roles: frozenset[Role]
    accounts: frozenset[str] | None = None
    certificate: Annotated[str, Meta(min_length=1)] | None = None
    token_sha256: str | None = None


class _AccessFile(Table, frozen=True, kw_only=True):
    callers: dict[str, object]


def hash_token(token: str) -> str:
    """Tokens are long and random, so a plain hash protects them and a dictionary lookup leaks nothing of use."""
    return hashlib.sha256(token.encode()).hexdigest()


class Callers(Struct, frozen=True):
    """The access file: identities by token hash, and by their certificate's common name."""

    by_token: dict[str, Identity]
    by_certificate: dict[str, Identity]

    @classmethod
    def load(cls, path: Path) -> "Callers":
        with field(str(path)):
            document = read_toml(path)
        callers = cls({}, {})
        for name, fields in convert(document, _AccessFile, str(path)).callers.items():
            place = f"{path}: callers.{quoted(name)}"
            table = convert(fields, _CallerTable, place)
            with field(place):
                callers._add(name, table)
        return callers

    def _add(self, name: str, table: _CallerTable) -> None:
        require_label("name", name)
        for account in table.accounts or ():
            require_exact_name("accounts", account)
        token = table.token_sha256 and table.token_sha256.lower()
        if token is not None and not re.fullmatch("[0-9a-f]{64}", token):
            raise InputError("`token_sha256` must be the token's SHA-256 as 64 hexadecimal digits")
        if token is None and table.certificate is None:
            raise InputError("give a `certificate` name, a `token_sha256`, or both")
        identity = Identity(name, table.accounts, table.roles, verified=True)
        for known, key in ((self.by_token, token), (self.by_certificate, table.certificate)):
            if key is not None and known.setdefault(key, identity) is not identity:
                raise InputError(f"it has the same credential as {quoted(known[key].name)}")


def identify(callers: Callers | None, metadata: Mapping[str, object], common_names: Sequence[bytes]) -> Identity:
    """A token, if one is sent, decides. A wrong one is never made good by a certificate."""
    if callers is None:
        name = str(metadata.get(GATEWAY_KEY, ""))
        if name:
            require_label(GATEWAY_KEY, name)
        return Identity(name)
    if "authorization" in metadata:
        scheme, _, token = str(metadata["authorization"]).partition(" ")
        identity = callers.by_token.get(hash_token(token)) if scheme.lower() == "bearer" else None
        cause = "the bearer token is not known here"
    elif common_names:
        name = common_names[0].decode(errors="replace")
        identity, cause = callers.by_certificate.get(name), f"no caller has the certificate {quoted(name)}"
    else:
        identity, cause = None, "send a bearer token, or a client certificate if the server runs with --client-ca"
    if identity is None:
        raise Refusal(grpc.StatusCode.UNAUTHENTICATED, cause)
    return identity
