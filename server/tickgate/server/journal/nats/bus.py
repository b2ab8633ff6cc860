"""The connection to NATS, one node at a time. Only this module knows nats-py.

It dials for itself. The library's own reconnection gives up for good on some errors, and stays with a node that
answers but has lost its cluster.
"""

import asyncio
import random
import re
import ssl
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tickgate.rules import InputError
from tickgate.rules.model.encoding import decode
from tickgate.server.journal.entries import JournalError
from tickgate.server.runtime.config import Config

if TYPE_CHECKING:
    from nats.aio.client import Client
    from nats.aio.msg import Msg

_DIAL_TIMEOUT = 2
_CREDS = re.compile(r"BEGIN NATS USER JWT-+\n\S+\n.*BEGIN USER NKEY SEED-+\nSU[A-Z2-7]{56}\n", re.DOTALL)


class Unanswered(JournalError):
    """NATS gave no answer that settles the matter. What was asked may have been done, and asking again may help."""


class Packet(NamedTuple):
    headers: Mapping[str, str]
    data: bytes


def _text(path: Path) -> str:
    try:
        return decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError:  # its message would quote the secret
        raise InputError(f"{path} is not a text file") from None


def _credentials(config: Config) -> dict[str, Any]:
    """Read at each dial, so that a secret can be changed under a running server."""
    from nats.aio.client import RawCredentials

    if config.nats_creds:
        # nats-py would search for ever through a file that lacks these lines.
        if not _CREDS.search(creds := _text(config.nats_creds)):
            raise InputError(f"{config.nats_creds} is not a NATS credentials file, with a user's JWT and seed")
        return {"user_credentials": RawCredentials(creds)}
    if config.nats_password_file:
        return {"user": config.nats_user, "password": _text(config.nats_password_file).strip()}
    return {}


def _tls(config: Config) -> ssl.SSLContext | None:
    if not (config.nats_ca or config.nats_cert or any(url.startswith("tls:") for url in config.nats_urls)):
        return None
    try:
        context = ssl.create_default_context(cafile=config.nats_ca)
        if config.nats_cert:
            context.load_cert_chain(config.nats_cert, config.nats_key, password="")  # or it would prompt for one
    except OSError as error:
        raise InputError(f"--nats-ca, --nats-cert or --nats-key is not a usable PEM file: {error}") from None
    return context


class Bus:
    def __init__(self, config: Config) -> None:
        try:
            import nats.errors
        except ImportError:
            raise InputError("a journal on NATS needs the extra: pip install 'tickgate[nats]'") from None
        self._failures = (nats.errors.Error, OSError)
        self._config = config
        self._urls = random.sample(config.nats_urls, len(config.nats_urls))
        self._client: Client | None = None
        self._inbox = ""
        self._numbers = count()
        self._waiting: dict[str, asyncio.Queue[Packet | None]] = {}

    @property
    def connected(self) -> bool:
        return self._client is not None and self._client.is_connected

    @property
    def largest_payload(self) -> int:
        return self._connection().max_payload

    async def dial(self) -> None:
        """Leave the node in use, if there is one, for the next that lets us in."""
        await self.close()
        causes = []
        for _ in range(len(self._urls)):
            self._urls.append(url := self._urls.pop(0))
            if not (cause := await self._try(url)):
                return
            causes.append(f"{url}: {cause}")
        raise JournalError(f"cannot connect to NATS: {'; '.join(sorted(causes))}")

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await self._hang_up(client)
        self._abandon_requests()

    async def listen(self, subject: str, listener: Callable[[Packet], None]) -> None:
        """Until the next dial."""

        async def hear(message: "Msg") -> None:
            listener(Packet(message.headers or {}, message.data))

        with self._translating():
            await self._connection().subscribe(subject, cb=hear)

    async def tell(self, subject: str, data: bytes) -> None:
        """To whoever listens now. Nothing is stored, so it needs no JetStream."""
        with self._translating():
            await self._connection().publish(subject, data)

    async def ask(self, subject: str, packet: Packet, timeout: float) -> Packet:
        return (await self.gather(subject, packet, timeout, is_last=lambda _: True))[0]

    async def gather(
        self, subject: str, packet: Packet, timeout: float, is_last: Callable[[Packet], bool]
    ) -> list[Packet]:
        """Send a request, and collect its replies. The timeout is for each of them."""
        inbox, replies = f"{self._inbox}.{next(self._numbers)}", list[Packet]()
        arrivals = self._waiting[inbox] = asyncio.Queue()
        try:
            with self._translating():
                async with asyncio.timeout(timeout) as deadline:
                    await self._connection().publish(subject, packet.data, inbox, dict(packet.headers) or None)
                    while not (replies and is_last(replies[-1])):
                        if (reply := await arrivals.get()) is None:
                            raise Unanswered("the connection to NATS was lost")
                        if reply.headers.get("Status") == "503":
                            raise Unanswered("JetStream is off, or has no leader")
                        replies.append(reply)
                        deadline.reschedule(asyncio.get_running_loop().time() + timeout)
        finally:
            del self._waiting[inbox]
        return replies

    def _connection(self) -> "Client":
        if self._client is None or not self._client.is_connected:
            raise Unanswered("there is no connection to NATS")
        return self._client

    async def _try(self, url: str) -> str:
        """Why this node cannot be used, if it cannot."""
        from nats.aio.client import Client

        client, errors = Client(), list[Exception]()

        async def on_error(error: Exception) -> None:
            errors[:] = [error]

        async def on_close() -> None:
            if client is self._client:
                self._abandon_requests()

        secrets = _credentials(self._config) | {"tls": _tls(self._config)}
        try:
            await client.connect(
                url,
                name="tickgate",
                allow_reconnect=False,
                max_reconnect_attempts=1,
                reconnect_time_wait=0,
                connect_timeout=_DIAL_TIMEOUT,
                error_cb=on_error,
                closed_cb=on_close,
                **secrets,
            )
            self._inbox = client.new_inbox()
            await client.subscribe(f"{self._inbox}.*", cb=self._deliver)
            self._client = client
        except (*self._failures, ValueError) as error:
            return str(errors[0] if errors else error).removeprefix("nats: ") or "it does not answer"
        finally:
            if client is not self._client:
                await self._hang_up(client)
        return ""

    async def _deliver(self, message: "Msg") -> None:
        if (arrivals := self._waiting.get(message.subject)) is not None:
            arrivals.put_nowait(Packet(message.headers or {}, message.data))

    async def _hang_up(self, client: "Client") -> None:
        with suppress(*self._failures):
            async with asyncio.timeout(0.5):  # closing waits to write, which a frozen node never allows
                await client.close()

    def _abandon_requests(self) -> None:
        for arrivals in self._waiting.values():
            arrivals.put_nowait(None)

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise Unanswered("NATS did not answer in time") from None
        except self._failures as error:
            raise Unanswered(f"the connection to NATS failed: {error}") from None
