"""Internal: many positions at once on the sphere."""

import numpy as np
from numpy.typing import ArrayLike

from wakeline.kernels.jit import Array


def unit_vectors(lat: ArrayLike, lon: ArrayLike) -> Array:
    """(positions, 3), from degrees: each as seen from the centre of the Earth."""
    up, around = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
