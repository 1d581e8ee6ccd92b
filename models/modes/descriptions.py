"""Modes and routes in a few words, each of which can follow "was"."""

import math
from collections.abc import Sequence

import numpy as np

from wakeline.models.modes.saved_modes import Mode, ModesParameters
from wakeline.models.units import say_course, say_speed, say_still

_STILL = 2.5  # times the noise of a velocity
_STEADY = 0.2  # spread over speed
_TURNING = math.radians(8)  # a step
_UNSTEADY = {"vessel": "manoeuvring", "wildlife": "wandering"}
_SIDES = {"vessel": ("to port", "to starboard"), "wildlife": ("left", "right")}


def spread(mode: Mode) -> float:
    return math.sqrt((mode.covariance[0][0] + mode.covariance[1][1]) / 2)


def say_mode(mode: Mode, parameters: ModesParameters, profile: str) -> str:
    speed, wander = math.hypot(*mode.mean), spread(mode)
    usual = math.hypot(speed, wander)
    if usual < _STILL * math.sqrt(parameters.floor):
        return say_still(profile)
    if speed < wander:
        return f"milling about at around {say_speed(usual, profile)}"
    said, steady = say_speed(speed, profile), wander < _STEADY * speed
    if parameters.directions:
        course = f"heading {say_course(*mode.mean)}"
        return f"steady at {said}, {course}" if steady else f"{course} at about {said}"
    turn = math.atan2(mode.mean[1], mode.mean[0])
    if abs(turn) > _TURNING and abs(mode.mean[1]) > math.sqrt(mode.covariance[1][1]) / 2:
        return f"turning {_SIDES[profile][turn < 0]} at about {said}"
    return f"steady at {said}" if steady else f"{_UNSTEADY[profile]} at around {said}"


def say_route(shares: Sequence[float], modes: Sequence[str]) -> str:
    """`modes` are the descriptions of the modes that the shares are of."""
    main = np.argsort(np.negative(shares), kind="stable")[:3]
    return "; ".join(f"{shares[k]:.0%} {modes[k]}" for k in main if k == main[0] or shares[k] >= 0.1)
