"""What every reader yields: fixes as columns."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter, itemgetter
from typing import Any

import msgspec
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.arguments import as_numbers, as_texts
from wakeline.service.records.reject import REJECT_INPUT_BYTES, Reason, Reject, Source

MAX_ID_BYTES = 128
_MOST_SENT_INPUTS = 200_000  # a larger batch is pickled without; its rejects quote the fix as understood
NUMBER_COLUMNS = ("time", "lat", "lon", "speed", "course", "accuracy")
# What a fix may say besides. Text is an object array with None for missing; the rest is float64 with NaN.
TEXT_DETAILS = ("name", "type")
NUMBER_DETAILS = (
    "status",  # the AIS navigational status, 0 to 14
    "heading",  # where the bow points, in degrees from north
    "length",  # metres
    "dop",  # horizontal dilution of precision
    "dead",  # a collar's own mortality flag, 0 or 1
    "static",  # 1 for a row that only describes its track, and has no position
)
_columns: Callable[["FixBatch"], tuple[Any, ...]] = attrgetter(*NUMBER_COLUMNS, "position")


@dataclass
class FixBatch:
    """Fixes as float64 columns in SI units: `time` in epoch seconds, `course` in degrees, NaN for missing.

    The engine checks ranges and the length of ids, so a reader need not.
    """

    track: list[str]
    time: Array
    lat: Array
    lon: Array
    speed: Array
    course: Array
    accuracy: Array
    position: Array  # int64: the line or offset of each fix in its source
    sources: Sequence[Source] = (Source(),)
    source: Array | None = None  # each fix's place in `sources`; None when there is one
    raw: Callable[[int], bytes] | None = None  # the input of a row, where the reader still has it
    # (n, 2), NaN where not given: start and end of the whole feed's longest pause since the fix
    # before this one on the same partition. It tells a quiet partition from a stopped feed.
    feed_gap: Array | None = None
    # Those of TEXT_DETAILS and NUMBER_DETAILS that the source has, so that a bare feed pays for none.
    details: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def from_columns(
        cls,
        track: Any,
        time: Any,
        lat: Any,
        lon: Any,
        speed: Any = None,
        course: Any = None,
        accuracy: Any = None,
        **details: Any,
    ) -> "FixBatch":
        """A batch from lists, arrays or table columns of equal length. `time` is seconds, or times.

        The details are `name`, `type`, `status`, `heading`, `length`, `dop`, `dead` and `static`.
        The engine rejects a fix whose id, time or position is missing.
        """
        if unknown := details.keys() - {*TEXT_DETAILS, *NUMBER_DETAILS}:
            known = ", ".join((*TEXT_DETAILS, *NUMBER_DETAILS))
            raise TypeError(f"{min(unknown)!r} is not a column of a fix; the optional details are {known}")
        ids = as_texts(track, "track")

        def column(name: str, values: Any) -> Array:
            if values is None:
                return np.full(len(ids), np.nan)
            if name in TEXT_DETAILS:
                cells = [values] * len(ids) if isinstance(values, str) else as_texts(values, name)
                array = np.array([cell or None for cell in cells], object)
            else:
                array = as_numbers(values, name, finite=False)
            if array.shape != (len(ids),):
                raise ValueError(f"{name} has shape {array.shape}, but there are {len(ids)} track ids")
            return array

        time, lat, lon, speed, course, accuracy = map(
            column, NUMBER_COLUMNS, (time, lat, lon, speed, course, accuracy)
        )
        given = {name: column(name, values) for name, values in details.items() if values is not None}
        return cls(ids, time, lat, lon, speed, course, accuracy, np.arange(1, len(ids) + 1), details=given)

    def __getstate__(self) -> dict[str, Any]:
        """`raw` is a reader's closure, which cannot go to another process, so its answers go instead."""
        if self.raw is None or len(self) > _MOST_SENT_INPUTS:
            return vars(self) | {"raw": None}
        inputs = [bytes(self.raw(row)[:REJECT_INPUT_BYTES]) for row in range(len(self))]
        return vars(self) | {"raw": inputs.__getitem__}

    def __len__(self) -> int:
        return len(self.track)

    def take(self, rows: Array | slice) -> "FixBatch":
        """The given rows, in the given order."""
        places, raw = np.arange(len(self.track))[rows], self.raw
        track = self.track[rows] if isinstance(rows, slice) else [self.track[row] for row in places.tolist()]
        taken = FixBatch(track, *map(itemgetter(places), _columns(self)))
        taken.sources, taken.source = self.sources, None if self.source is None else self.source[places]
        taken.raw = None if raw is None else lambda row: raw(int(places[row]))
        taken.feed_gap = None if self.feed_gap is None else self.feed_gap[places]
        taken.details = {name: column[places] for name, column in self.details.items()}
        return taken

    def detail(self, name: str) -> Array:
        """One of `details`, all missing if the source has none."""
        if name in self.details:
            return self.details[name]
        return np.full(len(self), None if name in TEXT_DETAILS else np.nan)

    def static_rows(self) -> Array:
        """Internal: which rows only describe their track."""
        return self.details["static"] == 1 if "static" in self.details else np.zeros(len(self), bool)

    def in_time_order(self) -> "FixBatch":
        """Fixes of equal time keep their order."""
        return self.take(np.argsort(self.time, kind="stable"))

    @classmethod
    def concatenate(cls, batches: Sequence["FixBatch"]) -> "FixBatch":
        """One batch that holds all of these, in order."""
        if len(batches) <= 1:
            return batches[0] if batches else cls.from_columns([], [], [], [])
        tracks, starts, sources = list[str](), [], list[Source]()
        names, has_raw, has_gaps = dict[str, Array](), False, False
        for batch in batches:
            starts.append(len(tracks))
            tracks += batch.track
            sources += batch.sources
            names |= batch.details
            has_raw, has_gaps = has_raw or batch.raw is not None, has_gaps or batch.feed_gap is not None
        sources = list(dict.fromkeys(sources))

        def raw(row: int) -> bytes:
            part = bisect_right(starts, row) - 1
            return batches[part].input_of(row - starts[part])

        def renumbered(batch: FixBatch) -> Array:
            places = np.array([sources.index(source) for source in batch.sources])
            return np.full(len(batch), places[0]) if batch.source is None else places[batch.source]

        def gaps(batch: FixBatch) -> Array:
            return np.full((len(batch), 2), np.nan) if batch.feed_gap is None else batch.feed_gap

        joined = cls(tracks, *map(np.concatenate, zip(*map(_columns, batches), strict=True)))  # type: ignore[arg-type]
        joined.sources, joined.raw = sources, raw if has_raw else None
        joined.source = np.concatenate(list(map(renumbered, batches))) if len(sources) > 1 else None
        joined.feed_gap = np.concatenate(list(map(gaps, batches))) if has_gaps else None
        joined.details = {name: np.concatenate([batch.detail(name) for batch in batches]) for name in names}
        return joined

    def input_of(self, row: int) -> bytes:
        """The row as it arrived or, where that is gone, as it was understood."""
        if self.raw is not None:
            return self.raw(row)
        known = {name: float(getattr(self, name)[row]) for name in NUMBER_COLUMNS}
        track = self.track[row][:REJECT_INPUT_BYTES].encode(errors="replace").decode()
        return msgspec.json.encode({"track": track} | {k: v for k, v in known.items() if not np.isnan(v)})

    def reject(self, row: int, reason: Reason, detail: str) -> Reject:
        source = self.sources[0 if self.source is None else self.source[row]]
        track = self.track[row].encode(errors="replace")[:MAX_ID_BYTES].decode(errors="ignore")
        return source.reject(reason, detail, int(self.position[row]), self.input_of(row), track or None)
