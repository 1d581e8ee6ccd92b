"""Day and night, anywhere on Earth."""

import math

from wakeline.kernels.jit import kernel

_NOON_2000 = 946_728_000.0


@kernel
def sun_height(time: float, lat: float, lon: float) -> float:
    """The sine of the sun's elevation, good to a fraction of a degree."""
    days = (time - _NOON_2000) / 86_400.0
    anomaly, mean = math.radians(357.53 + 0.9856003 * days), math.radians(280.46 + 0.9856474 * days)
    along = mean + math.radians(1.915) * math.sin(anomaly)
    rise = 0.3978 * math.sin(along)
    hour = 2.0 * math.pi * days + math.radians(lon) + mean - along + 0.0431 * math.sin(2.0 * along)
    here = math.radians(lat)
    return math.sin(here) * rise + math.cos(here) * math.sqrt(1.0 - rise * rise) * math.cos(hour)
