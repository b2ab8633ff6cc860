"""Structured logs on standard error: a fixed message, and the particulars as fields."""

import json
import logging
from datetime import UTC, datetime

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            head = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
            return json.dumps(head | fields | head, default=str)  # the head comes first, and no field replaces it
        # JSON's quoting keeps a caller's text on one line, with no control characters.
        pairs = "".join(f" {name}={json.dumps(value, default=str)}" for name, value in fields.items())
        message = record.getMessage()  # a library's may run over several lines
        return f"{time} {record.levelname:<7} {message if message.isprintable() else json.dumps(message)}{pairs}"


def configure(*, as_json: bool, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)  # or one would break a stream of JSON lines
