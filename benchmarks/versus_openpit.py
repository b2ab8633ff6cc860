"""The in-process check beside openpit's pre-trade engine, building the order included. `pip install openpit` first.

The two check different things. Here openpit applies its order validation and a size limit; tickgate applies
its chapters, position limits included. All the orders are ones that both accept.
"""

import json
from collections.abc import Callable
from importlib.metadata import version
from itertools import islice
from statistics import median
from time import perf_counter

import openpit
from openpit import param
from openpit.pretrade import policies

from tickgate.cli.bench.workload import CLOCK, Workload
from tickgate.rules import Engine, Order

Rows = list[Order]


def tickgate_side(workload: Workload) -> tuple[Callable[[Rows], None], Rows]:
    engine = Engine()
    for command in workload.setup():
        engine.submit(command, CLOCK)

    def run(rows: Rows) -> None:
        for series, side, quantity, premium, account, order_id in rows:
            assert engine.check(Order(series, side, quantity, premium, account, order_id), CLOCK).accepted

    return run, [order for order in islice(workload.orders(), 20_000) if engine.check(order, CLOCK)]


def openpit_side(workload: Workload) -> Callable[[Rows], None]:
    limit = policies.OrderSizeLimit(max_quantity=param.Quantity("1000"), max_notional=param.Volume("100000000"))
    size = policies.build_order_size_limit().broker_barrier(policies.OrderSizeBrokerBarrier(limit=limit))
    engine = openpit.Engine.builder().no_sync().builtin(policies.build_order_validation()).builtin(size).build()
    # Made once, as a gateway would: only the order itself is built each time.
    instruments = {series.name: openpit.Instrument(series.name, "USD") for series in workload.series}
    accounts = {name: param.AccountId.from_int(number) for number, name in enumerate(workload.accounts, 1)}
    sides = {"buy": param.Side.BUY, "sell": param.Side.SELL}

    def run(rows: Rows) -> None:
        for series, side, quantity, premium, account, _ in rows:
            operation = openpit.OrderOperation(
                instrument=instruments[series],
                account_id=accounts[account],
                side=sides[side],
                trade_amount=param.TradeAmount.quantity(quantity),
                price=param.Price(premium),
            )
            result = engine.execute_pre_trade(order=openpit.Order(operation=operation))
            assert result.ok
            result.reservation.commit()

    return run


def microseconds(run: Callable[[Rows], None], rows: Rows) -> float:
    started = perf_counter()
    run(rows)
    return (perf_counter() - started) / len(rows) * 1e6


def main() -> None:
    workload = Workload()
    (ours, rows), theirs = tickgate_side(workload), openpit_side(workload)
    rounds = [(microseconds(ours, rows), microseconds(theirs, rows)) for _ in range(15)]
    figures = {
        "tickgate_us": median(our for our, _ in rounds),
        "openpit_us": median(their for _, their in rounds),
        "ratio": median(our / their for our, their in rounds),
    }
    print(json.dumps({name: round(value, 2) for name, value in figures.items()} | {"openpit": version("openpit")}))


if __name__ == "__main__":
    main()
