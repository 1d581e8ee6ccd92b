"""One natural-gradient step of the live modes, and the finding of new ones."""

from collections.abc import Mapping

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes.mode_filter import PLACES
from wakeline.kernels.modes.mode_sums import LOG_BEST, LOG_MIXTURE, MISSES, MOMENTS, PAIRS, WINS
from wakeline.models.modes import saved_modes
from wakeline.models.modes.saved_modes import Lead, Mode, ModesParameters, Route

MEMORY = 4000.0  # steps; it is the floor of the step size
_LARGEST_STEP = 0.5
_HOME_SHARE, _HOME_WEIGHT_SHARE = 0.15, 0.3  # of each target, that stays with what was trained
_LEAST_WINS = 3.0
_RECALL_RANGE = (0.005, 5.0)  # a step
# A lead is kept if a Gaussian of its own would gain this many nats a step, and founds a mode on more.
_LEAD_GAIN, _FOUNDING_GAIN, _LARGEST_GAIN = 1.0, 2.0, 10.0
_FOUNDING_STEPS, _FOUNDING_NATS = 40.0, 100.0
_POOLING_LOSS = 0.3  # nats a step
_REACH = 3.5  # standard deviations
_MOST_LEADS = 8


def learnt(old: ModesParameters, sums: Mapping[str, Array], step: float) -> ModesParameters:
    total = float(sums["cells"][:, 0].sum())
    if total <= 0:
        return old
    fading = MEMORY / (MEMORY + total)
    cells, recent = sums["cells"].copy(), fading * old.recent + total
    for lead in old.leads:
        cells[lead.cell] += fading * np.array(lead.sums)
    gains = {int(cell): _gain(cells[cell], recent, old) for cell in np.flatnonzero(cells[:, 0] >= 2)}
    leads = sorted((c for c in gains if gains[c] > _LEAD_GAIN), key=lambda c: -gains[c] * cells[c, 0])
    if (founding := _founding(old, cells[leads], recent)) is not None:
        # These steps have misled the old modes' sums, so the old modes sit this version out.
        return _with_new_mode(old, founding, recent, step)
    weights = _weights(old.modes, sums["modes"][0], total)
    modes = [
        _moved(mode, sums["modes"][:, k], weights[k], old.floor, step) for k, mode in enumerate(old.modes)
    ]
    return old.model_copy(
        update={
            "modes": tuple(modes),
            "routes": tuple(
                _shifted(route, row) for route, row in zip(old.routes, sums["routes"], strict=False)
            ),
            "leads": tuple(Lead(cell=cell, sums=cells[cell].tolist()) for cell in leads[:_MOST_LEADS]),
            "recent": recent,
        }
    )


def _step_size(count: float, seen: float = MEMORY) -> float:
    return min(count / (count + min(seen, MEMORY)), _LARGEST_STEP)


def _weights(modes: tuple[Mode, ...], counts: Array, total: float) -> list[float]:
    weights, home = np.array([(mode.weight, mode.home.weight) for mode in modes]).T
    target = (1 - _HOME_WEIGHT_SHARE) * counts[: len(modes)] / total + _HOME_WEIGHT_SHARE * home / home.sum()
    weights += _step_size(total) * (target - weights)
    return (weights / weights.sum()).tolist()


def _moved(mode: Mode, sums: Array, weight: float, floor: float, step: float) -> Mode:
    count = float(sums[0])
    # A mode that only gets the tails of others' steps has no data of its own.
    if sums[WINS] < max(_LEAST_WINS, 0.2 * count):
        return mode.model_copy(update={"weight": weight})
    size, (mean, covariance, recall, _) = _step_size(count, mode.seen), mode.process()
    found_mean, found_covariance = saved_modes.gaussian(sums[:MOMENTS], floor)
    shift = (1 - _HOME_SHARE) * found_mean + _HOME_SHARE * np.array(mode.home.mean) - mean
    target = (1 - _HOME_SHARE) * found_covariance + _HOME_SHARE * np.array(mode.home.covariance)
    new_covariance = covariance + size * (target - covariance) + size * (1 - size) * np.outer(shift, shift)
    # The recall keeps its form in the mode's own axes, and its strength follows the size of the misses.
    stretch = np.linalg.cholesky(new_covariance) @ np.linalg.inv(np.linalg.cholesky(covariance))
    rate, excess = np.trace(recall) / 2 * step, (sums[MISSES] + 2) / (2 * sums[PAIRS] + 2)
    limits = min(_RECALL_RANGE[0], rate), max(_RECALL_RANGE[1], rate)
    new_rate = np.clip(rate * (1 + _step_size(sums[PAIRS], mode.seen) * (excess - 1)), *limits)
    return Mode(
        **dict(saved_modes.region(mean + size * shift, new_covariance, weight)),
        recall=(new_rate / rate * stretch @ recall @ np.linalg.inv(stretch)).tolist(),
        seen=mode.seen + count,
        home=mode.home,
    )


def _shifted(route: Route, counts: Array) -> Route:
    counts, shares = counts[: len(route.shares)], np.array(route.shares)
    if counts.sum() <= 0:
        return route
    target = (counts / counts.sum() + route.home) / 2
    shares += _step_size(counts.sum()) * (target - shares)
    return route.model_copy(update={"shares": tuple((shares / shares.sum()).round(6).tolist())})


def _gain(sums: Array, recent: float, old: ModesParameters) -> float:
    """Nats a step, over the mixture and over the best mode. The second ignores a mere change in traffic."""
    own = saved_modes.log_likelihood(sums, old.floor) - 5.0  # less its optimism, for five parameters
    gains = own + sums[0] * np.log(sums[0] / recent) - sums[LOG_MIXTURE], own - sums[LOG_BEST]
    gain = min(float(min(gains) / sums[0]), _LARGEST_GAIN)
    # Within reach of a mode, even one founded since these sums were taken, being off centre is only drift.
    # Such a lead can gain only by being much the tighter.
    if gain > _LEAD_GAIN:
        mean, covariance = saved_modes.gaussian(sums, old.floor)
        for mode in old.modes:
            gap = mean - mode.mean
            if gap @ np.linalg.solve(mode.covariance, gap) < _REACH**2:
                gain = min(
                    gain, float(np.log(np.linalg.det(mode.covariance) / np.linalg.det(covariance))) / 2
                )
    return gain


def _founding(old: ModesParameters, leads: Array, recent: float) -> Array | None:
    """The sums of the best lead and of those that continue it, if they call for a new mode."""
    if not len(leads) or len(old.modes) == PLACES:
        return None
    pooled, rest = leads[0], list(leads[1:_MOST_LEADS])
    for _ in range(2):
        waiting, rest = rest, []
        for lead in waiting:
            counts = np.array([pooled[0], lead[0]])
            apart = sum(saved_modes.log_likelihood(each, old.floor) for each in (pooled, lead))
            apart += counts @ np.log(counts / counts.sum())
            if apart - saved_modes.log_likelihood(pooled + lead, old.floor) < _POOLING_LOSS * counts.sum():
                pooled = pooled + lead
            else:
                rest.append(lead)
    # Each new mode doubles what the next must show, so that the last places go to real novelties.
    needed = _FOUNDING_NATS * 2.0 ** min(len(old.modes) - old.trained, 7)
    nats = pooled[0] * (_gain(pooled, recent, old) - _FOUNDING_GAIN)
    return pooled if pooled[0] >= _FOUNDING_STEPS and nats >= needed else None


def _with_new_mode(old: ModesParameters, sums: Array, recent: float, step: float) -> ModesParameters:
    weight = min(float(sums[0] / recent), 0.2)
    mode = saved_modes.new_mode(
        saved_modes.region(*saved_modes.gaussian(sums, old.floor), weight), np.eye(2) / step, sums[0]
    )

    def widened(shares: tuple[float, ...]) -> tuple[float, ...]:
        return (*(share * (1 - weight) for share in shares), weight)

    modes = [each.model_copy(update={"weight": each.weight * (1 - weight)}) for each in old.modes]
    routes = [
        Route(weight=each.weight, shares=widened(each.shares), home=widened(each.home)) for each in old.routes
    ]
    return old.model_copy(
        update={"modes": (*modes, mode), "routes": tuple(routes), "leads": (), "recent": 0.0}
    )
