"""A judge as the records of a compacted topic. docs/architecture.md describes them."""

from collections.abc import Mapping

import numpy as np

from wakeline.kernels.codecs.packed import Packed, pack
from wakeline.service.engine.pairs.judge import Clock, Judge
from wakeline.service.engine.pairs.pair import Key, Pair
from wakeline.service.engine.pairs.sealing import opened, sealed

_PAIR, _CLOCK = b"p", b"clock"


def _key(key: Key) -> bytes:
    return _PAIR + "\udcff".join(key).encode(errors="surrogateescape")  # FF, which no id holds


def checkpoint(judge: Judge) -> list[tuple[Packed, Packed]]:
    """Keys and values of all that changed since the last call. An empty value deletes."""
    parts = []
    for each in judge.neighbours:
        keys, values = each.checkpoints.take(b"")
        marked = np.insert(keys.data, keys.bounds[:-1], each.mark[0])
        parts.append((Packed(marked, keys.bounds + np.arange(len(keys.bounds))), values))
    book, clock = judge.book, judge.clock
    own = {_key(key): sealed(book.pairs[key]) if key in book.pairs else b"" for key in book.changed}
    own[_CLOCK] = sealed((clock.reading, clock.time, clock.key))
    book.changed.clear()
    return [*parts, (pack(list(own)), pack(list(own.values())))]


def restore(judge: Judge, records: Mapping[bytes, bytes]) -> list[str]:
    """Fill a new judge from the latest value of each key. Returns what was damaged, and so starts afresh."""
    damaged = [track for each in judge.neighbours for track in each.restore(records).damaged]
    for key, value in records.items():
        try:
            if key == _CLOCK:
                judge.clock = Clock(*opened(value, tuple[float, float, int]))
            elif key.startswith(_PAIR):
                judge.book.add(opened(value, Pair))
        except ValueError:
            names = key.removeprefix(_PAIR).decode(errors="surrogateescape").split("\udcff")
            damaged.append(" ".join(names))
            if len(names) == 3:
                judge.book.changed.add((names[0], names[1], names[2]))
    judge.mark_pairs()
    return damaged
