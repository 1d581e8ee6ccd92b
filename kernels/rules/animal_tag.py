"""How far each fix may be off: as reported, or else from the scatter that its tag shows at rest."""

import math

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, kernel
from wakeline.kernels.sphere import distance

TAG = np.dtype([("lat", "f8"), ("lon", "f8"), ("log_spread", "f4")])
# Metres along one axis. They describe the core of the scatter, whose tails are heavy.
ERROR = np.dtype([("fix", "f8"), ("tag", "f8")])

# In units of the profile's noise: a new tag's spread, its bounds, and the longest move that may be a rest.
_NEW, _LEAST, _MOST, _REST = 0.3, 0.2, 3.0, 10.0
# Fixes further apart in time than this seldom belong to one rest.
_ONE_REST = 4 * 3600.0
# Between two fixes of a tag at rest, a quarter of the distances are below about one spread.
_SHARE, _RATE = 0.25, 0.2
_USUAL_DOP = 2.0


@inline
def _learn(tag: Record, fix: Record, dilution: float, noise: float) -> None:
    """Follow a low quantile of the short moves, which the animal's own movement hardly lifts."""
    moved = distance(tag.lat, tag.lon, fix.lat, fix.lon) / (noise * dilution)
    if fix.interval <= _ONE_REST and moved < _REST:
        change = _RATE * (_SHARE - (moved < _NEW * math.exp(tag.log_spread)))
        tag.log_spread = min(max(tag.log_spread + change, math.log(_LEAST / _NEW)), math.log(_MOST / _NEW))


@kernel
def measure_errors(fixes: Array, dops: Array, tags: Array, noise: float, errors: Array) -> None:
    for row in range(len(fixes)):
        fix, error = fixes[row], errors[row]
        tag = tags[fix.slot]
        dilution = dops[row] / _USUAL_DOP if dops[row] > _USUAL_DOP else 1.0
        if fix.accuracy <= _MOST * noise:
            _learn(tag, fix, dilution, noise)
        tag.lat, tag.lon = fix.lat, fix.lon
        error.tag = _NEW * noise * math.exp(tag.log_spread)
        # The gate gives the profile's noise to a fix that reports no accuracy.
        error.fix = error.tag * dilution if fix.accuracy == noise else max(fix.accuracy, error.tag)
