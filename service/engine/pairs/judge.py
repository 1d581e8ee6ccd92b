"""Positions in, in time order; alerts about pairs out."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.pairs.rows import KINDS, NOBODY
from wakeline.models.units import HOUR
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.pairs.neighbours import Ships, Trails
from wakeline.service.engine.pairs.pair import Book, Contact, Key, Pair, Seen
from wakeline.service.engine.pairs.positions import Positions
from wakeline.service.engine.pairs.rules import RULES
from wakeline.service.engine.pairs.wording import Wording
from wakeline.service.records.alert import Alert

Met = list[tuple[Contact, Seen]]
_FIELDS = list(Seen._fields[2:])
_MARKS = 1 << 18
_ROWS_AT_ONCE = 8192  # bounds the contacts in hand, which in a herd are many for each row


class Clock:
    """The feed's time. A moment counts once two tracks in a row have reached it, so one cannot run it on."""

    def __init__(self, reading: float = -math.inf, time: float = -math.inf, key: int = 0) -> None:
        self.reading, self.time, self.key = reading, time, key  # the last two are of the latest position

    def advance(self, rows: Array) -> Array:
        """The reading at each of these positions."""
        times, keys = np.append(self.time, rows["time"]), np.append(self.key, rows["key"])
        agreed = np.where(keys[1:] != keys[:-1], np.minimum(times[1:], times[:-1]), -np.inf)
        readings = np.maximum(np.maximum.accumulate(agreed), self.reading)
        self.reading, self.time, self.key = float(readings[-1]), float(times[-1]), int(keys[-1])
        return readings


class Judge:
    """Kernels find the contacts, and only the tracks that have some cost a Python call.

    Its alerts depend on the order of the positions, and not on how they are cut into batches.
    """

    def __init__(self, settings: EngineSettings) -> None:
        self.book, self.clock = Book(), Clock()
        self.neighbours = Ships(settings), Trails(settings)
        self.rules = {rule.kind: rule(settings, self.book) for rule in RULES}
        self._settings, self._wording = settings, Wording(settings)
        self._complaint: str | None = None
        self._marked = np.zeros(_MARKS, bool)  # by the end of a key: whether its track may be in a pair

    def process(self, positions: Positions) -> list[Alert]:
        began, alerts = self.clock.reading, list[Alert]()
        for piece in positions.pieces(_ROWS_AT_ONCE):
            alerts += self._judge(piece)
        if self.clock.reading // HOUR != began // HOUR:
            self.mark_pairs()
            for each in self.neighbours:
                each.expire(self.clock.reading)
        return alerts

    def mark_pairs(self) -> None:
        """Mark the tracks that are in the book, and no others."""
        keys = [seen.key for pair in self.book.pairs.values() for seen in pair.seen]
        self._marked = np.zeros(_MARKS, bool)
        self._marked[np.array(keys, np.int64) & (_MARKS - 1)] = True

    def take_complaint(self) -> str | None:
        """A limit that has been met since the last call."""
        complaint, self._complaint = self._complaint, None
        return complaint

    def _judge(self, positions: Positions) -> Iterator[Alert]:
        readings, (met, crowded) = self.clock.advance(positions.rows), self._contacts(positions)
        rows = np.flatnonzero(self._marked[positions.rows["key"] & (_MARKS - 1)])
        chosen = positions.rows.take(rows)
        columns = rows, chosen["model"], chosen[_FIELDS], readings[rows]
        for track, row, model, fields, reading in zip(
            positions.tracks(rows), *(each.tolist() for each in columns), strict=True
        ):
            if track in self.book.by_track or row in met:
                yield from self._give_up(reading)
                own = Seen(track, positions.models[model], *fields)
                yield from self._follow(own, met.get(row, []), reading, row in crowded)
        yield from self._give_up(self.clock.reading)

    def _contacts(self, positions: Positions) -> tuple[dict[int, Met], set[int]]:
        met, crowded = defaultdict[int, Met](list), set[int]()
        for each in self.neighbours:
            for found, others in each.compare(positions):
                for keys in (positions.rows["key"][found["row"]], others["key"]):
                    self._marked[keys[found["slot"] != NOBODY] & (_MARKS - 1)] = True
                for contact, fields in zip(
                    map(Contact._make, found.tolist()), others[_FIELDS].tolist(), strict=True
                ):
                    if contact.slot == NOBODY:
                        crowded.add(contact.row)
                    else:
                        met[contact.row].append((contact, Seen(each.table.names[contact.slot], "", *fields)))
        if crowded:
            lat, lon = positions.rows[["lat", "lon"]][min(crowded)].tolist()
            self._complaint = (
                f"Over {self._settings.max_neighbours:,} tracks are together at {lat:.4f}, {lon:.4f}, so no "
                "pairs are looked for among them. If they are real, raise max_neighbours."
            )
        return met, crowded

    def _follow(self, own: Seen, met: Met, reading: float, crowded: bool) -> Iterator[Alert]:
        book = self.book
        mine = sorted(book.by_track.get(own.track, {}).items())
        for key, pair in mine:
            book.changed.add(key)
            self.rules[pair.kind].hear(pair, own)
            if own.time > pair.deadline:
                yield from self._end(pair, pair.deadline, lost=True)
        for contact, other in sorted(met, key=lambda each: (each[0].kind, each[1].track)):
            yield from self._meet(contact, own, other, reading)
        for key, pair in mine:
            gone = book.pairs.get(key) is not pair
            if not gone and (self.rules[pair.kind].parted(pair, own) or (crowded and not pair.episode)):
                yield from self._end(pair, own.time)

    def _meet(self, contact: Contact, own: Seen, other: Seen, reading: float) -> Iterator[Alert]:
        rule, place = self.rules[KINDS[contact.kind]], (own.lat, own.lon)
        seen = [own, other] if own.track < other.track else [other, own]
        key: Key = rule.kind, seen[0].track, seen[1].track
        time = rule.moment(contact, own)
        deadline = max(time, reading) + rule.silence
        if (pair := self.book.pairs.get(key)) is None:
            if not rule.begins(contact, own, other) or not self._has_room():
                return
            pair = Pair(rule.kind, seen, time, place, time, place, deadline, model=own.model)
            self.book.add(pair)
            self.book.changed.add(key)
        news = rule.meet(pair, contact, own)
        if time >= pair.last:
            pair.last, pair.place = time, place
        pair.deadline = max(pair.deadline, deadline)
        if news:
            yield from self._wording.announce(pair, news, max(time, own.time))

    def _has_room(self) -> bool:
        if full := len(self.book.pairs) >= self._settings.max_pairs:
            self._complaint = (
                f"{len(self.book.pairs):,} pairs are being followed, so new ones are not. Raise max_pairs."
            )
        return not full

    def _give_up(self, reading: float) -> Iterator[Alert]:
        for pair in self.book.overdue(reading):
            yield from self._end(pair, pair.deadline, lost=True)

    def _end(self, pair: Pair, detected: float, lost: bool = False) -> Iterator[Alert]:
        self.book.remove(pair)
        if pair.episode:
            yield self._wording.all_clear(
                pair, self.rules[pair.kind].farewell(pair, lost), detected, "lost" if lost else None
            )
