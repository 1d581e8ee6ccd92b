"""Internal: a training sample of an input of any size."""

import zlib
from collections.abc import Container, Iterable

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.units import DAY
from wakeline.service.records.fix_batch import FixBatch

MOST_FIXES = 500_000


def sample_tracks(batches: Iterable[FixBatch], most: int = MOST_FIXES) -> FixBatch:
    """Up to `most` fixes in time order, in bounded memory. Whole months of tracks are chosen, by hash."""
    kept: list[tuple[FixBatch, Array]] = []
    limit = 2**32
    for batch in batches:
        kept.append(_below(batch, _draws(batch), limit))
        while sum(len(draws) for _, draws in kept) > most:
            everything = np.concatenate([draws for _, draws in kept])
            if everything.min() == everything.max():
                kept = [
                    (FixBatch.concatenate([fixes for fixes, _ in kept]).take(slice(most)), everything[:most])
                ]
                break
            limit = max(int(np.quantile(everything, 0.75, method="lower")), int(everything.min()) + 1)
            kept = [_below(fixes, draws, limit) for fixes, draws in kept]
    return FixBatch.concatenate([fixes for fixes, _ in kept]).in_time_order()


def of_tracks(fixes: FixBatch, tracks: Container[str]) -> FixBatch:
    return fixes.take(np.flatnonzero([track in tracks for track in fixes.track]))


def _draws(fixes: FixBatch) -> Array:
    hashes = {track: zlib.crc32(track.encode(errors="replace")) for track in set(fixes.track)}
    ids = np.fromiter(map(hashes.__getitem__, fixes.track), np.uint64, len(fixes))
    months = (np.nan_to_num(fixes.time).clip(0, 2**32) // (30 * DAY)).astype(np.uint64)
    return ((ids + months * np.uint64(0x9E3779B9)) * np.uint64(0x85EBCA6B)) & np.uint64(0xFFFFFFFF)


def _below(fixes: FixBatch, draws: Array, limit: int) -> tuple[FixBatch, Array]:
    rows = np.flatnonzero(draws < limit)
    part = fixes.take(rows)
    part.raw = None  # it would keep the whole input alive
    return part, draws[rows]
