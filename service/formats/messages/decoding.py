"""A batch of records of any mixture of shapes, to fixes in their order."""

import functools
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.shape import OUTSIDE_PATHS, Shape
from wakeline.service.formats.context import MAX_RECORD_BYTES, MAX_RECORDS_IN_PAGE, Chunk, Reading
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.mapping.extract import Fault, extract, first_present
from wakeline.service.formats.messages import signal_k, slow_path
from wakeline.service.formats.messages.ais_payloads import Report, batch_of
from wakeline.service.formats.messages.fast_path import FastPath, is_field_name
from wakeline.service.formats.messages.known_messages import CONTRACT, HEARTBEAT_KEYS, PAGE_KEYS, complaint
from wakeline.service.formats.messages.nmea import NmeaError, NmeaReader, looks_like_nmea
from wakeline.service.formats.messages.plain_fixes import read_plain_fixes
from wakeline.service.formats.messages.recognition import Guesser, claims, key_paths, shapes_for
from wakeline.service.formats.values.numbers import numbers
from wakeline.service.formats.values.text import shown
from wakeline.service.formats.values.times import TimeReader
from wakeline.service.records.fix_batch import MAX_ID_BYTES, NUMBER_COLUMNS, FixBatch
from wakeline.service.records.reject import Source

# A fix's place in the batch is its record's row, and then its own place within that record.
_ROW = 1 << 16
_FEED_GAP = ("feed_gap.0", "feed_gap.1")
_MISSES_BEFORE_CHANGE = 16
_LEAST_SHARE = 0.02  # of records, for a shape to have a part in the fast path


@dataclass
class Envelope:
    """What came with the records, by row."""

    keys: Callable[[int], Any] | None = None
    headers: Callable[[int], Any] | None = None
    arrival: Callable[[int], float | None] | None = None

    def value(self, path: str, row: int) -> Any:
        if path == "@arrival":
            return self.arrival(row) if self.arrival else None
        if path == "@key":
            found = self.keys(row) if self.keys else None
        else:
            headers = (self.headers(row) if self.headers else None) or ()
            found = next((value for name, value in headers if "topic" in name.lower()), None)
        return (found[:1024].decode(errors="surrogateescape") if isinstance(found, bytes) else found) or None


@dataclass
class _Work:
    envelope: Envelope
    source: Source
    batches: list[FixBatch] = field(default_factory=list)  # `position` holds places
    unitless: list[Array | None] = field(default_factory=list)
    sentences: list[tuple[int, Report]] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)  # `row` holds a place
    skipped: int = 0


class RecordDecoder:
    """The path that a record takes depends on those before it. Its result does not: all use `extract`."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._shapes = shapes_for(reading.options)
        self._guesser = Guesser(reading.options)
        self._nmea = NmeaReader(reading.times)
        self._seen: Counter[int] = Counter()
        self._misses = 0
        # All that one record's result can owe to earlier ones.
        self.last_time, self.heard_nmea = np.nan, False
        self._choose_fast_path([place for place, s in enumerate(self._shapes) if s.name == CONTRACT.name])

    def decode(
        self, values: Sequence[bytes | None], positions: Any, source: Source, envelope: Envelope
    ) -> Chunk:
        work = _Work(envelope, source)
        rows = self._plain_path(values, work)
        if len(rows):
            values = list(values)
            if unsettled := self._fast_path(values, rows, work):
                self._slow_path(values, unsettled, work)
        if self._misses >= _MISSES_BEFORE_CHANGE:
            least = _LEAST_SHARE * self._seen.total()
            self._choose_fast_path(sorted(place for place, count in self._seen.items() if count >= least))
        chunk = _gather(work, values, np.asarray(positions, np.int64))
        self.date_static_rows(chunk.fixes)
        return chunk

    def date_static_rows(self, fixes: FixBatch) -> None:
        """One with no time takes that of the row before it, so that sorting leaves it in its place."""
        if "static" in fixes.details:
            for row in np.flatnonzero(np.isnan(fixes.time)).tolist():
                fixes.time[row] = fixes.time[row - 1] if row else self.last_time
        if len(fixes):
            self.last_time = fixes.time[-1]

    def _choose_fast_path(self, places: list[int]) -> None:
        """Generate a decoder that can extract these shapes, and recognise them and all that come first."""
        self._fast = set(places)
        self._fast_shapes = self._shapes[: max(places, default=-1) + 1]
        paths = [path for place in places for path in self._shapes[place].paths()]
        paths += [path for shape in self._fast_shapes for path in shape.marks()]
        if any(self._shapes[place].name == CONTRACT.name for place in places):
            paths += _FEED_GAP
        if not all(map(is_field_name, paths)):
            self._fast, self._fast_shapes, paths = set(), (), []  # a struct cannot have such a key
        numeric = [path for p in places for role in NUMBER_COLUMNS for path in getattr(self._shapes[p], role)]
        numeric += [path for place in places for path in self._shapes[place].details.get("heading", ())]
        self._structs = FastPath(tuple(dict.fromkeys(paths)), frozenset(numeric) - set(OUTSIDE_PATHS))
        self._seen, self._misses = Counter(), 0

    def _plain_path(self, values: Sequence[bytes | None], work: _Work) -> Array:
        """Returns the rows that it left."""
        if self._reading.options.reinterprets or not (plain := read_plain_fixes(values)):
            return np.arange(len(values))
        rows, columns = plain
        self._extract(CONTRACT, columns, rows * _ROW, work)
        return rows[:0] if len(rows) == len(values) else np.delete(np.arange(len(values)), rows)

    def _fast_path(self, values: Sequence[bytes | None], rows: Array, work: _Work) -> list[int]:
        """Returns those of the rows that it could not settle."""
        fetch, missed = self._structs.read(values if len(rows) == len(values) else [values[r] for r in rows])
        read, left_out = np.delete(rows, missed), rows[missed].tolist()
        places = read * _ROW
        columns = _columns(fetch, places, work.envelope, self._structs.never_boolean)
        unclaimed = np.ones(len(read), bool)
        for place, own in claims(self._fast_shapes, columns, unclaimed):
            if place in self._fast:
                self._seen[place] += len(own)
                self._extract(self._shapes[place], columns.take(own), places[own], work)
            else:
                left_out += read[own].tolist()
        return sorted(left_out + read[unclaimed].tolist())

    def _slow_path(self, values: Sequence[bytes | None], rows: list[int], work: _Work) -> None:
        parsed = []
        for row in rows:
            value = values[row]
            if not value or value.isspace():
                work.skipped += 1
            elif (
                len(value) <= MAX_RECORD_BYTES and not slow_path.is_msgpack(value) and looks_like_nmea(value)
            ):
                self._sentences(value, row, work)
            else:
                try:
                    parsed.append((row * _ROW, slow_path.parse(value)))
                except slow_path.RecordError as error:
                    work.faults.append(Fault(row * _ROW, error.reason, str(error)))
        items = [item for place, page in self._objects(parsed, work) for item in _items(place, page, work)]
        for place, _ in self._objects(items, work):
            work.faults.append(Fault(place, "malformed", "a page of records holds another page"))

    def _objects(self, parsed: list[tuple[int, Any]], work: _Work) -> list[tuple[int, list[Any]]]:
        """Settles each record, but for those that are pages of records, which it returns."""
        pages = [(place, record) for place, record in parsed if type(record) is list]
        for place, record in parsed:
            if type(record) not in (dict, list):
                work.faults.append(Fault(place, "malformed", "the record is a lone value, not an object"))
        objects = [record for _, record in parsed if type(record) is dict]
        if not objects:
            return pages
        places = np.array([place for place, record in parsed if type(record) is dict])

        def columns_of(rows: Any) -> Columns:
            fetch = functools.partial(slow_path.dict_column, [objects[row] for row in rows])
            return _columns(fetch, places[rows], work.envelope)

        unclaimed = np.ones(len(objects), bool)
        for place, rows in claims(self._shapes, columns_of(list(range(len(objects)))), unclaimed):
            self._seen[place] += len(rows)
            self._misses += 0 if place in self._fast else len(rows)
            self._extract(self._shapes[place], columns_of(rows.tolist()), places[rows], work)
        by_keys = defaultdict(list)
        for row in np.flatnonzero(unclaimed).tolist():
            page = next((page for page in map(objects[row].get, PAGE_KEYS) if _is_page(page)), None)
            if signal_k.is_delta(objects[row]):
                pages.append((int(places[row]), signal_k.flat_updates(objects[row])))
            elif detail := complaint(objects[row]):
                work.faults.append(Fault(int(places[row]), "malformed", detail))
            elif page is None or (not page and "lat" in objects[row]):
                by_keys[key_paths(objects[row])].append(row)
            else:
                pages.append((int(places[row]), page))
        for paths, alike in by_keys.items():
            if "updated" in paths and HEARTBEAT_KEYS.issuperset(paths):
                work.skipped += len(alike)
            elif shape := self._guesser.shape_of(paths):
                self._extract(shape, columns_of(alike), places[alike], work)
            else:
                detail = f"no known shape has the keys {shown(', '.join(paths))}; map them with --column"
                work.faults += [Fault(place, "malformed", detail) for place in places[alike].tolist()]
        return pages

    def _extract(self, shape: Shape, columns: Columns, places: Array, work: _Work) -> None:
        if not shape.fixes:
            work.skipped += columns.count
            return
        if shape.nmea:
            self._enclosed_sentences(shape, columns, places, work)
            return
        fixes, faults, skipped, unitless = extract(shape, columns, self._reading)
        if shape.name == CONTRACT.name and not columns.lacks("feed_gap"):
            gap = np.column_stack([numbers(columns[path]) for path in _FEED_GAP])[fixes.position]
            fixes.feed_gap = np.where(np.isfinite(gap).all(axis=1, keepdims=True), gap, np.nan)
        fixes.position = places[fixes.position]
        work.faults += [fault._replace(row=int(places[fault.row])) for fault in faults]
        work.skipped += skipped
        if len(fixes):
            work.batches.append(fixes)
            work.unitless.append(unitless)
            self._reading.name_layout(shape.name)

    def _sentences(self, value: bytes, row: int, work: _Work) -> None:
        self._reading.name_layout("NMEA")
        self.heard_nmea = True
        given = self._reading.options.track_id or self._reading.default_track
        receiver = given or work.envelope.value("@key", row) or work.source.name or "gps"
        receiver = receiver.encode(errors="replace")[:MAX_ID_BYTES].decode(errors="ignore")
        lines = [line for line in map(bytes.strip, value.splitlines()) if line]
        if len(lines) > MAX_RECORDS_IN_PAGE:
            work.faults.append(_too_many(row * _ROW))
            return
        for place, line in enumerate(lines, row * _ROW):
            _read_sentences(self._nmea, [line], receiver, work.envelope.value("@arrival", row), place, work)

    def _enclosed_sentences(self, shape: Shape, columns: Columns, places: Array, work: _Work) -> None:
        self._reading.name_layout(shape.name)
        times = self._reading.times.read_all(first_present(columns, shape.time), shape.time_unit).tolist()
        for row, place in enumerate(places.tolist()):
            parts = (columns[path][row] for path in shape.nmea)
            lines = [str(part).encode(errors="replace").strip() for part in parts if part is not None]
            time = None if np.isnan(times[row]) else times[row]
            receiver = self._reading.options.track_id or "gps"
            _read_sentences(NmeaReader(TimeReader()), lines, receiver, time, place, work)


def _read_sentences(
    reader: NmeaReader, lines: list[bytes], receiver: str, time: float | None, place: int, work: _Work
) -> None:
    try:
        fixes = [fix for line in lines if (fix := reader.read(line, receiver, time))]
    except NmeaError as error:
        work.faults.append(Fault(place, "malformed", str(error), error.track))
        return
    work.sentences += [(place, fix) for fix in fixes]
    work.skipped += not fixes


def _columns(
    fetch: Callable[[str], list[Any]], places: Array, envelope: Envelope, never_boolean: Container[str] = ()
) -> Columns:
    def with_envelope(path: str) -> list[Any]:
        if path in OUTSIDE_PATHS:
            return [envelope.value(path, row) for row in (places // _ROW).tolist()]
        return fetch(path)

    return Columns(len(places), with_envelope, never_boolean=never_boolean)


def _is_page(value: Any) -> bool:
    return type(value) is list and all(type(item) is dict for item in value)


def _too_many(place: int) -> Fault:
    return Fault(place, "too_large", f"the record holds more than {MAX_RECORDS_IN_PAGE:,} messages")


def _items(place: int, page: list[Any], work: _Work) -> list[tuple[int, Any]]:
    if not page:
        work.skipped += 1
    elif len(page) > MAX_RECORDS_IN_PAGE:
        work.faults.append(_too_many(place))
    elif dict not in map(type, page):
        work.faults.append(Fault(place, "malformed", "the record is a list, and holds no object"))
    else:
        return list(enumerate(page, place))
    return []


def _gather(work: _Work, values: Sequence[bytes | None], positions: Array) -> Chunk:
    if work.sentences:
        places, sentences = zip(*work.sentences, strict=True)
        work.batches.append(batch_of(sentences))
        work.batches[-1].position = np.array(places)
        work.unitless.append(None)
    fixes, unitless = FixBatch.concatenate(work.batches), None
    if any(speeds is not None for speeds in work.unitless):
        parts = zip(work.batches, work.unitless, strict=True)
        unitless = np.concatenate([np.full(len(b), np.nan) if s is None else s for b, s in parts])
    if len(work.batches) > 1:
        order = np.argsort(fixes.position, kind="stable")
        fixes, unitless = fixes.take(order), None if unitless is None else unitless[order]
    rows = fixes.position // _ROW
    fixes.position, fixes.sources, fixes.source = positions[rows], (work.source,), None
    fixes.raw = lambda row: values[rows[row]] or b""
    rejects = [
        work.source.reject(reason, detail, int(positions[place // _ROW]), values[place // _ROW] or b"", track)
        for place, reason, detail, track in sorted(work.faults, key=lambda fault: fault.row)
    ]
    return Chunk(fixes, rejects, work.skipped, unitless)
