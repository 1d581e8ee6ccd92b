"""The unit of a speed column, found by comparing it with how far the positions move."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.formats.values.positions import distances

_LEAST_MOVE = 20.0  # metres; GPS noise would swamp less
_ENOUGH, _FEWEST = 30, 3
_MOST_ROWS = 400_000
# Metres moved for each unit of speed and second. Bends between fixes only ever lower it. Knots and miles
# an hour are 15% apart, so between them nothing is decided.
_BANDS = {
    "m/s": (0.75, 1.3),
    "knots": (0.475, 0.62),
    "mph": (0.435, 0.46),
    "km/h": (0.22, 0.34),
    "cm/s": (0.008, 0.0125),
}


class Verdict(NamedTuple):
    unit: str | None
    moves: bool  # whether there was anything to compare


class SpeedCheck:
    """Keeps a bounded sample of whole tracks, so that the order of the file does not matter."""

    def __init__(self) -> None:
        self._kept: list[Array] = []
        self._count = 0
        self._every = 1

    def add(self, rows: Array) -> None:
        """`rows` has the fields track (a number), time, lat, lon and speed."""
        if self._count > _MOST_ROWS:
            return
        self._kept.append(rows[rows["track"] % self._every == 0])
        self._count += len(self._kept[-1])
        if self._count > _MOST_ROWS:
            kept = np.concatenate(self._kept)
            fewer = kept[kept["track"] % (2 * self._every) == 0]
            if len(np.unique(fewer["track"])) >= 8:
                self._kept, self._count, self._every = [fewer], len(fewer), 2 * self._every

    def verdict(self) -> Verdict:
        rows = np.concatenate(self._kept)
        rows = rows[
            (np.abs(rows["lat"]) <= 90) & (np.abs(rows["lon"]) <= 360) & (np.abs(rows["time"]) < 1e12)
        ]
        rows = rows[(rows["speed"] >= 0) & (rows["speed"] < 1e5)]
        rows = rows[np.lexsort((rows["time"], rows["track"]))]
        if len(rows) <= _FEWEST:
            return Verdict(None, False)
        if not rows["speed"].any():
            steps = np.flatnonzero(rows["track"][1:] == rows["track"][:-1])
            moves = np.sum(distances(rows, steps, steps + 1) > _LEAST_MOVE)
            return Verdict(None, bool(moves >= max(_FEWEST, len(steps) / 5)))
        ratios = np.empty(0)
        # Frequent fixes move too little from one to the next, so compare ever further apart.
        for stride in (1, 4, 16, 64):
            ratios = max(ratios, _ratios(rows, stride, steady=True), key=len)
            if len(ratios) >= _ENOUGH:
                break
        if len(ratios) < _FEWEST:
            ratios = _ratios(rows, 1, steady=False)
        if len(ratios) < _FEWEST:
            return Verdict(None, False)
        middle = np.median(ratios)
        unit = next((unit for unit, (least, most) in _BANDS.items() if least <= middle <= most), None)
        agreeing = np.mean(np.abs(ratios / middle - 1) < (0.06 if unit == "mph" else 0.3))
        return Verdict(unit if agreeing >= 0.5 else None, True)


def _ratios(rows: Array, stride: int, steady: bool) -> Array:
    """Distance over reported speed times time. `steady` keeps only straight stretches at an even pace."""
    time, speed = rows["time"], rows["speed"]
    reported = np.concatenate([[0], np.cumsum(np.diff(time) * (speed[1:] + speed[:-1]) / 2)])
    start = np.arange(max(len(rows) - stride * (1 + steady), 0))
    middle, end = start + stride, start + stride * (1 + steady)
    first, second = distances(rows, start, middle), distances(rows, middle, end)
    promised = reported[end] - reported[start]
    usable = (rows["track"][start] == rows["track"][end]) & (first > _LEAST_MOVE) & (promised > 0.01)
    if steady:
        paces = first * (time[end] - time[middle]), second * (time[middle] - time[start])
        usable &= (second > _LEAST_MOVE) & (distances(rows, start, end) > 0.95 * (first + second))
        usable &= np.minimum(*paces) > 0.7 * np.maximum(*paces)
    return (first + second)[usable] / promised[usable]
