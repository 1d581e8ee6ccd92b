"""The five methods, arrays in and arrays out. Only the names in `__all__` are public."""

from wakeline.models._lazy import lazy_exports

_HOMES = {
    # walk
    "HiddenWalk": "walk.estimator",
    "memory_target": "walk.targets",
    "nearest_target": "walk.targets",
    # modes
    "MovementModes": "modes.estimator",
    # embc
    "EMbC": "embc.estimator",
    "running_mean": "embc.features",
    "speed_and_turn": "embc.features",
    # segclust
    "segment": "segclust.segmentation",
    "segment_cluster": "segclust.clustering",
    "simulate_foraging": "segclust.simulate",
    "simulate_home_ranges": "segclust.simulate",
    "to_metres": "segclust.signals",
    "track_signals": "segclust.signals",
    # fbtc
    "FBTC": "fbtc.estimator",
    "measures": "fbtc.measures",
}
__all__ = sorted(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
__dir__ = __all__.copy
