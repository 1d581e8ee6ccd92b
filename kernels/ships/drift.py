"""Whether a ship moves only with wind and current."""

import math

import numpy as np

from wakeline.kernels.jit import Record, inline
from wakeline.kernels.rows import SHIP_CLASSES
from wakeline.kernels.rules.episodes import FAILS, HOLDS, UNCLEAR
from wakeline.kernels.ships import tuning

# By class: these go slowly, or stop their engines, as part of a day's work or leisure.
_SLOW = ("fishing", "pleasure", "sailing", "pilot", "tug", "dredger", "military", "rescue", "law_enforcement")
_SLOW_BY_HABIT = np.array([name in _SLOW for name in SHIP_CLASSES])


@inline
def on_purpose(who: Record, motion: Record) -> bool:
    """Of a drift. An unknown boat that has only ever been seen going slowly is likely to be at work."""
    unknown = who.ship_class == 0 and math.isnan(motion.leeway)
    return _SLOW_BY_HABIT[who.ship_class] or (unknown and not motion.seen_at_speed)


@inline
def drifting(ship: Record, fix: Record, who: Record, motion: Record, already: bool) -> int:
    """It takes less to go on drifting than to begin."""
    if motion.speed > tuning.UNDER_WAY or math.isinf(fix.interval):
        return FAILS
    if max(motion.speed, motion.made_good) < tuning.SLOWEST_DRIFT:
        return UNCLEAR if already else FAILS
    if fix.interval > tuning.SPARSE and motion.made_good > 2.0 * motion.speed:
        return FAILS  # slow at both ends of a passage, as from one anchorage to the next
    if not math.isnan(motion.leeway):
        if already:
            return FAILS if motion.leeway < 0.5 * tuning.LEEWAY else HOLDS
        if ship.shore < tuning.SEA_ROOM or motion.leeway < 0.5 * tuning.LEEWAY:
            return FAILS
        return HOLDS if motion.leeway > tuning.LEEWAY else UNCLEAR
    if motion.speed > (1.3 if already else 1.0) * tuning.FASTEST_BLIND_DRIFT:
        return FAILS
    if already:
        return HOLDS
    room = ship.shore > tuning.BLIND_SEA_ROOM and ship.port > tuning.OPEN_WATER
    habit = _SLOW_BY_HABIT[who.ship_class] or (who.ship_class == 0 and ship.spells > tuning.SPELLS - 1.0)
    if not room or habit or fix.interval > tuning.SPARSE:
        return FAILS
    return HOLDS if motion.unsteady < tuning.STEADY * motion.speed + tuning.VELOCITY_NOISE else UNCLEAR
