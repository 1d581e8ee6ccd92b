"""Internal: the profile and step that an input suggests."""

import numpy as np

from wakeline.models.annotator import Profile
from wakeline.models.units import HOUR, MINUTE, say_duration, say_speed
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.errors import InputError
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


class NothingToTrainOn(InputError):
    pass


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

    def profile(self) -> tuple[Profile, str]:
        fast = float(np.quantile(self._later["speed"], 0.9))
        profile: Profile = "vessel" if self._ais or _BOAT_SPEEDS[0] < fast < _BOAT_SPEEDS[1] else "wildlife"
        reason = (
            "the ids look like MMSIs"
            if self._ais
            else f"the fastest tenth of moves begins at {say_speed(fast, profile)}"
        )
        return profile, f"Chose profile {profile}, as {reason}; --profile sets it."

    def step(self) -> tuple[float, str]:
        interval = float(np.median(self._later["interval"]))
        nearest = _ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / interval)))]
        step = float(nearest if 0.8 < nearest / interval < 1.2 else round(interval))
        step = max(step, _SHORTEST_AIS_STEP if self._ais else 1.0)
        reason = f"fixes typically come {say_duration(interval)} apart"
        return step, f"Chose a step of {say_duration(step)}, as {reason}; --step sets it."
