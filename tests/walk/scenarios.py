"""The two simulation scenarios of the paper's Table 4."""

import numpy as np

from wakeline.models import HiddenWalk

# Transition, mean step, kappa, and a start from which the walk takes about as many steps as the paper's.
SCENARIOS = {
    1: ([[0.9, 0.1], [0.2, 0.8]], [0.7, 1.2], [[20, 10], [15, -6.5]], 180.0),
    2: ([[0.6, 0.4], [0.1, 0.9]], [2.0, 5.0], [[5, 4.5], [2, 0.4]], 1330.0),
}


def covered(scenario, seed, n_starts=8):
    """Whether each 95% Wald interval holds the truth, and the number of steps."""
    transition, scale, kappa, distance = SCENARIOS[scenario]
    truth = HiddenWalk.from_parameters(transition, 1, scale, kappa, steps="exponential")
    walk = truth.simulate(1200, places=[[0, 0]], start=(-distance / 2**0.5,) * 2, seed=seed)
    steps = np.argmax(np.append(np.hypot(walk.x, walk.y), 0) < 30)
    model = HiddenWalk(2, "exponential", seed=seed, initial="uniform", n_starts=n_starts)
    model.fit(walk.length[:steps], walk.heading[:steps], walk.targets[:steps])
    # The states are told apart as in the paper, by their pulls, since their mean steps can swap.
    order = np.argsort(-model.kappa_[:, 1])

    def listed(transition, scale, kappa, order):
        return np.concatenate([np.diag(transition)[order], scale[order], kappa[order].ravel()])

    errors = listed(*(model.standard_errors_[name] for name in ("transition", "scale", "kappa")), order)
    misses = listed(model.transition_, model.scale_, model.kappa_, order) - listed(
        truth.transition_, truth.scale_, truth.kappa_, [0, 1]
    )
    return np.abs(misses) <= 1.96 * errors, steps
