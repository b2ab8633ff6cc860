"""A server's settings. Each is a flag, a TICKGATE_* variable and a key of the configuration file."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from msgspec import Struct

from tickgate.rules import InputError
from tickgate.wire.addresses import is_loopback, split_address
from tickgate.wire.bounds import DEFAULT_ADDRESS

DEFAULT_DATA = Path("tickgate-data")
DEFAULT_STREAM = "tickgate"
LogMode = Literal["buffered", "durable", "off"]

_NATS_URL = re.compile(r"(nats|tls)://([\w.-]+|\[[0-9a-f:]+\]):\d{1,5}", re.ASCII)
_STREAM_NAME = re.compile(r"[\w-]{1,64}", re.ASCII)


class Config(Struct, frozen=True, kw_only=True):
    listen: str = DEFAULT_ADDRESS
    metrics: str | None = "127.0.0.1:9551"
    health: str | None = None
    data: Path = DEFAULT_DATA
    journal: str | None = None
    nats_stream: str = DEFAULT_STREAM
    nats_replicas: int = 3
    nats_store_megabytes: int = 18_000
    nats_creds: Path | None = None
    nats_user: str | None = None
    nats_password_file: Path | None = None
    nats_ca: Path | None = None
    nats_cert: Path | None = None
    nats_key: Path | None = None
    overlay: tuple[Path, ...] = ()
    edition: str | None = None
    change_to: tuple[str, ...] = ()
    accept_loss: int | None = None
    clock: datetime | None = None
    clock_speed: float = 1
    feed_timeout: float | None = None
    hold_exercise: datetime | None = None
    wait_for_books: bool = False
    tls_cert: Path | None = None
    tls_key: Path | None = None
    client_ca: Path | None = None
    access: Path | None = None
    insecure: bool = False
    decision_log: LogMode = "buffered"
    decision_log_days: float = 30
    decision_log_megabytes: int = 10_000
    event_days: float | None = None
    messages_per_second: int = 10_000
    shutdown_grace: float = 1

    def __post_init__(self) -> None:
        for address in filter(None, (self.listen, self.metrics, self.health)):
            split_address(address)
        if bool(self.tls_cert) != bool(self.tls_key):
            raise InputError("--tls-cert and --tls-key go together")
        if self.client_ca and not self.tls_cert:
            raise InputError("--client-ca needs --tls-cert and --tls-key")
        if self.clock_speed != 1 and self.clock is None:
            raise InputError("--clock-speed needs --clock")
        if not (self.insecure or is_loopback(self.listen) or (self.tls_cert and self.access)):
            raise InputError(
                f"{self.listen} is not a loopback address, so it needs --tls-cert, --tls-key and --access "
                "(`tickgate credentials` makes a trial set), or --insecure"
            )
        if self.event_days is not None and self.event_days < self.decision_log_days and self.decision_log != "off":
            raise InputError(
                f"--event-days must be at least --decision-log-days, which is {self.decision_log_days:g}: "
                "a logged order is replayed on the events before it"
            )
        self._check_nats()

    @property
    def event_retention(self) -> timedelta:
        return timedelta(days=self.event_days or self.decision_log_days)

    @property
    def nats_urls(self) -> list[str]:
        return [] if self.journal is None else [url.strip() for url in self.journal.split(",")]

    def _check_nats(self) -> None:
        """No message quotes --journal until it is known to hold no password."""
        if "@" in (self.journal or ""):
            raise InputError("--journal takes no password: use --nats-user with --nats-password-file, or --nats-creds")
        for url in self.nats_urls:
            if not _NATS_URL.fullmatch(url):
                raise InputError("--journal must be like nats://HOST:PORT or tls://HOST:PORT, or several with commas")
            split_address(url)
        if not _STREAM_NAME.fullmatch(self.nats_stream):
            raise InputError("--nats-stream must be at most 64 letters, digits, hyphens and underscores")
        if bool(self.nats_user) != bool(self.nats_password_file):
            raise InputError("--nats-user and --nats-password-file go together")
        if bool(self.nats_cert) != bool(self.nats_key):
            raise InputError("--nats-cert and --nats-key go together")
        if self.nats_creds and self.nats_user:
            raise InputError("give --nats-creds or --nats-user, not both")
        # Or a server that was meant as a replica would quietly keep a journal of its own.
        named = self.nats_stream != DEFAULT_STREAM
        if not self.journal and (named or self.nats_creds or self.nats_user or self.nats_ca or self.nats_cert):
            raise InputError("the --nats settings need --journal")
