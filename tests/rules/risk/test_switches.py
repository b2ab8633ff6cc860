"""Kill switches on groups, reduce-only, and names that match nobody."""

import pytest

from tests.rules.desk import rows
from tests.rules.risk.floor import GROUP, NAMES, Floor
from tickgate.rules import Caller, KillSwitch, Scope


def test_a_group_s_switch_stops_every_member_and_is_lifted_apart_from_theirs():
    floor = Floor(GROUP)

    def stopped(*switches):
        for switch in switches:
            floor.engine.submit(switch, floor.now)
        return [account for account in ("A", "B", "C", "DESK") if floor.ask(f"{account} buy 1 ZBH") == "KILL_SWITCH"]

    assert stopped() == []
    assert stopped(KillSwitch("account", "DESK"), KillSwitch("account", "A")) == ["A", "B", "DESK"]
    assert stopped(KillSwitch("account", "B", engaged=False)) == ["A", "B", "DESK"]
    assert stopped(KillSwitch("account", "DESK", engaged=False)) == ["A"]


@pytest.mark.parametrize(("scope", "name"), [("account", "A"), ("account", "DESK"), ("everything", "")])
@pytest.mark.parametrize(
    ("story", "order", "most"),
    rows("""
                           | A sell ZBH      | 10
                           | A buy ZBH       | 0
                           | A buy ZBM       | 6
                           | A sell ZBM      | 0
                           | A buy put       | 0    # a hedge opens a position of its own
                           | A sell YMH      | 0    # that position is another member's
                           | A sell calendar | 6
                           | A buy calendar  | 0
                           | A sell ratio    | 2    # it buys two of the five wings back each time
                           | A sell straddle | 0    # one leg would open
        A sell 4 ZBH       | A sell ZBH      | 6
        A buy 4 ZBH        | A sell ZBH      | 10   # that order may never fill
        A sell 4 calendar  | A sell ZBH      | 6
        A sell 4 calendar  | A buy ZBM       | 2
        A buy 5 ZBM        | A sell calendar | 1
        filled A sell 7 ZBH | A sell ZBH     | 3
    """),
)
def test_the_most_that_reduce_only_lets_through(story, order, most, scope, name):
    floor = Floor(GROUP)
    for instrument, quantity in {"ZBH": 10, "ZBM": -6, "call": 8, "wing": -5}.items():
        floor.hold(NAMES[instrument], quantity)
    floor.hold(NAMES["YMH"], 10, "B")
    floor.tell(story).engine.submit(KillSwitch(scope, name, reduce_only=True), floor.now)
    assert floor.most(order) == int(most)
    account, side, instrument = order.split()
    assert floor.ask(f"{account} {side} {int(most) + 1} {instrument}") == "KILL_SWITCH"


def test_a_full_stop_on_the_group_outranks_reduce_only_on_a_member():
    floor = Floor(GROUP)
    floor.hold(NAMES["ZBH"], 10)
    floor.engine.submit(KillSwitch("account", "A", reduce_only=True), floor.now)
    floor.engine.submit(KillSwitch("account", "DESK"), floor.now)
    assert floor.ask("A sell 1 ZBH") == "KILL_SWITCH"
    floor.engine.submit(KillSwitch("account", "DESK", reduce_only=True), floor.now)
    assert floor.ask("A sell 1 ZBH") == "ACCEPT"


@pytest.mark.parametrize(
    ("scope", "name", "warning"),
    rows("""
        account | DESK     |
        account | B        |
        account | Capped   |
        account | Holder   |
        account | Sender   |
        gateway | East     |
        account | desk     | no account or group named 'desk' is known here; 'DESK' differs only in case
        account | HOLDER   | no account or group named 'HOLDER' is known here; 'Holder' differs only in case
        account | East     | no account or group named 'East' is known here
        gateway | east     | no gateway named 'east' is known here; 'East' differs only in case
        gateway | Holder   | no gateway named 'Holder' is known here
    """),
)
def test_a_name_that_matches_nobody_is_switched_with_a_warning_every_time(scope, name, warning):
    floor = Floor(GROUP, "controls = [{account = 'Capped', max_quantity = 1}]")
    floor.hold(NAMES["ZBH"], 1, "Holder")
    floor.engine.check(floor.order("Sender buy 1 ZBH"), floor.now, Caller("East"))
    for _ in range(2):
        receipt = floor.engine.submit(KillSwitch(Scope(scope), name), floor.now)
        assert (receipt.status, receipt.warning) == ("applied", warning)
        if scope == "account":
            assert floor.set(name, "max_quantity", 5 + _).warning == warning
