"""What a collar, a largest value and an order rate on every account cost: `python benchmarks/controls.py`."""

import asyncio
from itertools import cycle
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tickgate.cli.bench.loads import RawStream, messages
from tickgate.cli.bench.rounds import BATCH
from tickgate.cli.bench.server import loaded_server
from tickgate.cli.bench.workload import Workload

# Wide enough to reject no order that would otherwise pass.
CONTROLS = """
[[controls]]
collar_ticks = 100
max_value_usd = 10_000_000
orders_per_second = 100_000
"""


async def main(overlay: Path) -> None:
    batches = messages(Workload().orders(), BATCH, 1000)
    async with loaded_server(Workload()) as plain, loaded_server(Workload(), "--overlay", str(overlay)) as controlled:
        without, under = RawStream(plain.channel), RawStream(controlled.channel)
        if await without.reasons(batches) != await under.reasons(batches):
            raise SystemExit("the controls changed some verdicts, so the two loads differ")
        load = cycle(batches)
        rates = [(await without.throughput(load, 0.5), await under.throughput(load, 0.5)) for _ in range(7)]
    ratio, rate = median(after / before for before, after in rates), median(after for _, after in rates) * BATCH
    print(f"{rate:,.0f} orders a second under the controls, which is {ratio:.2f} of the rate without them")


if __name__ == "__main__":
    with TemporaryDirectory() as directory:
        (path := Path(directory, "controls.toml")).write_text(CONTROLS)
        asyncio.run(main(path))
