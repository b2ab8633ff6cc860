"""Watches the real clock, against the monotonic clock and the journal. A wrong one would expire what is still live."""

import logging
import time
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import msgspec

from tickgate.rules.admission.events import CLOCK_SKEW
from tickgate.rules.model.times import LONG_AGO, NEVER, spoken
from tickgate.server.runtime.clock import Clock
from tickgate.server.runtime.directory import write_durably

log = logging.getLogger(__name__)

FILE_NAME = "clock"
LARGEST_STEP = 2.0  # seconds, so that a leap second passes
_FASTEST_SLEW = 0.0005  # of NTP, which on some systems moves the real clock alone
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_WAY_BACK = "set the clock right, or if it is right now, run `tickgate accept-clock`"


def uptime() -> float:
    """A clock that nobody can set. On Linux it counts a suspension too, which is no step."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Timekeeper:
    """`fault` says why the clock cannot be trusted. A reading from `earliest` to `latest` needs no new check.

    The real time of the machine's boot is the same whenever it is worked out, unless the clock has been set. It is kept
    in the data directory, so that a restart does not hide a step.
    """

    def __init__(self, clock: Clock, data: Path) -> None:
        self.fault = ""
        self.earliest, self.latest = LONG_AGO, NEVER
        self.clock = clock
        self._path = data / FILE_NAME
        self._checked = uptime()
        self._boot_id, self._saved = "", 0.0
        if not clock.simulated:
            with suppress(OSError, msgspec.DecodeError):
                self._boot_id = _BOOT_ID.read_text().strip()
                self._saved = msgspec.json.decode(self._path.read_bytes(), type=dict[str, float]).get(self._boot_id, 0)
        self._booted = self._saved or clock.now().timestamp() - uptime()

    def check(self, journalled: datetime) -> str:
        """The fault, given the journal's latest time. It ends by itself once the clock is put right."""
        if self.clock.simulated:
            return ""
        now, up = self.clock.now(), uptime()
        step, slew = now.timestamp() - up - self._booted, _FASTEST_SLEW * (up - self._checked)
        self._checked, fault = up, ""
        self.earliest, self.latest = now, now + timedelta(seconds=LARGEST_STEP)
        if abs(step) > LARGEST_STEP:
            fault = f"the clock has stepped {abs(step):,.0f} s {'ahead' if step > 0 else 'back'}: {_WAY_BACK}"
        else:
            self._booted += min(max(step, -slew), slew)
            if journalled - now > CLOCK_SKEW:
                fault = f"the journal is at {spoken(journalled)}, ahead of the clock: {_WAY_BACK}"
        if fault and not self.fault:
            log.error("the clock cannot be trusted, so orders and commands are refused", extra={"cause": fault})
        elif self.fault and not fault:
            log.info("the clock is trusted again")
        self.fault = fault
        return fault

    def accept(self) -> None:
        """The operator says that the clock is right as it is."""
        self._booted = self.clock.now().timestamp() - uptime()

    @property
    def is_saved(self) -> bool:
        return not self._boot_id or abs(self._booted - self._saved) < LARGEST_STEP / 4

    def save(self) -> None:
        """It blocks. A full disk has an alert of its own."""
        with suppress(OSError):
            write_durably(self._path, msgspec.json.encode({self._boot_id: (booted := self._booted)}))
            self._saved = booted
