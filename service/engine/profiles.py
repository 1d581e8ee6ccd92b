"""Defaults for ships and for animals, scaled by the model's step."""

from typing import NamedTuple

from wakeline.models.annotator import Profile, Scale
from wakeline.models.units import DAY, HOUR, MINUTE
from wakeline.service.config.engine_settings import EngineSettings


class Limits(NamedTuple):
    """The engine's own thresholds. All but the last two are described in `EngineSettings`."""

    step: float
    max_gap: float
    max_speed: float
    noise: float
    silent_after: float
    feed_outage: float
    expire_after: float
    usual_gaps: float = 0.0  # no setting: see `GateLimits`
    seldom: float = 0.0


def limits_for(profile: Profile, step: float, settings: EngineSettings) -> Limits:
    if profile == "vessel":
        defaults = Limits(
            step=step,
            max_gap=max(30 * MINUTE, 6 * step),
            max_speed=50.0,
            noise=5.0,
            silent_after=max(30 * MINUTE, 10 * step),
            feed_outage=max(10 * MINUTE, 3 * step),
            expire_after=max(2 * DAY, 100 * step),
            # A satellite hears a ship seldom, time after time. One pause among frequent fixes is a gap.
            usual_gaps=0.0 if settings.max_gap else 4.0,
            seldom=max(15 * MINUTE, 3 * step),
        )
    else:
        # Many tags sleep for a day or two, or hold their fixes back for as long.
        silent_after = settings.silent_after or max(60 * HOUR, 10 * step)
        defaults = Limits(
            step=step,
            max_gap=max(10 * MINUTE, 6 * step),
            max_speed=70.0,
            noise=10.0,
            silent_after=silent_after,
            # A few tags that report together leave long pauses, which are no outage.
            feed_outage=max(HOUR, 3 * step, min(0.6 * silent_after, 36 * HOUR)),
            expire_after=max(90 * DAY, 100 * step),
            # Each tag has its own schedule, and changes it with the season or the battery.
            usual_gaps=0.0 if settings.max_gap else 4.0,
        )
    chosen = {name: getattr(settings, name, None) for name in Limits._fields}
    return Limits(*(float(chosen[name] or default) for name, default in defaults._asdict().items()))


def scale_for(profile: Profile, limits: Limits) -> Scale:
    return Scale(profile, limits.step, limits.max_gap, limits.noise)
