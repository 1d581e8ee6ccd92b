"""Internal: what every client of another server needs."""

import ipaddress
import re
from datetime import UTC
from email.utils import parsedate_to_datetime

USER_AGENT = "wakeline"


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return (host or "").lower() == "localhost"


def seconds_to_wait(header: str | None, now: float, longest: float) -> float:
    """What `Retry-After` asks for, as a number or a date.

    >>> [seconds_to_wait(text, 0, 100) for text in ("7", "Thu, 01 Jan 1970 00:01:00 GMT", "soon", "999")]
    [7.0, 60.0, 0.0, 100]
    """
    header = (header or "").strip()
    try:
        if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header):
            return min(float(header), longest)
        date = parsedate_to_datetime(header)
        return min(max(0.0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now), longest)
    except (ValueError, OverflowError):
        return 0.0
