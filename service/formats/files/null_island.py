"""Many receivers write 0, 0 when they get no fix. It is a position only for a track that is passing there."""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.formats.values.positions import distances

NO_FIX = "no position: 0, 0 stands for a failed fix, as the track is not passing there"
_NEAR_DEGREES = 5.0
_MOST_KEPT = 1_000_000
_SLACK_METRES, _SPURT = 500.0, 3.0
_USUAL_SPEED = 15.0  # m/s, for a track with one fix to go by
_PLACE = np.dtype([("track", "i4"), ("time", "f8"), ("lat", "f8"), ("lon", "f8")])


class NullIsland:
    """Sees every fix, in any order, before it judges one."""

    def __init__(self) -> None:
        self.only_zeros = True
        self._near: list[Array] = [np.empty(0, _PLACE)]
        self._kept = 0
        self._crowded: set[int] = set()  # tracks near it that there was no room for

    def see(self, rows: Array) -> None:
        reach = np.maximum(np.abs(rows["lat"]), np.abs(rows["lon"]))
        self.only_zeros = self.only_zeros and not (reach > 0).any()
        near = rows[(reach > 0) & (reach < _NEAR_DEGREES)]
        self._kept += len(near)
        if self._kept > _MOST_KEPT:
            self._crowded.update(near["track"].tolist())
        elif len(near):
            self._near.append(near[list(_PLACE.names or ())].astype(_PLACE))

    def failed(self, rows: Array) -> list[int]:
        """Those of the rows that are at 0, 0 for want of a fix."""
        zeros = np.flatnonzero((rows["lat"] == 0) & (rows["lon"] == 0)).tolist()
        if zeros and len(self._near) > 1:
            self._near = [np.sort(np.concatenate(self._near), order=("track", "time"))]
        return [row for row in zeros if not self._passes(int(rows["track"][row]), float(rows["time"][row]))]

    def _passes(self, track: int, time: float) -> bool:
        near = self._near[0]
        at = int(near.searchsorted(np.array((track, time, 0, 0), _PLACE)))
        around = near[max(at - 3, 0) : at + 3]
        around = around[around["track"] == track]
        if track in self._crowded or not len(around):
            return track in self._crowded
        steps = np.arange(len(around) - 1)
        speeds = distances(around, steps, steps + 1) / np.maximum(np.diff(around["time"]), 1)
        speed = speeds.max() if len(speeds) else _USUAL_SPEED
        closest = around[np.abs(around["time"] - time).argmin()]
        away = distances(np.array([closest, (track, time, 0, 0)], _PLACE), np.array([0]), np.array([1]))[0]
        return bool(away <= _SLACK_METRES + _SPURT * speed * abs(closest["time"] - time))
