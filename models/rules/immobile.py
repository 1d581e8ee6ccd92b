"""`immobile`: an animal has stayed within GPS noise of one spot, whatever the reason."""

from typing import Any

import numpy as np
from pydantic import Field

from wakeline.kernels.jit import Array, Record
from wakeline.kernels.rules import immobile_watch
from wakeline.models.annotator import Annotation, Batch, Event, Saved, TrackArray, Tracks
from wakeline.models.rules.rule import Rule
from wakeline.models.units import HOUR, Duration, say_distance, say_duration

# In standard deviations of a position.
_RADIUS = 4.0


class ImmobileOptions(Saved):
    after: Duration = Field(36 * HOUR, description="How long an animal must stay put to raise `immobile`.")
    radius: float | None = Field(
        None, gt=0, description="The metres that count as staying put. Default: 4 times `noise`."
    )


class ImmobileAnnotator(Rule[ImmobileOptions]):
    name, rank, kinds, profiles = "immobile", 70, ("immobile",), ("wildlife",)
    fitted = True  # unlike other rules, it runs only under a model that has its empty section
    Options = ImmobileOptions

    @property
    def _radius(self) -> float:
        return self.options.radius or _RADIUS * self.scale.noise

    def arrays(self) -> dict[str, TrackArray]:
        return {"spot": TrackArray(immobile_watch.SPOT)}

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        vague = max(self._radius, self.scale.noise)
        stillness = immobile_watch.Stillness(self.options.after, self._radius, vague, self.scale.max_gap)
        news = np.empty(len(batch.fixes), immobile_watch.NEWS)
        count = immobile_watch.watch_stillness(batch.fixes, tracks.arrays["spot"], stillness, news)
        return Annotation(events=[self._event(item, batch.fixes) for item in news[:count]])

    def _event(self, item: Record, fixes: Array) -> Event:
        row, since, lat, lon, cleared = item.item()
        fix = fixes[row]
        still_for = max(0.0, float(fix["time"]) - since)
        facts = {"still_for": still_for}
        if cleared:
            message = f"is moving again after {say_duration(still_for)} in one spot."
            here = fix["time"], fix["lat"], fix["lon"]
            return Event(row, "immobile", *here, facts, {"cleared": True}, message)
        message = f"has stayed within {say_distance(self._radius)} of one spot for {say_duration(still_for)}."
        after = facts | {"radius": self._radius, "cleared": False}
        return Event(row, "immobile", since, lat, lon, {}, after, message)

    def describe(self) -> dict[str, Any]:
        return {"radius_m": self._radius, "after_h": self.options.after / HOUR}
