"""A record that could not become a state, and where it came from."""

from dataclasses import dataclass
from typing import Literal

import msgspec

REJECT_INPUT_BYTES = 1024

Reason = Literal[
    "malformed", "out_of_range", "duplicate", "late", "outlier", "future", "too_large", "over_capacity"
]


class Reject(msgspec.Struct):
    """An input record that gave no state, and why."""

    reason: Reason
    detail: str
    track: str | None = None
    source: str | None = None  # a file, or a topic and partition as `topic/3`
    line: int | None = None
    offset: int | None = None
    input: str = ""


@dataclass(frozen=True)
class Source:
    """Where fixes came from, and whether their positions in it are lines or offsets."""

    name: str | None = None
    counts: Literal["line", "offset"] = "line"

    def reject(
        self, reason: Reason, detail: str, position: int, raw: bytes, track: str | None = None
    ) -> Reject:
        text = bytes(raw[:REJECT_INPUT_BYTES]).decode(errors="replace")
        text = text.encode()[:REJECT_INPUT_BYTES].decode(errors="ignore")
        line, offset = (position, None) if self.counts == "line" else (None, position)
        return Reject(
            reason, _encodable(detail), track, self.name and _encodable(self.name), line, offset, text
        )


def _encodable(text: str) -> str:
    """The name of a file or a column may hold bytes that are not UTF-8."""
    return text.encode(errors="backslashreplace").decode()
