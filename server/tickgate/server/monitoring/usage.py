"""The highest use of each limit. It names no holder, so the number of series does not grow with the accounts."""

import asyncio

from prometheus_client.core import Metric

from tickgate.rules import InputError
from tickgate.rules.model.orders import ANYONE
from tickgate.rules.pretrade.usage import Meter
from tickgate.server.ledger.ledger import Ledger
from tickgate.server.monitoring.families import family

_HOLDERS_AT_A_TIME = 200


async def limit_use(ledger: Ledger) -> Metric:
    highest: dict[str, float] = {}
    core, now = ledger.core, ledger.clock.now()
    try:
        # A clock that is in doubt must not end a trade date, and so release working orders.
        meter = Meter(core.facts, now) if ledger.clock_fault() else core.meter(now)
    except InputError:  # the clock is off the calendar
        pass
    else:
        highest = dict.fromkeys(meter.names(), 0.0)
        holders = meter.holders(ANYONE)
        for start in range(0, len(holders), _HOLDERS_AT_A_TIME):
            for reading in meter.peaks(holders[start : start + _HOLDERS_AT_A_TIME]):
                highest[reading.limit] = max(highest[reading.limit], reading.hundredths() / 10_000)
            await asyncio.sleep(0)  # let orders through
    return family(
        "limit_use_ratio", "The fullest holder's share of a position or credit limit.", highest, limit=highest
    )
