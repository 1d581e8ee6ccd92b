"""Internal: an invented ship, leg by leg, each leg starting where the last ended."""

from typing import Any, Self

import numpy as np

from wakeline.models.units import KNOT
from wakeline.service.records.fix_batch import FixBatch

START, TICK = 1_700_000_040.0, 10.0
METRES_A_DEGREE = 111_195.08


class Voyage:
    """Positions are complex metres, east and north. Bearings are in degrees."""

    def __init__(self, lat: float = 45.0, lon: float = -30.0) -> None:
        self.lat, self.lon, self.places, self.headings = lat, lon, [0j], [90.0]

    @property
    def now(self) -> float:
        return START + TICK * (len(self.places) - 1)

    def go(self, knots: float, minutes: float, bearing: float = 90.0, heading: float | None = None) -> Self:
        ticks = np.arange(1, minutes * 60 / TICK + 1)
        self.places += list(self.places[-1] + ticks * TICK * knots * KNOT * _towards(bearing))
        self.headings += [bearing if heading is None else heading] * len(ticks)
        return self

    def swing(self, radius: float, hours: float, drag: float = 0.0) -> Self:
        """She yaws about an anchor ahead of her, and comes round in 40 minutes at each turn of the tide."""
        seconds = TICK * np.arange(1, hours * 3600 / TICK + 1)
        turns, within = np.divmod(seconds, 6.2 * 3600)
        tide = 180 * (turns + np.clip((within - 5.5 * 3600) / 2400, 0, 1)) if not drag else 0
        headings = self.headings[-1] + tide + 12 * np.sin(seconds * 2 * np.pi / 720)
        ahead = _towards(self.headings[-1])
        anchor = self.places[-1] + (radius - drag * KNOT * seconds) * ahead
        self.places += list(anchor - radius * _towards(headings))
        self.headings += list(headings % 360)
        return self

    def fixes(
        self,
        every: float = 60,
        heading: bool = True,
        seed: int = 0,
        noise: float = 3.0,
        track: str = "ship",
        **details: str | float,
    ) -> FixBatch:
        rows = np.arange(0, len(self.places), round(every / TICK))
        rng = np.random.default_rng(seed)
        places = np.array(self.places)[rows] + noise * (rng.normal(size=(len(rows), 2)) @ [1, 1j])
        lat = self.lat + places.imag / METRES_A_DEGREE
        lon = self.lon + places.real / METRES_A_DEGREE / np.cos(np.radians(self.lat))
        fixes = FixBatch.from_columns([track] * len(rows), START + TICK * rows, lat, (lon + 180) % 360 - 180)
        for name, value in details.items():
            fixes.details[name] = np.full(len(rows), value, object if isinstance(value, str) else float)
        if heading:
            fixes.details["heading"] = np.round(self.headings)[rows] % 360
        return fixes


def _towards(bearing: Any) -> Any:
    return 1j * np.exp(-1j * np.radians(bearing))
