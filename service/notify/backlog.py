"""What a target's table holds: its cursor, the alerts that wait for it, and the episodes it knows of.

An alert is queued in the same save that moves the cursor past it, and leaves once it has been sent.
"""

import logging
from collections.abc import Mapping
from itertools import count

import msgspec

from wakeline.service.errors import ServiceError
from wakeline.service.notify.letter import Letter
from wakeline.service.notify.stores import Changes, Cursor

log = logging.getLogger(__name__)

FORMAT = 1
MOST_EPISODES = 100_000  # one whose track expires is never cleared, so the oldest are let go
_CURSOR, _QUEUED, _OPEN = "cursor", "queued/", "open/"


class _Row(msgspec.Struct, omit_defaults=True):
    format: int
    number: int = 0  # rises, since a table has no order
    alert: str = ""
    cursor: Cursor | None = None


class _Versioned(msgspec.Struct):
    format: int


class Backlog:
    def __init__(self, rows: Mapping[str, bytes]) -> None:
        self.cursor: Cursor | None = None
        self.queued: dict[str, Letter] = {}  # by id, the oldest first
        self.episodes: dict[str, None] = {}
        self._changes: dict[str, bytes | None] = {}
        found = {key: row for key, value in rows.items() if (row := self._read(key, value))}
        for key, row in sorted(found.items(), key=lambda item: item[1].number):
            if key == _CURSOR:
                self.cursor = row.cursor
            elif key.startswith(_OPEN):
                self.episodes[key.removeprefix(_OPEN)] = None
            elif key.startswith(_QUEUED):
                letter = Letter.of(row.alert.encode())
                self.queued[letter.id] = letter
        self._saved_cursor = self.cursor
        self._numbers = count(max((row.number for row in found.values()), default=0) + 1)

    @property
    def pressing(self) -> bool:
        """Whether more has changed than a cursor that passed over alerts, which can be read again."""
        return bool(self._changes) or (self._saved_cursor is None and self.cursor is not None)

    def queue(self, letter: Letter) -> None:
        self.queued[letter.id] = letter
        self._put(_QUEUED + letter.id, alert=letter.body)
        if letter.episode == letter.id:
            self.episodes[letter.id] = None
            self._put(_OPEN + letter.id)
            if len(self.episodes) > MOST_EPISODES:
                self.forget(next(iter(self.episodes)))

    def remove(self, letter: Letter) -> None:
        del self.queued[letter.id]
        self._changes[_QUEUED + letter.id] = None

    def forget(self, episode: str) -> bool:
        """Returns whether it knew of that episode."""
        known = episode in self.episodes
        if known:
            del self.episodes[episode]
            self._changes[_OPEN + episode] = None
        return known

    def take_changes(self) -> Changes:
        if self.cursor != self._saved_cursor:
            self._put(_CURSOR, cursor=self.cursor)
        changes, self._changes, self._saved_cursor = self._changes, {}, self.cursor
        return changes

    def _put(self, key: str, alert: str = "", cursor: Cursor | None = None) -> None:
        self._changes[key] = msgspec.json.encode(_Row(FORMAT, next(self._numbers), alert, cursor))

    def _read(self, key: str, value: bytes) -> _Row | None:
        try:
            if msgspec.json.decode(value, type=_Versioned).format > FORMAT:
                raise ServiceError("a newer wakeline has delivered to this target; upgrade, or rename it")
            row = msgspec.json.decode(value, type=_Row)
            if key.startswith(_QUEUED):
                Letter.of(row.alert.encode())
        except (ValueError, RecursionError):
            log.error("Passed over the damaged record %r of a target's deliveries", key)
            self._changes[key] = None
            return None
        return row
