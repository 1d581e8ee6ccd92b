"""Whether the feed goes on hearing other tracks on every side of a place."""

import math

from wakeline.kernels.jit import Array, kernel
from wakeline.kernels.sphere import EARTH_RADIUS, displacement

_SECTORS = 16
# The widest run of empty sectors that still surrounds a place. Any half plane leaves at least seven empty.
_MOST_EMPTY = 4


@kernel
def heard_around(lasts: Array, since: float, lat: float, lon: float, reach: float) -> bool:
    """`lasts` has each track's newest `time`, `lat` and `lon`; only those heard after `since` count."""
    filled, degrees = 0, math.degrees(reach / EARTH_RADIUS)
    for index in range(len(lasts)):
        last = lasts[index]
        if last.time > since and abs(last.lat - lat) < degrees:
            east, north = displacement(lat, lon, last.lat, last.lon)
            if east * east + north * north < reach * reach:
                filled |= 1 << int((math.atan2(east, north) / (2.0 * math.pi) + 1.0) * _SECTORS) % _SECTORS
    filled |= filled << _SECTORS
    for first in range(_SECTORS):  # noqa: SIM110
        if (filled >> first) & ((2 << _MOST_EMPTY) - 1) == 0:
            return False
    return True
