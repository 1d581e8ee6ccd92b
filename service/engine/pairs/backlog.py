"""Positions that wait until everything earlier is known to have come."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.engine.pairs.positions import Positions

_MOST_ORDERED = 1 << 15


@dataclass
class Block:
    """Positions that came together."""

    number: int  # rises along a backlog
    positions: Positions
    gone_before: float = -math.inf  # the earlier of them have been released

    def __post_init__(self) -> None:
        self.times = np.ascontiguousarray(self.positions.times)
        self.first, self.last = float(self.times.min()), float(self.times.max())
        # Unlike the last, it is true of the feed even if some clocks are wrong.
        self.middle = float(np.partition(self.times, half := (len(self.times) - 1) // 2)[half])

    @property
    def finished(self) -> bool:
        return self.last < self.gone_before

    def rest(self, before: float = math.inf) -> Positions:
        if self.gone_before <= self.first and self.last < before:
            return self.positions
        return self.positions.take(np.flatnonzero((self.times >= self.gone_before) & (self.times < before)))


class Backlog:
    """The blocks of one source, in the order that they came, from the first that is not finished."""

    def __init__(self) -> None:
        self.blocks: list[Block] = []

    def __len__(self) -> int:
        return sum(len(block.times) for block in self.blocks)

    @property
    def newest(self) -> float:
        return max((block.last for block in self.blocks if not block.finished), default=-math.inf)

    def release(self, before: float) -> list[Positions]:
        going = []
        for block, following in pairwise([*self.blocks, None]):
            assert block
            # What is left behind when the feed has moved on can only be dated too far ahead.
            until = math.inf if following and following.middle < before else before
            if until > max(block.first, block.gone_before) and not block.finished:
                going.append(block.rest(until))
                block.gone_before = until
        done = next((at for at, block in enumerate(self.blocks) if not block.finished), len(self.blocks))
        del self.blocks[:done]
        return going


def in_one_order(parts: Iterable[Positions], most: int = _MOST_ORDERED) -> Iterator[Positions]:
    """By time and then by id, so that it makes no difference which source a position came from.

    They come `most` at a time, since one moment of a large fleet would otherwise be held three times over.
    """
    if not (parts := [part for part in parts if len(part.rows)]):
        return
    order = _order_of(parts)
    if len(order) <= most:
        yield Positions.concatenate(parts).take(order)
        return
    starts = np.cumsum([0, *(len(part.rows) for part in parts)])
    for first in range(0, len(order), most):
        rising = np.sort(some := order[first : first + most])
        each = zip(parts, np.split(rising, rising.searchsorted(starts[1:-1])), starts, strict=False)
        chosen = Positions.concatenate([part.take(rows - start) for part, rows, start in each if len(rows)])
        places = np.empty(len(order), np.int32)
        places[rising] = np.arange(len(rising))
        yield chosen.take(places[some])


def _order_of(parts: list[Positions]) -> Array:
    times = np.concatenate([part.times for part in parts])
    ranks = np.concatenate([part.rows["key"] for part in parts], dtype=np.uint32, casting="unsafe")
    order = np.argsort(times, kind="stable")
    moments = np.concatenate([[0], np.cumsum(np.diff(times[order]) > 0)]).astype(np.uint64)
    keys = moments << np.uint64(32) | ranks[order]
    within = np.argsort(keys)
    order, keys = order[within], keys[within]
    if len(shared := np.unique(keys[1:][keys[1:] == keys[:-1]])):  # two ids with one half of a hash
        ids = np.concatenate([part.ids for part in parts])
        for key in shared:
            equal = slice(keys.searchsorted(key), keys.searchsorted(key, "right"))
            order[equal] = sorted(order[equal], key=ids.__getitem__)
    return order
