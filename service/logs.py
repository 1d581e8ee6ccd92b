"""Logs of the long-running commands: JSON lines, or plain text on a terminal, and never a flood."""

import json
import logging
import sys
import time
from datetime import UTC, datetime

from wakeline.service.config.live.log_settings import LogSettings
from wakeline.service.printable import printable

BURST, PERIOD = 20, 60.0  # so many lines of one kind in so many seconds
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class RateLimit(logging.Filter):
    """Limits each line of code that logs. The next line let through says how many were dropped."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[tuple[str, int], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place, now = (record.pathname, record.lineno), time.monotonic()
        since, count = self._seen.get(place, (now, 0))
        if now - since >= PERIOD:
            if count > BURST:
                record.suppressed = count - BURST
            since, count = now, 0
        self._seen[place] = since, count + 1
        return count < BURST


class Complaints:
    """A fault that lasts is mentioned once a minute."""

    def __init__(self) -> None:
        self._last: dict[str, float] = {}

    def due(self, about: str = "") -> bool:
        now = time.monotonic()
        if due := about not in self._last or now - self._last[about] >= PERIOD:
            self._last[about] = now
        return due


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"time": moment.replace("+00:00", "Z"), "level": record.levelname.lower()}
        line["message"] = record.getMessage()
        line |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class PlainText(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        dropped = (
            f" ({record.suppressed} more like this were not shown)" if hasattr(record, "suppressed") else ""
        )
        return f"{self.formatTime(record, '%H:%M:%S')} {level}{printable(record.message)}{dropped}"


def start_logging(settings: LogSettings) -> None:
    text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(PlainText() if text else JsonLines())
    handler.addFilter(RateLimit())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("wakeline").setLevel(settings.log_level.upper())
    # The client reports every retry as an error, and at its own debug level prints SASL exchanges.
    logging.getLogger("aiokafka").setLevel(
        logging.WARNING if settings.log_level == "debug" else logging.CRITICAL
    )
