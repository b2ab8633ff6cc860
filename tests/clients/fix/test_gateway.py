"""The gateways, on the engine's own book."""

import random
from collections import Counter
from itertools import count

import pytest
from msgspec.structs import replace

from tests.clients.fix.messages import CALL_LEG, NO_INSTRUMENT, PUT_LEG, SETTINGS, message
from tickgate.clients.files import parse_time
from tickgate.clients.fix import BlockingFixGateway, FixGateway
from tickgate.rules import Engine, Event, Order, load_rulebook
from tickgate.rules.model.working import WorkingOrder

AT = parse_time("2027-01-12T10:00")
CALL, PUT = "OZB 2027-03 C 115", "OZB 2027-03 P 113"
RULEBOOK = load_rulebook()


class Desk:
    """A gateway whose book is in this process, at a fixed time."""

    def __init__(self, settings=SETTINGS, working=()):
        self.engine = Engine(RULEBOOK)
        self.engine.submit(Event("settle", "ZB 2027-03", "116", parse_time("2027-01-11T15:00")), AT)
        self.book = book = self.engine.open_book("fix", AT, working)
        self.replaced, self.refused, self.done = book.replaced, book.refused, book.done
        self.gateway = BlockingFixGateway(self, settings)
        self._numbers = count(1)

    def new(self, order):
        return self.book.new(order, AT)

    def replace(self, ref, order):
        return self.book.replace(ref, order, AT)

    def fill(self, ref, fill):
        self.book.fill(ref, fill, AT)

    def amend(self, amendment):
        self.book.amend(amendment, AT)

    def send(self, changes="", legs=()):
        return self.gateway.from_trader(message(changes, legs))

    def hear(self, changes):
        answer = self.gateway.from_exchange(message(f"35=8|17=x{next(self._numbers)}|37=X1|{changes}"))
        assert answer.forward
        return answer.problem

    @property
    def reserved(self):
        return {each.id: each.reserved for each in self.book.working(AT)}

    def position(self, series=CALL):
        return self.engine.position("A", series)


ACK, FILL = "150=0|39=0", "150=F|39=1|17=e1|32=4|31=1.5"
REPLACE, KEPT = "35=G|11=o2|41=o1|38=15", "35=G|41=o1|38=15"
STORIES = {
    "a fill": ([ACK, FILL], {"o1": 6}, 4),
    "a fill in 4.2": (["20=0|150=1|39=1|32=4|31=1.5"], {"o1": 6}, 4),
    "a status in 4.2 is no fill": (["20=3|150=1|39=1|17=0|32=4|31=1.5"], {"o1": 10}, 0),
    "a fill sent again": ([FILL, FILL + "|43=Y", FILL], {"o1": 6}, 4),
    "the last fill": ([FILL, "150=F|39=2|32=6|31=1.5"], {}, 10),
    "a cancel releases nothing": ([ACK, "35=F|11=c|41=o1", "150=6|39=6|11=c|41=o1"], {"o1": 10}, 0),
    "cancelled": (["35=F|11=c|41=o1", "150=4|39=4|11=c|41=o1"], {}, 0),
    "cancelled, by the cancel's id alone": (["35=F|11=c|41=o1", "150=4|39=4|11=c"], {}, 0),
    "a cancel refused": ([ACK, "35=F|11=c|41=o1", "35=9|434=1|11=c|41=o1|39=0"], {"o1": 10}, 0),
    "a cancel rejected": ([ACK, "35=F|11=c|41=o1", "150=8|39=8|11=c|41=o1"], {"o1": 10}, 0),
    "a fill after the cancel": ([ACK, "150=4|39=4", FILL], {}, 4),
    "rejected": (["150=8|39=8|37=NONE"], {}, 0),
    "a business reject": (["35=j|372=D|379=o1"], {}, 0),
    "expired": ([ACK, "150=C|39=C"], {}, 0),
    "a bust": ([FILL, "150=H|39=H|19=e1"], {"o1": 6}, 0),
    "a bust in 4.2": ([FILL, "20=1|150=1|39=1|19=e1|32=4"], {"o1": 6}, 0),
    "a bust that says filled": ([FILL, "150=H|39=2|19=e1"], {"o1": 6}, 0),
    "a correction of a correction": ([FILL, "150=G|17=g|19=e1|32=3|31=1", "20=2|150=1|19=g|32=2|31=1"], {"o1": 6}, 2),
    "a replace awaits its answer": ([ACK, REPLACE, "150=E|39=E|11=o2|41=o1"], {"o1": 15}, 0),
    "replaced": ([ACK, FILL, REPLACE, "150=5|39=1|11=o2|41=o1|37=X2"], {"o2": 11}, 4),
    "replaced, under the same id": ([ACK, KEPT, "150=5|39=5|41=o1"], {"o1": 15}, 0),
    "a replace refused": ([ACK, REPLACE, "35=9|434=2|11=o2|41=o1|39=0"], {"o1": 10}, 0),
    "a replace rejected, under the same id": ([ACK, KEPT, "150=8|39=8"], {"o1": 10}, 0),
    "filled before the replace": ([ACK, REPLACE, "150=F|39=2|32=10|31=1"], {"o1": 5}, 10),
    "filled, and the replace refused": ([ACK, REPLACE, "150=F|39=2|32=10|31=1", "35=9|11=o2|41=o1"], {}, 10),
    "an order sent again": (["43=Y", "150=8|39=8|103=6|37=NONE"], {"o1": 10}, 0),
    "a replace sent again": ([ACK, REPLACE, REPLACE + "|97=Y", "35=9|434=2|11=o2|41=o1"], {"o1": 10}, 0),
    "an old report for an id that is used again": ([ACK, "150=4|39=4", "", "150=I|39=4|17=0"], {"o1": 10}, 0),
    "a late fill for an id that is used again": ([ACK, "150=4|39=4", "", FILL], {"o1": 10}, 4),
}


@pytest.mark.parametrize(("story", "reserved", "position"), STORIES.values(), ids=STORIES)
def test_an_order_is_followed_to_its_end(story, reserved, position):
    desk = Desk()
    for step in ["", *story]:
        if any(mark in step for mark in ("150=", "35=9", "35=j")):
            assert not desk.hear(step)
        else:
            assert desk.send(step).forward
    assert (desk.reserved, desk.position()) == (reserved, position)


@pytest.mark.parametrize(("time_in_force", "reserved"), [("0", {}), ("1", {"o1": 10})])
def test_done_for_the_day_ends_only_a_day_order(time_in_force, reserved):
    desk = Desk()
    desk.send(f"59={time_in_force}")
    desk.hear("150=3|39=3")
    assert desk.reserved == reserved


def test_each_rejection_is_the_message_that_fix_asks_for():
    desk = Desk()
    assert desk.send()
    desk.hear(FILL)
    duplicate, off_tick, quote = desk.send("8=FIX.4.2"), desk.send(REPLACE + "|44=1.55"), desk.send("35=S")
    assert not any((duplicate, off_tick, quote, desk.send("35=AE")))
    assert [duplicate.reply[tag] for tag in (35, 20, 103)] == [b"8", b"0", b"6"]
    assert [off_tick.reply[tag] for tag in (35, 11, 41, 37, 39)] == [b"9", b"o2", b"o1", b"X1", b"1"]
    assert [quote.reply[tag] for tag in (35, 372, 380)] == [b"j", b"S", b"3"]
    assert desk.reserved == {"o1": 6}


def test_a_trader_cannot_release_an_order_by_sending_a_report():
    desk = Desk()
    desk.send()
    desk.send("35=8|150=4|39=4|17=e")
    assert desk.reserved == {"o1": 10}


def test_a_resend_gets_the_first_verdict_unless_its_order_is_over():
    desk = Desk()
    desk.engine.submit(Event("state", "ZB", "halted"), AT)
    assert desk.send("11=h").verdict.reason == "HALTED"
    desk.engine.submit(Event("state", "ZB", "open"), AT)
    assert desk.send("11=h|43=Y").verdict.reason == "HALTED"
    assert desk.send("43=Y")
    desk.hear("150=4|39=4")
    assert (desk.send("97=Y").verdict.reason, desk.reserved) == ("DUPLICATE_ORDER", {})


def test_a_fill_that_cannot_be_read_leaves_its_order_reserved():
    desk = Desk()
    desk.send()
    assert desk.hear("150=F|39=2|32=ten") == "LastQty (32): 'ten' is not a whole number"
    assert desk.reserved == {"o1": 10}


def test_orders_that_the_book_was_opened_with_are_followed():
    desk = Desk(working=[WorkingOrder(Order(CALL, "buy", 10, "1.5", "A", name)) for name in ("o1", "p1")])
    desk.hear(FILL)
    desk.hear("150=4|39=4|11=c|41=p1|37=X2")
    assert desk.send(REPLACE)
    desk.hear("150=5|39=1|11=o2|41=o1")
    assert (desk.reserved, desk.position()) == ({"o2": 11}, 4)


WHOLE = f"150=F|39=2|{NO_INSTRUMENT}|17=s|32=10|31=0.5"
LEGS = ["150=F|39=2|17=l1|32=10|31=1.5", "150=F|39=2|17=l2|201=0|202=113|54=2|32=20|31=0.5"]


@pytest.mark.parametrize("counted", ["legs", "spread"])
@pytest.mark.parametrize("is_marked", [True, False])
@pytest.mark.parametrize("place", range(3))
def test_a_spread_s_fill_counts_once_and_so_does_its_bust(counted, is_marked, place):
    desk = Desk(replace(SETTINGS, spread_fills=counted))
    assert desk.send("44=0.5", [CALL_LEG, PUT_LEG])
    reports = [each + "|442=2" * is_marked for each in LEGS]
    reports.insert(place, WHOLE + "|442=3" * is_marked)
    for report in reports:
        assert not desk.hear(report)
        assert desk.reserved or desk.position(PUT) == -20
    assert (desk.reserved, desk.position(), desk.position(PUT)) == ({}, 10, -20)
    for fill in ("s", "l1", "l2"):
        assert not desk.hear(f"150=H|19={fill}")
    assert (desk.position(), desk.position(PUT)) == (0, 0)


def test_a_spread_whose_legs_are_never_reported_stays_reserved():
    desk = Desk()
    desk.send("44=0.5", [CALL_LEG, PUT_LEG])
    desk.hear(WHOLE + "|442=3|39=1|32=4")
    desk.hear("150=4|39=4")
    assert desk.reserved == {"o1": 10}


async def test_the_async_gateway_awaits_its_book():
    desk = Desk()
    judge = desk.new

    async def new(order):
        return judge(order)

    desk.new = new
    gateway = FixGateway(desk, SETTINGS)
    assert [(await gateway.from_trader(message(each))).forward for each in ("", "", "35=F|41=o1")] == [
        True,
        False,
        True,
    ]
    assert desk.reserved == {"o1": 10}


@pytest.mark.parametrize("seed", range(6))
def test_the_book_covers_whatever_an_exchange_could_still_fill(seed):
    """A model exchange answers late and repeats itself, while ids are kept through replaces and used again."""
    chance, desk, numbers = random.Random(seed), Desk(), count()
    resting, to_exchange, to_trader, heard, traded = {}, [], [], [], Counter()

    def report(name, changes):
        to_trader.append(f"11={name}|37=X{resting[name]['number']}|17=e{next(numbers)}|{changes}")

    def exchange_takes(kind, name, quantity):
        order = resting.get(name)
        if kind == "D":
            resting[name] = {"number": next(numbers), "quantity": quantity, "filled": 0}
            report(name, ACK)
        elif kind == "F" and order:
            report(name, "150=4|39=4")
            del resting[name]
        elif kind == "G" and order and quantity > order["filled"] and chance.random() < 0.7:
            order["quantity"] = quantity
            report(name, "150=5|39=5")
        else:
            to_trader.append(f"35=9|434={1 + (kind == 'G')}|11={name}|41={name}|34={next(numbers)}")

    def exchange_fills(name):
        order = resting[name]
        size = chance.randint(1, order["quantity"] - order["filled"])
        order["filled"] += size
        traded["contracts"] += size
        is_filled = order["filled"] == order["quantity"]
        report(name, f"150=F|39={1 + is_filled}|32={size}|31=1.5")
        if is_filled:
            del resting[name]

    def trader_hears():
        heard.append(to_trader.pop(0))
        assert not desk.hear(heard[-1])

    for _ in range(400):
        step, name = chance.randrange(8), f"o{chance.randrange(4)}"
        if step < 2:
            kind, quantity = chance.choice("DDGGF"), chance.randint(1, 20)
            is_quiet = not any(f"11={name}|" in each for each in to_trader) and all(
                n != name for _, n, _ in to_exchange
            )
            if (kind != "D" or is_quiet) and desk.send(f"35={kind}|11={name}|41={name * (kind != 'D')}|38={quantity}"):
                to_exchange.append((kind, name, quantity))
        elif step < 4 and to_exchange:
            exchange_takes(*to_exchange.pop(0))
        elif step == 4 and name in resting:
            exchange_fills(name)
        elif step == 5 and heard:
            assert not desk.hear(chance.choice(heard) + "|43=Y")
        elif to_trader:
            trader_hears()
        could_fill = sum(order["quantity"] - order["filled"] for order in resting.values())
        assert desk.position() + sum(desk.reserved.values()) >= traded["contracts"] + could_fill
    for request in [*to_exchange, *(("F", f"o{n}", 0) for n in range(4))]:
        exchange_takes(*request)
    while to_trader:
        trader_hears()
    assert (desk.reserved, desk.position()) == ({}, traded["contracts"])
    assert traded["contracts"]
