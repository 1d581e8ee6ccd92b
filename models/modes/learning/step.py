"""The learner's part: one natural-gradient step on the posterior, and then what retires and what is new."""

import math
from collections.abc import Mapping

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import trails, tuning
from wakeline.models.annotator import Scale
from wakeline.models.modes.fitting.mixture import Gaussians, coefficients, natural_step
from wakeline.models.modes.learning import posterior
from wakeline.models.modes.learning.evidence import LASTING, MOMENTS, PAIRS, SIZE, STRETCHES, VOYAGES, WINS
from wakeline.models.modes.learning.new_modes import with_new_modes
from wakeline.models.modes.learning.new_routes import with_new_routes
from wakeline.models.modes.learning.places import without_idle
from wakeline.models.modes.learning.recall import Drift
from wakeline.models.modes.routes import Usage
from wakeline.models.modes.saved_modes import Mode, ModesParameters, Route, each


def learnt(
    old: ModesParameters, sums: Mapping[str, Array], scale: Scale, retire_after: float
) -> ModesParameters:
    if old.clock is None:  # what training counted may be of other waters
        old = _less_sure(old, np.ones(len(old.modes), bool))
    clock, elapsed = _time_passed(old, sums, scale, retire_after)
    by_mode = _sums_by_mode(old, sums)
    modes, steps = _stepped_modes(old, by_mode, elapsed, scale), old.steps + float(by_mode[:, SIZE].sum())
    routes = _stepped_routes(old, sums.get("voyages"), elapsed)
    new = old.model_copy(update={"modes": modes, "routes": routes, "steps": steps, "clock": clock})
    new = without_idle(new, retire_after)
    if VOYAGES in sums:
        new = with_new_routes(new, sums[VOYAGES], scale)
    if STRETCHES in sums:
        new = with_new_modes(_less_sure(new, _changed(new, sums[STRETCHES])), sums[STRETCHES], scale)
    return new


def _changed(old: ModesParameters, stretches: Array) -> Array:
    """Which modes are plainly wrong about their own recent steps."""
    held = posterior.mode_posterior(old.modes, old.floor)
    velocity = stretches[:, trails.VELOCITIES :].reshape(-1, 2).copy()
    found = posterior.Weigher.of(held, posterior.weight_counts(old)).weigh(velocity).found
    better = coefficients(found.shapes()) - coefficients(held.shapes())
    gains = (better * np.column_stack([found.sizes, found.moments])).sum(axis=1)
    return gains > np.maximum(tuning.CHANGED * found.sizes, tuning.CHANGED_NATS)


def _less_sure(old: ModesParameters, chosen: Array) -> ModesParameters:
    """Cut the counts of these modes back to the short memory."""
    modes = (
        mode.model_copy(update={"steps": min(mode.steps, tuning.MODE_MEMORY)}) if cut else mode
        for mode, cut in zip(old.modes, chosen, strict=True)
    )
    return old.model_copy(update={"modes": tuple(modes)})


def step_sizes(held: Array, found: Array, memory: Array | float) -> tuple[Array, Array]:
    """The step size, and the count that the posterior then stands on.

    While it is young every observation counts alike. Then the count stays at `memory`, so old ones fade.
    """
    return np.minimum(found / (found + held), tuning.LARGEST_STEP), np.minimum(held + found, memory)


def _forgetful_step(
    held: tuple[Array, ...], found: tuple[Array, ...], memory: Array | float
) -> tuple[list[Array], Array]:
    """A row for each mode or route, with counts first. Each has its own step size, which is also returned."""
    step, total = step_sizes(held[0], found[0], memory)
    grown, scale = total / held[0], total / np.maximum(found[0], 1e-300)
    return [natural_step(a.T * grown, b.T, step, scale).T for a, b in zip(held, found, strict=True)], step


def _stepped_weights(held: Array, found: Array, memory: float) -> Array:
    if not found.sum() > 0:
        return held / held.sum()
    step, _ = step_sizes(held.sum(), found.sum(), memory)
    return natural_step(held / held.sum(), found, step, 1 / found.sum())


def _time_passed(
    old: ModesParameters, sums: Mapping[str, Array], scale: Scale, retire_after: float
) -> tuple[float | None, float]:
    """The feed's time, and how much of it has passed. An outage, or a wrong clock, counts for little."""
    steps, times = sums.get("clock", (0.0, 0.0))
    if not steps > 0:
        return old.clock, 0.0
    now = float(times / steps)
    if old.clock is None or now < old.clock - retire_after:
        return now, 0.0
    return max(now, old.clock), float(np.clip(now - old.clock, 0, min(steps * scale.step, retire_after / 4)))


def _sums_by_mode(old: ModesParameters, sums: Mapping[str, Array]) -> Array:
    places, found = each(old.modes, "place"), np.zeros((len(old.modes), PAIRS.stop))
    if "places" in sums:
        found += sums["places"][places]
    if "modes" in sums:  # from a worker of format 1, whose moments lack the floor
        earlier = sums["modes"].T[places, : WINS + 1].copy()
        earlier[:, [3, 5]] += old.floor * earlier[:, :1]
        found[:, : WINS + 1] += earlier
    return found


def _stepped_modes(old: ModesParameters, sums: Array, elapsed: float, scale: Scale) -> tuple[Mode, ...]:
    sizes, usual, stayed = sums[:, SIZE], each(old.modes, "usual"), sums[:, LASTING] > 0
    # A mode that only gets the tails of others' steps, or those of tracks passing through, has no data.
    fed = sums[:, WINS] >= np.maximum(tuning.LEAST_WINS, tuning.LEAST_WINNING * sizes)
    fed &= stayed | (sizes >= tuning.STARVED * usual * sizes.sum())
    held = posterior.mode_posterior(old.modes, old.floor)
    # Past the short memory a count grows more slowly, so that what came before a change still fades.
    memory = np.clip(held.sizes + tuning.GROWTH * sizes, tuning.MODE_MEMORY, tuning.LONG_MEMORY)
    (counts, moments), steps = _forgetful_step(held[:2], (sizes, sums[:, MOMENTS]), memory)
    means, covariances = Gaussians(counts, moments, old.floor).laws()

    weights = _stepped_weights(posterior.weight_counts(old), sizes, tuning.WEIGHT_MEMORY)
    weights = np.maximum(weights, np.maximum(tuning.KEPT_WEIGHT * usual, 1e-9))
    weights /= weights.sum()
    usual = usual - math.expm1(-elapsed / (tuning.USUAL_STEPS * scale.step)) * (weights - usual)

    # No track stays in a mode of hard turns, but it is not idle.
    in_use, modes = stayed | (sums[:, WINS] > tuning.IN_USE * sizes.sum()), []
    for k, mode in enumerate(old.modes):
        update = {"weight": float(weights[k]), "usual": float(usual[k])}
        update["idle"] = 0.0 if in_use[k] else mode.idle + elapsed
        if not fed[k]:
            modes.append(mode.model_copy(update=update))
            continue
        pairs = sums[k, PAIRS]
        seen = Drift.seen(pairs, means[k], old.floor) if pairs[trails.PAIRS] > 0 else None
        drift = Drift.expected(mode.process(), seen.interval if seen else scale.step)
        if seen:
            drift = drift.towards(seen, steps[k] * min(pairs[trails.PAIRS] / sums[k, WINS], 1.0))
        law = {"mean": means[k].tolist(), "covariance": covariances[k].tolist(), "steps": counts[k]}
        recall = drift.recall(covariances[k], old.directions).tolist()
        modes.append(Mode.model_validate(dict(mode) | law | update | {"recall": recall}))
    return tuple(modes)


def _stepped_routes(old: ModesParameters, sums: Array | None, elapsed: float) -> tuple[Route, ...]:
    if sums is None:
        return tuple(route.model_copy(update={"idle": route.idle + elapsed}) for route in old.routes)
    sums, places = sums[each(old.routes, "place")], each(old.modes, "place")
    found = Usage(sums[:, 0, 0], sums[:, 1, places], sums[:, 2, places])
    new = Usage(*_forgetful_step(posterior.route_posterior(old.routes), found, tuning.VOYAGE_MEMORY)[0])
    weights = _stepped_weights(posterior.route_counts(old.routes), found.tracks, tuning.ROUTE_WEIGHT_MEMORY)
    weights = np.maximum(weights, tuning.LEAST_ROUTE_WEIGHT)
    routes = []
    for c, route in enumerate(old.routes):
        used = found.tracks[c] > tuning.STARVED * min(found.tracks.sum(), 1.0)
        update = {"weight": float(weights[c] / weights.sum()), "idle": 0.0 if used else route.idle + elapsed}
        routes.append(route.model_copy(update=update | (posterior.route_fields(new, c) if used else {})))
    return tuple(routes)
