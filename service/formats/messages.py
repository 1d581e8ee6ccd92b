"""Kafka records or lines in, fixes out."""

import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from wakeline.models.units import KNOT
from wakeline.service.formats.batch import FixBatch, Reject, Source
from wakeline.service.formats.options import ReadOptions


class Decoded(NamedTuple):
    fixes: FixBatch
    rejects: list[Reject]
    skipped: int


def fix_of(record: dict[str, Any]) -> tuple[Any, ...]:
    def number(name: str) -> float:
        value = record.get(name)
        return math.nan if value in (None, "") else float(value)

    time = record["time"]
    try:
        time = float(time)
    except ValueError:
        moment = datetime.fromisoformat(time)
        time = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    speed = number("speed") if "speed" in record else number("sog") * KNOT
    course = number("course" if "course" in record else "cog")
    track = record["track"] if "track" in record else record["mmsi"]
    return track, time, float(record["lat"]), float(record["lon"]), speed, course, number("accuracy")


class MessageDecoder:
    def __init__(self, options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()

    def decode(
        self,
        values: Sequence[bytes | None],
        positions: Any,
        source: Source,
        *,
        keys: Callable[[int], Any] | None = None,
        headers: Callable[[int], Any] | None = None,
        arrival: Callable[[int], float] | None = None,
    ) -> Decoded:
        rows, kept, gaps, rejects = [], [], [], []
        for row, value in enumerate(values):
            if not value:
                continue
            try:
                record = (msgspec.json if value[0] < 0x80 else msgspec.msgpack).decode(value)
                rows.append(fix_of(record))
                gaps.append(record.get("feed_gap") or (math.nan, math.nan))
                kept.append(row)
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
                rejects.append(source.reject("malformed", repr(error), int(positions[row]), value))
        fixes = FixBatch.from_columns(*(zip(*rows, strict=True) if rows else [[]] * 4))
        fixes.position, fixes.sources = np.asarray(positions, np.int64)[kept], (source,)
        fixes.raw = lambda row: values[kept[row]] or b""
        fixes.feed_gap = np.array(gaps, float).reshape(-1, 2)
        return Decoded(fixes, rejects, len(values) - len(kept) - len(rejects))


def encode_fixes(batch: FixBatch) -> list[bytes]:
    names = ("time", "lat", "lon", "speed", "course", "accuracy")
    encoded = []
    for row, track in enumerate(batch.track):
        record: dict[str, Any] = {"track": track}
        record |= {n: v for n in names if not math.isnan(v := float(getattr(batch, n)[row]))}
        if batch.feed_gap is not None and not np.isnan(batch.feed_gap[row, 0]):
            record["feed_gap"] = batch.feed_gap[row].tolist()
        encoded.append(msgspec.json.encode(record))
    return encoded
