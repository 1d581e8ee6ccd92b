"""The five methods, arrays in and arrays out. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from wakeline.models._lazy import lazy_exports

if TYPE_CHECKING:
    from wakeline.models.embc.estimator import EMbC
    from wakeline.models.embc.features import running_mean, speed_and_turn
    from wakeline.models.fbtc.estimator import FBTC
    from wakeline.models.fbtc.measures import measures
    from wakeline.models.modes.estimator import MovementModes
    from wakeline.models.segclust.clustering import segment_cluster
    from wakeline.models.segclust.segmentation import segment
    from wakeline.models.segclust.signals import to_metres, track_signals
    from wakeline.models.segclust.simulate import simulate_foraging, simulate_home_ranges
    from wakeline.models.walk.estimator import HiddenWalk
    from wakeline.models.walk.targets import memory_target, nearest_target
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "HiddenWalk": "walk.estimator",
            "memory_target": "walk.targets",
            "nearest_target": "walk.targets",
            "MovementModes": "modes.estimator",
            "EMbC": "embc.estimator",
            "running_mean": "embc.features",
            "speed_and_turn": "embc.features",
            "segment": "segclust.segmentation",
            "segment_cluster": "segclust.clustering",
            "simulate_foraging": "segclust.simulate",
            "simulate_home_ranges": "segclust.simulate",
            "to_metres": "segclust.signals",
            "track_signals": "segclust.signals",
            "FBTC": "fbtc.estimator",
            "measures": "fbtc.measures",
        },
    )

__all__ = [
    "FBTC",
    "EMbC",
    "HiddenWalk",
    "MovementModes",
    "measures",
    "memory_target",
    "nearest_target",
    "running_mean",
    "segment",
    "segment_cluster",
    "simulate_foraging",
    "simulate_home_ranges",
    "speed_and_turn",
    "to_metres",
    "track_signals",
]
__dir__ = __all__.copy
