"""Internal: the profile and step that an input suggests."""

from collections import Counter

import numpy as np

from wakeline.kernels.tracks.routing import SHIP
from wakeline.models.annotator import Profile
from wakeline.models.units import say_duration, say_speed
from wakeline.service.engine.fitting import BOAT_SPEEDS, later_fixes, round_step
from wakeline.service.engine.sets.kinds import LATIN, read_type
from wakeline.service.errors import InputError
from wakeline.service.formats.values.descriptions import class_or_species, ship_class
from wakeline.service.formats.values.text import shown
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.mmsi import is_mmsi

# AIS can come every 2 s, but so short a step would show only GPS noise and the swell.
_SHORTEST_AIS_STEP = 60.0


class NothingToTrainOn(InputError):
    pass


def _is_ship(kind: str) -> bool:
    return read_type(class_or_species(kind) or kind)[1] == SHIP


def _is_species(kind: str) -> bool:
    """A "pilot whale" or a "police launch" is left for the speeds to judge."""
    return not (_is_ship(kind) or ship_class(kind))


class Guesses:
    """Each guess comes with a sentence that gives its reason."""

    def __init__(self, fixes: FixBatch) -> None:
        self._later = later_fixes(fixes)
        if not len(self._later):
            raise NothingToTrainOn("no track has two fixes, so there is nothing to train on")
        tracks = set(fixes.track)
        self._ais = 2 * sum(map(is_mmsi, tracks)) >= len(tracks)
        typed = {track: kind for track, kind in zip(fixes.track, fixes.detail("type"), strict=True) if kind}
        self._types = Counter(typed.values())

    def profile(self) -> tuple[Profile, str]:
        profile, reason = self._profile_by_type() or self._profile_by_speed()
        return profile, f"Chose profile {profile}, as {reason}; --profile sets it."

    def _profile_by_type(self) -> tuple[Profile, str] | None:
        ships = Counter({kind: count for kind, count in self._types.items() if _is_ship(kind)})
        species = Counter({kind: count for kind, count in self._types.items() if _is_species(kind)})
        commonest = max(species, key=species.__getitem__, default="")
        # A tag's serial number can look like an MMSI, but then only a scientific name is proof enough.
        if species.total() > ships.total() and (not self._ais or (not ships and LATIN.fullmatch(commonest))):
            return "wildlife", f"the tracks have a species, such as {shown(commonest)}"
        if self._ais:
            return "vessel", "the ids look like MMSIs"
        if ships:
            return "vessel", f"the tracks are ships, such as {shown(ships.most_common(1)[0][0])}"
        return None

    def _profile_by_speed(self) -> tuple[Profile, str]:
        speeds = self._later["speed"][np.isfinite(self._later["speed"])]
        fast = float(np.quantile(speeds, 0.9)) if len(speeds) else 0.0
        profile: Profile = "vessel" if BOAT_SPEEDS[0] < fast < BOAT_SPEEDS[1] else "wildlife"
        return profile, f"the fastest tenth of moves begins at {say_speed(fast, profile)}"

    def step(self) -> tuple[float, str]:
        interval = float(np.median(self._later["interval"]))
        step = max(round_step(interval), _SHORTEST_AIS_STEP * self._ais)
        reason = f"fixes typically come {say_duration(interval)} apart"
        return step, f"Chose a step of {say_duration(step)}, as {reason}; --step sets it."
