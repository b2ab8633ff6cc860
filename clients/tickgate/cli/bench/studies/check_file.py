"""The speed of `tickgate check` on a large CSV, beside another installation's, in interleaved rounds."""

import os
import random
import statistics
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

ROUNDS = 3
EVENTS = "time,event,instrument,value\n" + "".join(f"2027-01-11T15:30,settle,ZB 2027-0{m},116'16\n" for m in (3, 6))


def write_orders(path: Path, count: int) -> None:
    """200 accounts and 240 series. Each order has a time of its own, and one in twenty is off the tick."""
    chance, at = random.Random(1), datetime.fromisoformat("2027-01-12T09:00")
    with path.open("w") as file:
        file.write("time,id,account,series,side,quantity,premium\n")
        for number in range(count):
            at += timedelta(microseconds=chance.randrange(100_000))
            series = f"OZB 2027-0{chance.choice('2346')} {chance.choice('CP')} {chance.randrange(100, 130)}"
            premium = f"{chance.randrange(3)}'{chance.randrange(1, 64):02}" if chance.random() < 0.95 else "1.55"
            size = f"{chance.choice(['buy', 'sell'])},{chance.randrange(1, 200)}"
            file.write(f"{at.isoformat()},o{number},A{chance.randrange(200)},{series},{size},{premium}\n")


def cost(command: str, folder: Path, orders: str, style: str) -> tuple[float, int]:
    """Seconds of processor time, start-up included, and the most memory in MB."""
    arguments = [command, "check", str(folder / orders), "--events", str(folder / "events.csv"), "--format", style]
    process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != 1:
        raise OSError(f"{command} did not check the file")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024


def measure(other: str, orders: int) -> dict[str, float]:
    figures = {}
    own = str(Path(sys.executable).with_name("tickgate"))
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "events.csv").write_text(EVENTS)
        write_orders(folder / "large.csv", orders)
        write_orders(folder / "small.csv", orders // 4)
        for style in ("table", "csv", "jsonl"):
            rounds = [[cost(each, folder, "large.csv", style)[0] for each in (other, own)] for _ in range(ROUNDS)]
            figures[f"{style}_speed_ratio"] = statistics.median(theirs / ours for theirs, ours in rounds)
        small, large = (cost(own, folder, file, "jsonl")[1] for file in ("small.csv", "large.csv"))
    return figures | {"megabytes_for_a_quarter": small, "megabytes": large}
