"""The in-process check beside openpit's pre-trade engine, building the order included.

The two check different things. openpit applies its order validation and a size limit, and reserves the order's cash.
tickgate applies its chapters and the same size limit, and reserves room under the position limits. Each then releases
what it reserved. All the orders are purchases that both accept.
"""

from collections.abc import Callable
from itertools import islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import openpit
from openpit import param
from openpit.pretrade import policies

from tickgate.cli.bench.workload import CLOCK, Workload
from tickgate.rules import Engine, Order, load_rulebook

Rows = list[tuple[str, int, str, str, str]]


def tickgate_side(workload: Workload) -> tuple[Callable[[Rows], None], Rows]:
    with TemporaryDirectory() as folder:
        (overlay := Path(folder, "size.toml")).write_text("[[controls]]\nmax_quantity = 1000")
        engine = Engine(load_rulebook(overlay))
    for command in workload.setup():
        engine.submit(command, CLOCK)
    book = engine.open_book("bench", CLOCK)

    def run(rows: Rows) -> None:
        for series, quantity, premium, account, order_id in rows:
            assert book.new(Order(series, "buy", quantity, premium, account, order_id), CLOCK).accepted
            book.done(order_id)

    good = (order for order in islice(workload.orders(), 20_000) if engine.check(order._replace(side="buy"), CLOCK))
    return run, [(order.series, order.quantity, str(order.premium), order.account, order.id) for order in good]


def openpit_side(workload: Workload) -> Callable[[Rows], None]:
    limit = policies.OrderSizeLimit(max_quantity=param.Quantity("1000"), max_notional=param.Volume("100000000"))
    size = policies.build_order_size_limit().broker_barrier(policies.OrderSizeBrokerBarrier(limit=limit))
    builder = openpit.Engine.builder().no_sync().builtin(policies.build_order_validation()).builtin(size)
    engine = builder.builtin(policies.build_spot_funds()).build()
    # Made once, as a gateway would: only the order itself is built each time.
    instruments = {series.name: openpit.Instrument(series.name, "USD") for series in workload.series}
    accounts = {name: param.AccountId.from_int(number) for number, name in enumerate(workload.accounts, 1)}
    deposit = openpit.AccountAdjustment(
        operation=openpit.AccountAdjustmentBalanceOperation(asset="USD"),
        amount=openpit.AccountAdjustmentAmount(balance=param.AdjustmentAmount.absolute(param.PositionSize(10**9))),
    )
    for account_id in accounts.values():
        assert engine.apply_account_adjustment(account_id=account_id, adjustments=[deposit]).ok

    def run(rows: Rows) -> None:
        for series, quantity, premium, account, _ in rows:
            operation = openpit.OrderOperation(
                instrument=instruments[series],
                account_id=accounts[account],
                side=param.Side.BUY,
                trade_amount=param.TradeAmount.quantity(quantity),
                price=param.Price(premium),
            )
            result = engine.execute_pre_trade(order=openpit.Order(operation=operation))
            assert result.ok
            result.reservation.rollback()

    return run


def microseconds(run: Callable[[Rows], None], rows: Rows) -> float:
    started = perf_counter()
    run(rows)
    return (perf_counter() - started) / len(rows) * 1e6


def measure() -> dict[str, float]:
    workload = Workload()
    (ours, rows), theirs = tickgate_side(workload), openpit_side(workload)
    rounds = [(microseconds(ours, rows), microseconds(theirs, rows)) for _ in range(15)]
    return {
        "tickgate_us": median(our for our, _ in rounds),
        "openpit_us": median(their for _, their in rounds),
        "ratio": median(our / their for our, their in rounds),
    }
