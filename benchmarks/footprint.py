"""A child process's memory, as Linux reports it."""

from pathlib import Path

from tickgate.cli.servers.spawning import Child


def megabytes(child: Child, *, peak: bool = False) -> int:
    """Resident memory now, or the most that it has been."""
    lines = Path(f"/proc/{child.process.pid}/status").read_text().splitlines()
    (kilobytes,) = (line.split()[1] for line in lines if line.startswith("VmHWM" if peak else "VmRSS"))
    return round(int(kilobytes) * 1024 / 1e6)
