"""Names for the walk's states that claim no more than their speeds show."""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import tuning
from wakeline.models.annotator import Scale
from wakeline.models.walk.parameters import Walk

_NAMES = {
    ("vessel", 2): ("stopped", "transit"),
    ("vessel", 3): ("stopped", "manoeuvring", "transit"),
    ("wildlife", 2): ("encamped", "travelling"),
}


def median_speeds(walk: Walk, floor: float) -> Array:
    """Of each state. A few long moves can make the mean several times what is usual."""
    return speed_quantiles(walk, floor, 0.5)


def speed_quantiles(walk: Walk, floor: float, share: float) -> Array:
    """The speed that this share of each state's steps stay under."""
    from scipy.special import gammaincinv

    still = np.minimum(walk.zero_mass, share)
    moving = floor + walk.scale * gammaincinv(walk.shape, (share - still) / (1 - still))
    return np.where(still < share, moving, floor * share / np.maximum(walk.zero_mass, share))


def usual_names(walk: Walk, floor: float, scale: Scale) -> tuple[str, ...]:
    if (scale.profile, walk.states) != ("wildlife", 3):
        return _NAMES.get((scale.profile, walk.states), tuple(f"state_{n + 1}" for n in range(walk.states)))
    slow, middle, _ = median_speeds(walk, floor)
    still = slow * scale.step <= tuning.VAGUE_NOISES * scale.noise and slow <= tuning.FASTEST_REST
    first = "slow" if not still else "resting" if scale.step <= tuning.LONGEST_REST else "stationary"
    least, most = tuning.FORAGING_SPEEDS
    if still and least <= middle <= most and scale.step <= tuning.LONGEST_FORAGING:
        return first, "foraging", "travelling"
    return first, "local" if middle <= most else "moderate", "travelling"
