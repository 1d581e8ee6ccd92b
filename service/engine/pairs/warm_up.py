"""Compiling, or loading, the kernels of pairs before any fix waits for them."""

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.core import Engine
from wakeline.service.engine.pairs.feed import PairFeed
from wakeline.service.engine.pairs.positions import positions_of
from wakeline.service.engine.sets.model_set import AnyModel
from wakeline.service.records.fix_batch import FixBatch


def warm_up_pairs(model: AnyModel, settings: EngineSettings) -> None:
    """Two tracks meet end on in mid-ocean, as ships and then as animals."""
    if not settings.watches_pairs:
        return
    lats = [30 + side * (0.01 - 0.002 * minute) for minute in range(8) for side in (-1, 1)]
    fixes = FixBatch.from_columns(["a", "b"] * 8, [60 * (row // 2) for row in range(16)], lats, [-40.0] * 16)
    states, usual = Engine(model, settings).process(fixes).states, EngineSettings.model_validate({})
    for profile in ("vessel", "wildlife"):
        feed = PairFeed(usual)
        feed.add(positions_of(states, profile))
        PairFeed(usual).restore(feed.checkpoint())
