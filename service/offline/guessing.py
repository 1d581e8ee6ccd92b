"""Internal: the profile and step that an input suggests."""

import re
from collections import Counter

import numpy as np

from wakeline.models.annotator import Profile
from wakeline.models.units import HOUR, MINUTE, say_duration, say_speed
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.errors import InputError
from wakeline.service.formats.values.descriptions import CLASS_BY_CODE, class_or_species, ship_class
from wakeline.service.formats.values.text import shown
from wakeline.service.records.fix_batch import FixBatch

_ROUND_STEPS = np.concatenate(
    [
        [1, 2, 5, 10, 15, 20, 30],
        MINUTE * np.array([1, 2, 3, 4, 5, 10, 15, 20, 30]),
        HOUR * np.array([1, 2, 3, 4, 6, 8, 12, 24]),
    ]
)
# AIS can come every 2 s, but so short a step would show only GPS noise and the swell.
_SHORTEST_AIS_STEP = 60.0
# Boats under way keep up speeds, in m/s, that walking animals do not reach and flying ones exceed.
_BOAT_SPEEDS = (2.0, 13.0)
_LATIN = re.compile(r"[A-Z][a-z]+(?: [a-z]+){1,2}")
_AFLOAT = re.compile(r"boat|vessel|ship|craft|barge|seine|trawl|netter|liner", re.IGNORECASE)


class NothingToTrainOn(InputError):
    pass


def _is_ship(kind: str) -> bool:
    return class_or_species(kind) in CLASS_BY_CODE.values()


def _is_species(kind: str) -> bool:
    """A "pilot whale" or a "creel boat" is left for the speeds to judge."""
    return not (_is_ship(kind) or ship_class(kind) or _AFLOAT.search(kind))


class Guesses:
    """Each guess comes with a sentence that gives its reason."""

    def __init__(self, fixes: FixBatch) -> None:
        limits = limits_for("wildlife", 1e9, EngineSettings.model_validate({}))
        gated = whole_tracks(fixes, limits).batch.fixes
        self._later = gated[np.isfinite(gated["interval"])]
        if not len(self._later):
            raise NothingToTrainOn("no track has two fixes, so there is nothing to train on")
        tracks = set(fixes.track)
        # A ship's MMSI has nine digits and begins with 2 to 7.
        ships = sum(len(track) == 9 and track.isdigit() and track[0] in "234567" for track in tracks)
        self._ais = 2 * ships >= len(tracks)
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
        if species.total() > ships.total() and (not self._ais or (not ships and _LATIN.fullmatch(commonest))):
            return "wildlife", f"the tracks have a species, such as {shown(commonest)}"
        if self._ais:
            return "vessel", "the ids look like MMSIs"
        return (
            ("vessel", f"the tracks are ships, such as {shown(ships.most_common(1)[0][0])}")
            if ships
            else None
        )

    def _profile_by_speed(self) -> tuple[Profile, str]:
        speeds = self._later["speed"][np.isfinite(self._later["speed"])]
        fast = float(np.quantile(speeds, 0.9)) if len(speeds) else 0.0
        profile: Profile = "vessel" if _BOAT_SPEEDS[0] < fast < _BOAT_SPEEDS[1] else "wildlife"
        return profile, f"the fastest tenth of moves begins at {say_speed(fast, profile)}"

    def step(self) -> tuple[float, str]:
        interval = float(np.median(self._later["interval"]))
        nearest = _ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / interval)))]
        step = float(nearest if 0.8 < nearest / interval < 1.2 else round(interval))
        step = max(step, _SHORTEST_AIS_STEP if self._ais else 1.0)
        reason = f"fixes typically come {say_duration(interval)} apart"
        return step, f"Chose a step of {say_duration(step)}, as {reason}; --step sets it."
