"""A server's settings. Each is a flag, a TICKGATE_* variable and a key of the configuration file."""

from datetime import datetime
from pathlib import Path
from typing import Literal

from msgspec import Struct

from tickgate.rules import InputError
from tickgate.wire.addresses import is_loopback, split_address
from tickgate.wire.bounds import DEFAULT_ADDRESS

DEFAULT_DATA = Path("tickgate-data")
LogMode = Literal["buffered", "durable", "off"]


class Config(Struct, frozen=True, kw_only=True):
    listen: str = DEFAULT_ADDRESS
    metrics: str | None = "127.0.0.1:9551"
    health: str | None = None
    data: Path = DEFAULT_DATA
    overlay: tuple[Path, ...] = ()
    clock: datetime | None = None
    clock_speed: float = 1
    feed_timeout: float | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    client_ca: Path | None = None
    access: Path | None = None
    insecure: bool = False
    decision_log: LogMode = "buffered"
    decision_log_days: float = 30
    decision_log_megabytes: int = 10_000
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
