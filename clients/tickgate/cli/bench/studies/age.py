"""Compares a start after some history with one after ten times as much, with the same open positions.

Each day has the same fills, which net to nothing, and the same number of events. Each server is killed, and then timed
from starting the process to counting its oldest fill once.
"""

from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from tickgate.cli.servers.spawning import spawn_server
from tickgate.clients import Client
from tickgate.rules import Event, Fill, Side, Status
from tickgate.rules.model.times import instant, iso
from tickgate.server.app import running
from tickgate.server.ledger.snapshots import Snapshots
from tickgate.server.runtime.clock import ReplayClock
from tickgate.server.runtime.config import Config

END = instant(datetime.fromisoformat("2027-02-10T10:00"))
FUTURE, SERIES = "ZB 2027-03", [f"OZB 2027-03 C {strike}" for strike in range(100, 150)]
BATCH, BATCHES_A_DAY, ACCOUNTS, ROUNDS = 1000, 10, 100, 5


def fills(day: int, batch: int, at: datetime) -> list[Fill]:
    side = Side.SELL if batch % 2 else Side.BUY
    return [
        Fill(f"{day}-{batch}-{number}", f"A{number % ACCOUNTS}", FUTURE, side, 1, time=at) for number in range(BATCH)
    ]


async def write_history(data: Path, days: int) -> Fill:
    """Gives its first fill. It ends just after a snapshot, so that both starts have the same entries to replay."""
    config = Config(listen="127.0.0.1:0", metrics=None, data=data, decision_log="off")
    events = [Event("delta", SERIES[number % len(SERIES)], "0.5") for number in range(BATCH)]
    async with running(config, ReplayClock(start := END - timedelta(days - 1)), durable=False) as server:
        ledger = server.ledger
        for day in range(days):
            for batch in range(BATCHES_A_DAY):
                await ledger.advance(at := start + timedelta(day, minutes=batch))
                for commands in (fills(day, batch, at), events):
                    receipts, _ = await ledger.submit(commands, "")
                    assert all(receipt.status is Status.APPLIED for receipt in receipts)
        await Snapshots(ledger, config.event_retention).save()
    return fills(0, 0, start)[0]


async def start(data: Path, oldest: Fill) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    started = perf_counter()
    with spawn_server(data, "--clock", iso(END)) as server:
        async with Client(server.address) as client:
            assert (await client.submit(oldest)).receipts[0].status is Status.REPEATED
        seconds = perf_counter() - started
        peak = server.megabytes(peak=True)
        server.process.kill()
    return seconds, peak


async def measure(days: int) -> dict[str, float]:
    with TemporaryDirectory() as young, TemporaryDirectory() as old:
        histories = [
            (Path(data), await write_history(Path(data), age)) for data, age in ((young, days), (old, 10 * days))
        ]
        rounds = [[await start(*history) for history in histories] for _ in range(ROUNDS)]
    figures: dict[str, float] = {"fills": days * BATCH * BATCHES_A_DAY}
    for place, name in enumerate(("seconds", "megabytes")):
        short, long = (median(each[which][place] for each in rounds) for which in range(2))
        figures |= {name: short, f"tenfold_{name}_ratio": long / short}
    return figures
