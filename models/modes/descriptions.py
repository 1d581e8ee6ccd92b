"""Modes and routes for people: in a few words, and as tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wakeline.models import figures
from wakeline.models.annotator import Scale
from wakeline.models.modes.learning.recall import Drift
from wakeline.models.modes.saved_modes import Mode, ModesParameters
from wakeline.models.units import compass_point, say_course, say_speed, say_still

_STILL = 2.5  # times the noise of a velocity
_STEADY, _HARD = 0.2, 0.5  # spread over speed
_TURNING = math.radians(8)  # a step
_UNSTEADY = {"vessel": "unsteady", "wildlife": "wandering"}
_SIDES = {"vessel": ("to port", "to starboard"), "wildlife": ("left", "right")}


def spread(mode: Mode) -> float:
    return math.sqrt((mode.covariance[0][0] + mode.covariance[1][1]) / 2)


def memory(mode: Mode) -> float:
    return 2 / (mode.recall[0][0] + mode.recall[1][1])


def say_mode(mode: Mode, parameters: ModesParameters, profile: str) -> str:
    """Words that can follow "was"."""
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
    along, across = np.sqrt(np.diag(mode.covariance))
    if across < _STEADY * speed and along < _HARD * speed:
        return f"steady at {said}"
    if across > _HARD * speed:
        return f"{_UNSTEADY[profile]} at up to {say_speed(speed + 1.5 * wander, profile)}"
    return f"{_UNSTEADY[profile]} at around {said}"


def say_route(shares: Sequence[float], modes: Sequence[str]) -> str:
    """`modes` are the descriptions of the modes that the shares are of."""
    main = np.argsort(np.negative(shares), kind="stable")[:3]
    return "; ".join(f"{shares[k]:.0%} {modes[k]}" for k in main if k == main[0] or shares[k] >= 0.1)


def in_words(parameters: ModesParameters, profile: str) -> dict[str, dict[int, str]]:
    modes = {mode.number: say_mode(mode, parameters, profile) for mode in parameters.modes}
    routes = {route.number: say_route(route.shares, list(modes.values())) for route in parameters.routes}
    return {"mode": modes, "route": routes}


def speed_interval(mode: Mode, step: float, floor: float) -> tuple[float, float]:
    """The posterior's 95% interval for its speed, widened as successive steps are not independent."""
    speed = math.hypot(*mode.mean)
    along = np.array(mode.mean) / speed if speed else np.array([1.0, 0.0])
    # Of a long mean of an autoregression, less the floor, which is noise that was never in the data.
    variance = max(along @ np.array(mode.covariance) @ along - floor, 0.01 * floor)
    change = max(along @ Drift.expected(mode.process(), step).squares @ along - 2 * floor, 0.005 * variance)
    variance *= max(4 * variance / change - 1, 1.0)
    reach = 1.96 * math.sqrt(variance / max(mode.steps, 1.0))
    return max(speed - reach, 0.0), speed + reach


def tables(parameters: ModesParameters, scale: Scale) -> dict[str, list[dict[str, Any]]]:
    from wakeline.models.modes.learning.posterior import route_counts

    profile, words = scale.profile, in_words(parameters, scale.profile)
    modes = [
        {
            "mode": mode.number,
            "share": figures.share(mode.weight, 1),
            "speed": figures.speed(math.hypot(*mode.mean), profile),
            "course": _course(mode, parameters.directions),
            "spread": figures.speed(spread(mode), profile),
            "memory": figures.duration(memory(mode)),
            "origin": "trained" if mode.number < parameters.trained else "learnt",
            "speed interval": figures.speed_span(
                *speed_interval(mode, scale.step, parameters.floor), profile
            ),
            "description": words["mode"][mode.number],
        }
        for mode in parameters.modes
    ]
    counts = route_counts(parameters.routes)
    routes = [
        {
            "route": route.number,
            "share of tracks": figures.share(route.weight),
            "main modes": figures.Figure(
                ", ".join(
                    f"{parameters.modes[k].number} ({route.shares[k]:.0%})"
                    for k in np.argsort(route.shares)[:-5:-1]
                    if route.shares[k] >= 0.05
                ),
                fractions=list(route.shares),
            ),
            "share interval": figures.share_span(count, counts.sum()),
            "description": words["route"][route.number],
        }
        for route, count in zip(parameters.routes, counts, strict=True)
    ]
    return {"modes": modes, "routes": routes}


def _course(mode: Mode, directions: bool) -> figures.Figure:
    if not directions or math.hypot(*mode.mean) < spread(mode):
        return figures.Figure("any", degrees=None)
    exact = math.degrees(math.atan2(*mode.mean)) % 360
    degrees = round(exact) % 360
    return figures.Figure(f"{degrees:03d}° {compass_point(degrees)}", degrees=exact)
