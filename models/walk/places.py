"""Targets on the sphere: reading them from GeoJSON, and the directions to them."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.sphere import EARTH_RADIUS
from wakeline.kernels.walk.target_bearings import step_targets
from wakeline.models.annotator import TrackArray
from wakeline.models.geometry import unit_vectors
from wakeline.models.walk.saved_walk import Target

PATCHES = 16
_MOST_TARGETS = 8


def read_targets(path: Path) -> tuple[Target, ...]:
    """Features with the same `kind` property form one target. Lines and areas count by their corners."""
    try:
        document = json.loads(path.read_bytes())
        kinds: dict[str, list[tuple[float, float]]] = {}
        for feature in document.get("features", [document]):
            kind = str((feature.get("properties") or {}).get("kind", "places"))
            kinds.setdefault(kind, []).extend(_corners(feature.get("geometry", feature) or {}))
    except OSError as error:
        raise ValueError(f"cannot read the targets {path}: {error.strerror}") from None
    except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise ValueError(f"the targets {path} are not GeoJSON: {error}") from None
    kinds = {kind: places for kind, places in kinds.items() if places}
    if not 0 < len(kinds) <= _MOST_TARGETS:
        raise ValueError(f"{path} must hold places of 1 to {_MOST_TARGETS} kinds, and has {len(kinds)}")
    if not all(abs(lat) <= 90 and abs(lon) <= 360 for places in kinds.values() for lat, lon in places):
        raise ValueError(f"{path} has coordinates that are not longitude and latitude in degrees")
    return tuple(Target(name=kind[:64] or "places", places=tuple(places)) for kind, places in kinds.items())


def _corners(geometry: Any) -> Iterator[tuple[float, float]]:
    if isinstance(geometry, dict):
        yield from _corners(geometry.get("geometries", geometry.get("coordinates", [])))
    elif not isinstance(geometry, list):
        raise TypeError(f"{geometry!r} is not a position")
    elif geometry and isinstance(geometry[0], int | float):
        yield float(geometry[1]), float(geometry[0])
    else:
        for part in geometry:
            yield from _corners(part)


class Compass:
    """Gives each step the direction to every target."""

    def __init__(self, targets: Sequence[Target], memory: float | None) -> None:
        places = np.reshape([place for target in targets for place in target.places], (-1, 2))
        self._places = EARTH_RADIUS * unit_vectors(*places.T)
        self._bounds = np.cumsum([0, *(len(target.places) for target in targets)])
        self._memory, self.count = memory, len(targets) + (memory is not None)

    def arrays(self) -> dict[str, TrackArray]:
        if self._memory is None:
            return {}
        return {"patches": TrackArray("f8", (PATCHES, 4), pages=PATCHES), "visited": TrackArray("i8")}

    def advance(self, steps: Array, arrays: Any, changed: Any) -> Array:
        """(steps, targets), moving each track's memory on."""
        directions = np.empty((len(steps), self.count))
        if self._memory is not None:
            patches, slots = arrays["patches"], np.unique(steps["slot"])
            before = patches[slots]
            flat, visited = patches.reshape(-1, 4), arrays["visited"]
            step_targets(steps, self._places, self._bounds, flat, visited, self._memory, directions)
            pages = (patches[slots] != before).any(axis=2) @ (1 << np.arange(PATCHES))
            changed["patches"][slots] |= pages.astype(np.uint32)
        elif self.count:
            step_targets(
                steps, self._places, self._bounds, np.empty((1, 4)), np.zeros(1, np.int64), 0.0, directions
            )
        return directions

    def whole(self, steps: Array) -> Array:
        """The same for whole tracks."""
        tracks = int(steps["slot"].max(initial=0)) + 1
        arrays = {name: each.blank(tracks) for name, each in self.arrays().items()}
        return self.advance(steps, arrays, {"patches": np.zeros(tracks, np.uint32)})
