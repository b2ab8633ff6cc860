"""Runs a server as a child process, as a user would, and learns its addresses from its log."""

import json
import os
import subprocess
import sys
import threading
from collections import deque
from pathlib import Path
from typing import Self

from tickgate.rules import InputError
from tickgate.rules.compiled import SWITCH


class Child:
    """A Python module in a process of its own, which logs a JSON line with `"message": "serving"` when it is up."""

    def __init__(self, module: str, *arguments: str | Path) -> None:
        environment = {
            name: value for name, value in os.environ.items() if name == SWITCH or not name.startswith("TICKGATE_")
        }
        command = [sys.executable, "-P", "-m", module, *arguments]
        self.process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=environment
        )
        self.log: deque[str] = deque(maxlen=200)
        self._drain = threading.Thread(target=self.log.extend, args=[self.process.stderr], daemon=True)
        try:
            announced = self._announcement()
        except BaseException:
            self.stop()
            raise
        self.address: str = announced["listen"]
        self.metrics: str = announced.get("metrics", "")
        self._drain.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def megabytes(self, *, peak: bool = False) -> int:
        """Resident memory now, or the most that it has been, as Linux reports it."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return round(int(status.partition("VmHWM:" if peak else "VmRSS:")[2].split()[0]) * 1024 / 1e6)

    def stop(self) -> int:
        self.process.terminate()
        try:
            status = self.process.wait(timeout=30)
        except subprocess.TimeoutExpired:
            self.process.kill()
            status = self.process.wait()
        if self._drain.is_alive():
            self._drain.join()
        if self.process.stderr is not None:
            self.process.stderr.close()
        return status

    def _announcement(self) -> dict[str, str]:
        for line in self.process.stderr or ():
            self.log.append(line)
            if line.startswith("{") and (fields := json.loads(line))["message"] == "serving":
                return dict(fields)
        raise InputError(f"the server did not start: {' '.join(line.strip() for line in self.log)}")


def spawn_server(data: Path, *flags: str | Path) -> Child:
    """`tickgate serve` on free loopback ports, unless the flags name others."""
    ports = ["--listen", "127.0.0.1:0", "--metrics", "127.0.0.1:0"]
    return Child("tickgate.cli", "serve", "--log-format", "json", *ports, "--data", data, *flags)
