"""FIX messages, written as changes to one new order."""

import simplefix

from tests.support import EXAMPLES
from tickgate.clients.fix import load_fix_settings
from tickgate.rules import Order

SETTINGS = load_fix_settings(EXAMPLES / "fix.toml")
NEW_ORDER = "8=FIX.4.4|35=D|11=o1|1=A|55=OZB|200=202703|201=1|202=115|54=1|38=10|40=2|44=1.546875|60=20270112-16:00:00"
ORDER = Order("OZB 2027-03 C 115", "buy", 10, "1.546875", "A", "o1")
NO_INSTRUMENT = "200=|201=|202="
CALL_LEG, PUT_LEG = "600=OZB|608=OCAFPS|610=202703|612=115|624=1", "600=OZB|610=202703|1358=0|612=113|623=2|624=2"


def message(changes="", legs=()):
    """An empty value removes the field."""
    written = simplefix.FixMessage()
    changes = f"35=AB|{NO_INSTRUMENT}|555={len(legs)}|{changes}" if legs else changes
    for tag, value in dict(field.split("=") for field in f"{NEW_ORDER}|{changes}".split("|") if field).items():
        written.append_pair(tag, value or None)
        if tag == "555":
            written.append_strings([field for leg in legs for field in leg.split("|")])
    return written
