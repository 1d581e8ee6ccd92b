"""Kafka records or lines in, fixes out; and fixes back to the contract's JSON."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.formats.context import Reading
from wakeline.service.formats.messages.decoding import Envelope, RecordDecoder
from wakeline.service.formats.messages.known_messages import CONTRACT_DETAILS
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject, Source

_KINDS = {"status": int, "dead": bool}


class Decoded(NamedTuple):
    fixes: FixBatch  # with the static rows, which only describe a track
    rejects: list[Reject]
    skipped: int  # messages that are not fixes


class MessageDecoder:
    """Decodes JSON, msgpack and NMEA. Keep one for each ordered stream, as NMEA messages span records."""

    def __init__(self, options: ReadOptions | None = None) -> None:
        self._reading = Reading.start(options or ReadOptions())
        self._decoder = RecordDecoder(self._reading)

    @property
    def layout(self) -> str:
        """The shapes recognised so far."""
        return ", ".join(self._reading.layouts) or "no fixes recognised"

    def decode(
        self,
        values: Sequence[bytes | None],
        positions: Any,
        source: Source,
        *,
        keys: Callable[[int], Any] | None = None,
        headers: Callable[[int], Any] | None = None,
        arrival: Callable[[int], float | None] | None = None,
    ) -> Decoded:
        """Never raises on data. A record may hold several fixes, which then share its position.

        `keys`, `headers` and `arrival` take a row, and are called only for shapes that need them.
        """
        fixes, rejects, skipped, unitless = self._decoder.decode(
            values, positions, source, Envelope(keys, headers, arrival)
        )
        if unitless is not None:
            self._reading.layouts["speed left out, as it has no unit (--speed-unit gives one)"] = None
        return Decoded(fixes, rejects, skipped)


class _Fix(msgspec.Struct, omit_defaults=True, gc=False):
    track: str
    time: float
    lat: float
    lon: float
    speed: float | None = None
    course: float | None = None
    accuracy: float | None = None
    feed_gap: list[float] | None = None
    units: str | None = None
    name: str | None = None
    type: str | None = None
    status: int | None = None
    heading: float | None = None
    length: float | None = None
    dop: float | None = None
    dead: bool | None = None


def encode_fixes(batch: FixBatch, options: ReadOptions | None = None) -> list[bytes]:
    """The contract's JSON, with times in epoch seconds so that they decode to the same bits.

    Static rows must have been folded away. Give the options that the fixes were read with. If a worker
    that shares them would convert the fixes a second time, each is marked `"units": "SI"`.
    """
    count = len(batch)
    required = [column.tolist() for column in (batch.time, batch.lat, batch.lon)]
    optional = list(map(_or_none, (batch.speed, batch.course, batch.accuracy)))
    gaps: list[list[float] | None] = [None] * count
    if batch.feed_gap is not None:
        for row in np.flatnonzero(~np.isnan(batch.feed_gap).any(axis=1)).tolist():
            gaps[row] = batch.feed_gap[row].tolist()
    units = ["SI" if options is not None and options.reinterprets else None] * count
    details = [_or_none(batch.detail(name), _KINDS.get(name)) for name in CONTRACT_DETAILS if batch.details]
    fixes = map(_Fix, batch.track, *required, *optional, gaps, units, *details)
    return list(map(msgspec.json.Encoder().encode, fixes))


def _or_none(column: Array, kind: type | None = None) -> list[Any]:
    if column.dtype == object:
        return column.tolist()
    values = column if kind is None else np.nan_to_num(column).astype(kind)
    return np.where(np.isnan(column), np.array(None), values).tolist()
