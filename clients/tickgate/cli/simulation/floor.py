"""The invented exchange. It fills some accepted orders, replaces some, and cancels the rest a step later."""

import asyncio
from collections.abc import Sequence
from random import Random
from secrets import token_hex

from tickgate.cli.simulation.market import ACCOUNTS
from tickgate.cli.simulation.traders import Intent
from tickgate.clients import Book, Decision
from tickgate.rules import Fill, Receipt, Side

_FILLED, _REPLACED = 0.02, 0.1
_TRADERS = ACCOUNTS[1:]  # the first account must stay long for its exercise notice


class Floor:
    def __init__(self, book: Book, seed: int) -> None:
        self._book = book
        self._chance = Random(seed)
        self._run = token_hex(4)  # a fill's id must differ from those of earlier runs

    async def trade(self, intents: Sequence[Intent]) -> tuple[list[Decision], list[Receipt]]:
        book, chance = self._book, self._chance
        await self._cancel_all()
        decisions = await asyncio.gather(*(book.new(intent.order) for intent in intents))
        receipts, replaces = [], {}
        for intent in (intent for intent, decision in zip(intents, decisions, strict=True) if decision):
            order, roll = intent.order, chance.random()
            if roll < _FILLED and order.account in _TRADERS:
                receipts += self._fill(intent, chance.randint(1, order.quantity))
            elif roll > 1 - _REPLACED:
                replaces[order.id] = order._replace(id=f"{order.id}-r", quantity=chance.randint(1, 25))
        answers = await asyncio.gather(*(book.replace(ref, order) for ref, order in replaces.items()))
        for order in (order for order, answer in zip(replaces.values(), answers, strict=True) if answer):
            (book.refused if chance.random() < _REPLACED else book.replaced)(order.id)
        return decisions + answers, await asyncio.gather(*map(asyncio.shield, receipts))

    async def close(self) -> None:
        """Leave nothing reserved, and nothing to reconcile."""
        if self._book.is_open:
            await self._cancel_all()
        await self._book.close()

    async def _cancel_all(self) -> None:
        await self._book.flush()
        for working in self._book.working():
            self._book.cancel(working.order.id)
            self._book.done(working.order.id)

    def _fill(self, intent: Intent, lots: int) -> list[asyncio.Future[Receipt]]:
        """Another account takes the other side, so that longs and shorts still balance."""
        order, receipts = intent.order, []
        other = self._chance.choice([account for account in _TRADERS if account != order.account])
        for number, leg in enumerate(intent.legs):
            buys = (order.side == Side.BUY) == (leg.ratio > 0)
            for ref, account, is_buy in ((order.id, order.account, buys), ("", other, not buys)):
                fill_id, side = f"{self._run}-{order.id}-{number}", Side.BUY if is_buy else Side.SELL
                fill = Fill(fill_id, account, leg.instrument, side, lots * abs(leg.ratio), str(leg.price))
                receipts.append(self._book.fill(ref, fill))
        return receipts
