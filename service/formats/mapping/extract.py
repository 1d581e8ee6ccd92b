"""Columns of one shape to fixes. Files and messages, fast path and slow, all pass through here."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.shape import OUTSIDE_PATHS, SPEED_UNITS, Shape
from wakeline.service.formats.context import Reading
from wakeline.service.formats.mapping.columns import Columns, either, picker
from wakeline.service.formats.mapping.details import DESCRIBING, Details, is_missing
from wakeline.service.formats.mapping.joined import joined_angles, joined_times
from wakeline.service.formats.messages.known_ais import NO_COG, NO_SOG
from wakeline.service.formats.values.ids import id_fault, id_text, id_texts, not_ships
from wakeline.service.formats.values.numbers import number, numbers
from wakeline.service.formats.values.positions import HEMISPHERES, to_degrees
from wakeline.service.formats.values.text import shown
from wakeline.service.formats.values.times import LATEST, LEAST_EPOCH, TimeError
from wakeline.service.formats.values.units import with_own_units
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reason, Reject, Source

_AIS_MISSING = {"lat": (91.0, 91.0), "lon": (181.0, 181.0), "speed": NO_SOG, "course": NO_COG}
_MMSI_PATH = re.compile(r"(?:.*\.)?(?:mmsi|ssvid)", re.IGNORECASE)


class Fault(NamedTuple):
    row: int
    reason: Reason
    detail: str
    track: str | None = None


def rejects_of(
    faults: list[Fault], source: Source, lines: Array, raw: Callable[[int], bytes]
) -> list[Reject]:
    """In the order of their rows. `lines` and `raw` give each row's place in the source, and its input."""
    return [
        source.reject(reason, detail, int(lines[row]), raw(row), track)
        for row, reason, detail, track in sorted(faults, key=lambda fault: fault.row)
    ]


class Extracted(NamedTuple):
    fixes: FixBatch  # `position` holds each fix's row in the columns
    faults: list[Fault]
    skipped: int
    unitless: Array | None


def extract(shape: Shape, columns: Columns, reading: Reading) -> Extracted:
    """Each row becomes a fix or a fault, or is counted."""
    return _Extraction(shape, columns, reading).read_all()


def first_present(columns: Columns, paths: tuple[str, ...], clock_as: str = "hhmmss") -> list[Any]:
    values: list[Any] = []
    for path in paths:
        if "+" in path:
            values = either(values, joined_times(columns, path, clock_as))
        elif not columns.lacks(path):
            values = either(values, columns[path])
            if columns.is_full(path):
                break
    return values or [None] * columns.count


class _Extraction:
    def __init__(self, shape: Shape, columns: Columns, reading: Reading) -> None:
        self.shape, self.columns, self.reading = shape, columns, reading
        self.open = np.ones(columns.count, bool)  # not yet skipped or at fault
        self.faults: list[Fault] = []
        self.tracks: list[str] = []
        self.unitless: Array | None = None

    def read_all(self) -> Extracted:
        shape, columns = self.shape, self.columns
        for _, rows in self._marked(shape.skip_if, shape.skip_unless):
            self.open &= ~rows
        sound_ids, details = self._read_tracks(), Details(shape, columns)
        static = self._static_rows(details.found) if shape.static or shape.static_if else None
        lat, lon = self._numbers("lat"), self._numbers("lon")
        if shape.skip_unplaced:
            self.open &= ~(np.isnan(lat) | np.isnan(lon))
        if not sound_ids:
            self._check_tracks()
        time = self._times()
        for role, values in (("lat", lat), ("lon", lon)):
            for row in self._close(np.isnan(values)):
                why = ", which AIS sends for none" * (shape.ais and self._is_number(role, row))
                self._fail(row, "malformed", f"no position: {self._cell(role, row)}{why}")
        if (failed := details.failed()) is not None:
            for row in self._close(failed):
                self._fail(row, "malformed", f"no position: {self._cell('fix_type', row)}")
        for path, rows in self._marked(shape.outlier_if, shape.outlier_unless):
            for row in self._close(rows):
                value = shown(columns[path][row])
                self._fail(row, "outlier", f"marked as wrong at the source: {columns.label(path)} is {value}")
        if shape.crs is not None:
            for row in self._close((lat == 0) & (lon == 0)):
                self._fail(row, "malformed", "no position: 0, 0 stands for a failed fix")
            lon, lat = to_degrees(shape.crs, lon, lat)
            for row in self._close(~(np.isfinite(lat) & np.isfinite(lon))):
                cells = f"{self._cell('lon', row)} and {self._cell('lat', row)}"
                self._fail(row, "out_of_range", f"{cells}, which is outside {shape.crs}")
        elif shape.lon_to_360:
            lon = np.where((lon > 180) & (lon <= 360), lon - 360, lon)
        speed, course, accuracy = map(self._numbers, ("speed", "course", "accuracy"))
        measured = time, lat, lon, speed, course, details.accuracy(accuracy)
        fixes = FixBatch(self.tracks, *measured, np.arange(columns.count), details=details.found)
        if shape.fullest_wins:
            self._keep_fullest(fixes)
        if static is not None and static.any():
            times = first_present(columns, shape.time)
            time[static] = self.reading.times.read_all(
                [times[row] for row in np.flatnonzero(static)], shape.time_unit
            )
            lat[static] = lon[static] = np.nan
            fixes.details["static"] = np.where(static, 1.0, np.nan)
            self.open |= static
        if len(self.open.nonzero()[0]) < columns.count:
            fixes = fixes.take(self.open)
        unitless = None if self.unitless is None else self.unitless[self.open]
        return Extracted(fixes, self.faults, columns.count - len(fixes) - len(self.faults), unitless)

    def _static_rows(self, details: dict[str, Array]) -> Array:
        """Sets aside the rows that only describe. One that says nothing, or not of whom, is only counted."""
        marked = [rows for _, rows in self._marked(self.shape.static_if, {})]
        rows = self.open & (self.shape.static or np.any(marked, axis=0))
        self.open &= ~rows
        told = [~is_missing(details[name]) for name in DESCRIBING if name in details]
        for row in np.flatnonzero(rows).tolist():
            rows[row] = id_fault(self.tracks[row]) is None and any(column[row] for column in told)
        return rows

    def _keep_fullest(self, fixes: FixBatch) -> None:
        """The others are only counted. Of equally full ones, which are true repeats, all go on."""
        counts = np.isfinite([fixes.speed, fixes.course, fixes.accuracy]).sum(axis=0)
        if counts.min() == counts.max():
            return
        fullness = counts.tolist()
        epochs = list(zip(fixes.track, fixes.time.tolist(), strict=True))
        most = dict[tuple[str, float], int]()
        for row in (rows := np.flatnonzero(self.open).tolist()):
            most[epochs[row]] = max(most.get(epochs[row], 0), fullness[row])
        self.open[rows] = [fullness[row] == most[epochs[row]] for row in rows]

    def _is_number(self, role: str, row: int) -> bool:
        return any(np.isfinite(number(self.columns[path][row])) for path in getattr(self.shape, role))

    def _marked(self, if_: dict[str, Any], unless: dict[str, Any]) -> list[tuple[str, Array]]:
        if not (if_ or unless):
            return []
        marked = [(path, self.columns.among(path, values)) for path, values in if_.items()]
        return marked + [
            (path, ~self.columns.among(path, (*values, None))) for path, values in unless.items()
        ]

    def _close(self, rows: Array) -> list[int]:
        """Those of the rows that were still open."""
        if not len(closed := rows.nonzero()[0]):
            return []
        closed = closed[self.open[closed]]
        self.open[closed] = False
        return closed.tolist()

    def _fail(self, row: int, reason: Reason, detail: str) -> None:
        track = self.tracks[row]
        self.faults.append(Fault(row, reason, detail, None if id_fault(track) else track))

    def _cell(self, role: str, row: int, verb: str = " is", only: str | None = None) -> str:
        """Names the column that fills a role, and its value."""
        paths = self.shape.details.get(role) or getattr(self.shape, role) or (role,)  # type: ignore[call-overload]
        for path in (only,) if only else paths:
            parts = list(filter(None, path.split("+")))
            values = [self.columns[part][row] for part in parts]
            if any(value is not None for value in values):
                label = " + ".join(map(self.columns.label, parts))
                value = values[0] if len(parts) == 1 else " ".join(str(v) for v in values if v is not None)
                return f"{label} is empty" if value == "" and verb else f"{label}{verb} {shown(value)}"
        labels = [self.columns.label(path) for path in paths if path not in OUTSIDE_PATHS]
        return f"{' or '.join(labels) or role} is missing"

    def _read_tracks(self) -> bool:
        shape = self.shape
        values = first_present(self.columns, shape.track)
        if shape.track_pattern is not None:
            find = re.compile(shape.track_pattern).fullmatch
            found = {v: (match[1] if (match := find(id_text(v)[:1024])) else None) for v in set(values)}
            values = [found[value] for value in values]
        if shape.no_id and not set(shape.no_id).isdisjoint(values):
            values = [None if value in shape.no_id else value for value in values]
        # A record that should hold its id, and has lost it, is never pooled.
        given = self.reading.options.track_id
        if given and (not shape.track or "@key" in shape.track):
            values = [given if value is None else value for value in values]
        self.tracks, sound = id_texts(values)
        if shape.ais:
            self.open &= ~not_ships(values, self.tracks)
        elif not shape.is_contract and (mmsis := next(filter(_MMSI_PATH.fullmatch, shape.track), None)):
            if values is self.columns[mmsis]:
                self.open &= ~not_ships(values, self.tracks)
            elif not self.columns.lacks(mmsis):
                is_mmsi = [a is b for a, b in zip(values, self.columns[mmsis], strict=True)]
                self.open &= ~(not_ships(values, self.tracks) & is_mmsi)
        return sound

    def _check_tracks(self) -> None:
        faults = {track: fault for track in set(self.tracks) if (fault := id_fault(track))}
        for row in self._close(np.array([track in faults for track in self.tracks], bool)):
            reason, why = faults[self.tracks[row]]
            if self.tracks[row].strip():
                self._fail(row, reason, f"{self._cell('track', row, '')} {why}")
                continue
            advice = ""
            if not self.shape.track:
                advice = "; give --column track=NAME, or --track-id if all is one track"
            elif "@topic" in self.shape.track:
                advice = "; pass the MQTT topic in the Kafka key or a header, or give --track-id"
            self._fail(row, reason, f"no track id: {self._cell('track', row)}{advice}")

    def _plain_times(self) -> Array | None:
        """If every row has a sound time as a number, which then needs no Python object."""
        path = self.shape.time[0] if self.shape.time and self.columns.count else "+"
        if "+" in path or not self.open.all() or (epochs := self.columns.plain_numbers(path)) is None:
            return None
        time = self.reading.times.read_all([], self.shape.time_unit, epochs)
        return time if len(time) and LEAST_EPOCH <= time.min() <= time.max() <= LATEST else None

    def _times(self) -> Array:
        if (plain := self._plain_times()) is not None:
            return plain
        values = first_present(self.columns, self.shape.time, self.shape.clock)
        rows, time = self.open.nonzero()[0], _unknown(len(values))
        if not len(rows):
            return time
        wanted = values if len(rows) == len(values) else picker(rows, len(values))(values)
        epochs = self.columns.plain_numbers(self.shape.time[0]) if "+" not in self.shape.time[0] else None
        time[rows] = self.reading.times.read_all(
            wanted, self.shape.time_unit, epochs if wanted is values else None
        )
        if not (self.shape.any_epoch or self.shape.time_unit):
            self._replace_odd_epochs(time, values)
        for row in self._close(np.isnan(time)):
            if values[row] is None or values[row] == "":
                advice = "; only a live message can take its time of arrival" * (
                    "@arrival" in self.shape.time
                )
                self._fail(row, "malformed", f"no time: {self._cell('time', row)}{advice}")
                continue
            try:
                self.reading.times.read(values[row], self.shape.time_unit)
            except TimeError as error:
                self._fail(row, "malformed", f"{self._cell('time', row, '')} {error}")
        return time

    def _replace_odd_epochs(self, time: Array, values: list[Any]) -> None:
        """A second of the minute or a duration is no time. Another of the shape's paths may have one."""
        others = [path for path in self.shape.spare_times if "+" not in path]
        odd = np.zeros(len(time), bool)
        for row in np.flatnonzero((time < LEAST_EPOCH) | (time > LATEST)).tolist():
            if np.isfinite(number(values[row])):
                times = self.reading.times.read_all([self.columns[path][row] for path in others])
                time[row] = next(iter(times[(times >= LEAST_EPOCH) & (times <= LATEST)]), np.nan)
                odd[row] = np.isnan(time[row])
        for row in self._close(odd):
            advice = "give --column time=NAME, or --time-unit if it does count from 1970"
            self._fail(row, "malformed", f"{self._cell('time', row, '')} is not a time; {advice}")

    def _numbers(self, role: str) -> Array:
        """The role in SI units. Rows where it is unreadable are at fault."""
        shape, columns = self.shape, self.columns
        paths = [path for path in getattr(shape, role) if not columns.lacks(path.partition("+")[0])]
        if not paths or (role == "speed" and self.reading.options.speed_unit == "none"):
            return _unknown(columns.count)
        for place, path in enumerate(paths):
            values = self._path_numbers(role, path)
            unit = shape.units.get(path, shape.speed_unit) if role == "speed" else "m/s"
            if len(paths) == 1 and unit in SPEED_UNITS and not len(np.isinf(values).nonzero()[0]):
                return values * SPEED_UNITS[unit]
            if not place:
                result, unfilled = _unknown(columns.count), np.ones(columns.count, bool)
            if "+" not in path and np.isinf(values).any():
                own = with_own_units(role, columns[path], np.isinf(values) & unfilled)
                np.copyto(result, own, where=np.isfinite(own))
                unfilled &= np.isnan(own)
            for row in self._close(np.isinf(values) & unfilled):
                self._fail(row, "malformed", f"{self._cell(role, row, '', path)} is not a number")
            fills = unfilled & np.isfinite(values)
            if unit is None:
                self.unitless = np.where(fills, values, np.nan if self.unitless is None else self.unitless)
            elif unit != "none":
                np.copyto(result, values * SPEED_UNITS[unit], where=fills)
            unfilled &= ~fills
        return result

    def _path_numbers(self, role: str, path: str) -> Array:
        shape = self.shape
        if role in HEMISPHERES and ("+" in path or shape.packed_minutes):
            values = joined_angles(self.columns, path, HEMISPHERES[role], shape.packed_minutes)
        elif (plain := self.columns.plain_numbers(path)) is not None:
            values = plain.copy()
        else:
            cells = self.columns[path]
            if path in shape.words:
                cells = list(map(shape.words[path].get, cells, cells))
            if role == "accuracy" and bool in map(type, cells):  # AIS has a flag of that name
                cells = [None if type(cell) is bool else cell for cell in cells]
            projected = shape.crs is not None and role in HEMISPHERES
            values = numbers(cells, HEMISPHERES.get(role, ""), large=projected or role == "accuracy")
        if path in shape.wrap:
            wrapped = (values < 0) & (values > -shape.wrap[path])
            values[wrapped] = np.round(values[wrapped] + shape.wrap[path], 6)
        if path in shape.missing:
            _blank(values, *shape.missing[path])
        if path in shape.divide:
            values /= shape.divide[path]
        if shape.ais and role in _AIS_MISSING:
            _blank(values, *_AIS_MISSING[role])
        return values


def _unknown(count: int) -> Array:
    values = np.empty(count)
    values.fill(np.nan)
    return values


def _blank(values: Array, least: float, greatest: float) -> None:
    values[(values >= least) & (values <= greatest)] = np.nan
