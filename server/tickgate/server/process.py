"""A server as a process: its signals, and the interpreter settings that its latency needs."""

import asyncio
import gc
import logging
import signal
import sys

import uvloop

from tickgate.rules import RulebookError, compiled
from tickgate.rules.model.times import iso
from tickgate.server.app import Server, running
from tickgate.server.runtime.config import Config
from tickgate.wire.addresses import is_loopback

log = logging.getLogger(__name__)


def serve(config: Config) -> bool:
    """Serve until SIGTERM or SIGINT. False if it had to stop for a fault of its own."""
    # An order gives up the interpreter several times on its way, and each time waits this long behind a busy thread.
    # Any shorter, and the journal's thread interrupts orders so often that a busy feed costs a third of them.
    sys.setswitchinterval(0.001)
    gc.set_threshold(20_000)  # a batch of orders or fills makes thousands of objects that soon die by themselves
    return uvloop.run(_serve(config))  # it takes a tenth off an order's round trip


async def _serve(config: Config) -> bool:
    loop, stop, hangup = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    for number, event in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, hangup)):
        loop.add_signal_handler(number, event.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP})  # the command holds it back while it starts
    async with running(config) as server:
        gc.freeze()  # the collector need not walk the restored state while orders wait
        _announce(server, config)
        reloading = asyncio.create_task(_reload_on(hangup, server))
        endings = [asyncio.create_task(event.wait()) for event in (stop, server.broken)]
        await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
        log.info("stopping")
        for task in (reloading, *endings):
            task.cancel()
    log.info("stopped")
    return not server.broken.is_set()


async def _reload_on(hangup: asyncio.Event, server: Server) -> None:
    while await hangup.wait():
        hangup.clear()
        try:
            await server.condition.reloader.reload()
        except RulebookError:
            pass  # the reloader has logged it
        except Exception:
            log.exception("the reload failed")  # and the next signal must still be heeded


def _announce(server: Server, config: Config) -> None:
    ledger = server.ledger
    if ledger.clock.simulated:
        log.warning("SIMULATED CLOCK: these verdicts are not for trading", extra={"clock": iso(ledger.clock.now())})
    if config.hold_exercise:
        log.warning("later exercise and expiry is HELD", extra={"from": iso(config.hold_exercise)})
    if not (is_loopback(config.listen) or (config.tls_cert and config.access)):
        log.warning("INSECURE: listening beyond loopback without both TLS and access control")
    addresses = {"listen": server.address, "metrics": server.metrics_address, "health": server.health_address}
    state = {"data": str(config.data), "sequence": ledger.sequence, "rulebook": ledger.core.rulebook.version}
    rules = {"book": ledger.core.rulebook.settings.book, "wait_for_books": config.wait_for_books}
    extra = {name: value for name, value in addresses.items() if value} | state | rules
    log.info("serving", extra=extra | {"order_path": compiled.describe()})
