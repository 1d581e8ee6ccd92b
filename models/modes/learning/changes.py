"""How the modes and routes differ from an earlier version: in words, and as a distance."""

import math

import numpy as np

from wakeline.models import figures
from wakeline.models.annotator import Scale
from wakeline.models.modes.descriptions import in_words, spread
from wakeline.models.modes.process import GRID, GRID_WEIGHTS, log_density
from wakeline.models.modes.saved_modes import Mode, ModesParameters, Route
from wakeline.models.units import say_speed

_NOTABLE, _NOTABLE_SPREAD, _NOTABLE_MIX = 0.05, 0.2, 0.1  # relative changes, or shares of the whole
_NOTABLE_DEGREES = 10.0


def changes(old: ModesParameters, new: ModesParameters, scale: Scale) -> list[str]:
    if old.trained_means != new.trained_means:
        return ["the modes were trained separately, so their numbers cannot be compared"]
    words, said = [in_words(each, scale.profile) for each in (old, new)], []
    for kind, unit, before, after in (
        ("mode", "steps", old.modes, new.modes),
        ("route", "tracks", old.routes, new.routes),
    ):
        earlier = {stick.number: stick for stick in before}
        for stick in after:
            was, name = earlier.pop(stick.number, None), f"{kind} {stick.number}"
            share = f"{stick.weight:.{int(stick.weight < 0.01)}%} of {unit}"
            if was is None:
                said.append(f"{name} is new, with {share}: {words[1][kind][stick.number]}")
                continue
            parts = [f"has {share}, from {was.weight:.0%}"] * (abs(stick.weight - was.weight) >= _NOTABLE)
            if isinstance(was, Mode) and isinstance(stick, Mode):
                parts += _mode_changes(was, stick, new.directions, scale.profile)
            elif isinstance(was, Route) and isinstance(stick, Route):
                mixes = _by_number(old, was), _by_number(new, stick)
                moved = max(abs(mixes[0].get(k, 0) - mixes[1].get(k, 0)) for k in mixes[0] | mixes[1])
                parts += [f"is now {words[1][kind][stick.number]}"] * (moved >= _NOTABLE_MIX)
            said += [f"{name} ({words[0][kind][stick.number]}) {part}" for part in parts]
        said += [f"{kind} {number} ({words[0][kind][number]}) is gone" for number in earlier]
    return said


def _by_number(parameters: ModesParameters, route: Route) -> dict[int, float]:
    return {mode.number: share for mode, share in zip(parameters.modes, route.shares, strict=True)}


def _mode_changes(old: Mode, new: Mode, directions: bool, profile: str) -> list[str]:
    said, (was, now) = [], (math.hypot(*mode.mean) for mode in (old, new))
    if min(was, now) > spread(old):
        speeds = say_speed(now, profile), say_speed(was, profile)
        if abs(now / was - 1) >= _NOTABLE and speeds[0] != speeds[1]:
            said.append(f"is {figures.by(was, now, 'faster', 'slower')}: {speeds[0]}, from {speeds[1]}")
        courses = [math.degrees(math.atan2(*mode.mean)) % 360 for mode in (old, new)]
        if directions and abs((courses[1] - courses[0] + 180) % 360 - 180) >= _NOTABLE_DEGREES:
            said.append(f"heads {courses[1]:03.0f}°, from {courses[0]:03.0f}°")
    elif abs(now - was) > spread(old) / 2:
        said.append(f"makes {say_speed(now, profile)}, from {say_speed(was, profile)}")
    if abs(spread(new) / spread(old) - 1) >= _NOTABLE_SPREAD:
        said.append(f"varies by {say_speed(spread(new), profile)}, from {say_speed(spread(old), profile)}")
    return said


def drift(old: ModesParameters, new: ModesParameters) -> dict[str, float]:
    """Hellinger distances: between the versions' laws of velocity, and between their shares of the routes."""
    if old.trained_means != new.trained_means:
        return {}
    # By quadrature over both mixtures, under which the ratio to be averaged is bounded.
    modes = old.modes + new.modes
    points = np.vstack([mode.mean + GRID @ np.linalg.cholesky(mode.covariance).T for mode in modes])
    masses = np.outer([mode.weight for mode in modes], GRID_WEIGHTS).ravel()
    logs = [math.log(m.weight) + log_density(np.array(m.mean), np.array(m.covariance), points) for m in modes]
    was, now = (np.logaddexp.reduce(part) for part in np.split(np.array(logs), [len(old.modes)]))
    velocities = np.average(1 / np.cosh(np.clip((was - now) / 2, -50, 50)), weights=masses)
    weights = {route.number: route.weight for route in old.routes}
    routes = sum(math.sqrt(weights.get(route.number, 0.0) * route.weight) for route in new.routes)
    return {
        part: math.sqrt(max(1 - overlap, 0.0))
        for part, overlap in (("modes", velocities), ("routes", routes))
    }
