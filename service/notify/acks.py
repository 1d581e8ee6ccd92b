"""What people have said on the map: alerts that are seen or false, and tracks that are snoozed."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Annotated, Literal

import msgspec

from wakeline.service.notify.letter import Letter
from wakeline.service.notify.stores import Changes

FORMAT = 1
MOST = 10_000  # past that, the oldest marks go
Note = Annotated[str, msgspec.Meta(max_length=500)]
_Time = Annotated[float, msgspec.Meta(ge=0, le=1e10)]


class Ack(msgspec.Struct, frozen=True):
    mark: Literal["seen", "false", "snoozed"]
    track: str
    time: _Time  # when it was made
    note: Note = ""
    alert: str | None = None  # the id of the episode, or of an alert that has none
    until: _Time | None = None  # the end of a snooze
    format: Annotated[int, msgspec.Meta(le=FORMAT)] = FORMAT


def alert_key(episode: str) -> str:
    return f"alert/{episode}"


def track_key(track: str) -> str:
    return f"track/{track}"


class Acks:
    """A copy of a store's table. With no way to `write`, they last as long as the process."""

    def __init__(self, write: Callable[[Changes], Awaitable[None]] | None = None) -> None:
        self.version = 0
        self._write, self._writing = write, asyncio.Lock()
        self._rows: dict[str, bytes] = {}
        self._acks: dict[str, Ack] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._acks

    def load(self, rows: Mapping[str, bytes]) -> None:
        """A row that is damaged or of a newer format is passed over, and left as it is."""
        if rows == self._rows:
            return
        self._rows, self._acks, self.version = dict(rows), {}, self.version + 1
        for key, value in rows.items():
            with contextlib.suppress(ValueError, RecursionError):
                self._acks[key] = msgspec.json.decode(value, type=Ack)

    def current(self) -> list[Ack]:
        """The oldest first."""
        now = time.time()
        return sorted((ack for ack in self._acks.values() if not _is_over(ack, now)), key=lambda a: a.time)

    async def set(self, key: str, ack: Ack | None) -> None:
        """Returns once it is stored. Raises ServiceError if it cannot be."""
        now, others = time.time(), {k: each for k, each in self._acks.items() if k != key}
        changes: dict[str, bytes | None] = {k: None for k, each in others.items() if _is_over(each, now)}
        if (excess := len(others) - len(changes) + 1 - MOST) > 0 and ack:
            kept = sorted(others.keys() - changes.keys(), key=lambda k: others[k].until or others[k].time)
            changes |= dict.fromkeys(kept[:excess])
        changes[key] = msgspec.json.encode(ack) if ack else None
        async with self._writing:
            if self._write:
                await self._write(changes)
            self.load({k: value for k, value in {**self._rows, **changes}.items() if value})

    def silences(self, letter: Letter) -> bool:
        """A snooze never holds back a critical: nobody knew of it when they chose to snooze."""
        if alert_key(letter.episode or letter.id) in self._acks:
            return True
        snoozes = (self._acks.get(track_key(track)) for track in (letter.track, letter.other) if track)
        return letter.severity != "critical" and any(s and not _is_over(s, time.time()) for s in snoozes)


def _is_over(ack: Ack, now: float) -> bool:
    return ack.until is not None and ack.until <= now
