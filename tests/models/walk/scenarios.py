"""The two simulation scenarios of the paper's Table 4."""

import numpy as np

from wakeline.models import HiddenWalk

# Transition, mean step, kappa, and a start from which the walk takes about as many steps as the paper's.
SCENARIOS = {
    1: ([[0.9, 0.1], [0.2, 0.8]], [0.7, 1.2], [[20, 10], [15, -6.5]], 180.0),
    2: ([[0.6, 0.4], [0.1, 0.9]], [2.0, 5.0], [[5, 4.5], [2, 0.4]], 1330.0),
}


def covered(scenario, seed, profile):
    """Whether each 95% Wald interval, and each profile interval, holds the truth; and the number of steps."""
    transition, scale, kappa, distance = SCENARIOS[scenario]
    truth = HiddenWalk.from_parameters(transition, 1, scale, kappa, steps="exponential")
    walk = truth.simulate(1200, places=[[0, 0]], start=(-distance / 2**0.5,) * 2, seed=seed)
    steps = np.argmax(np.append(np.hypot(walk.x, walk.y), 0) < 30)
    model = HiddenWalk(2, "exponential", seed=seed, initial="uniform", n_starts=4)
    model.fit(walk.length[:steps], walk.heading[:steps], walk.targets[:steps])
    # The states are told apart by their pulls, since their mean steps can swap.
    order = np.argsort(-model.kappa_.sum(axis=1)).tolist()
    estimates = [("transition", (state, 1 - state)) for state in (0, 1)] + [("scale", (0,)), ("scale", (1,))]
    estimates += [("kappa", place) for place in np.ndindex(2, 2)]
    wald, profiled = [], []
    for name, place in estimates:
        true = getattr(truth, name + "_")[place]
        found = tuple(order[at] for at in place) if name == "transition" else (order[place[0]], *place[1:])
        wald.append(
            abs(getattr(model, name + "_")[found] - true) <= 1.96 * model.standard_errors_[name][found]
        )
        low, high = model.interval(name, found) if profile else (np.nan, np.nan)
        profiled.append(low <= true <= high)
    return wald, profiled, steps
