"""One method of the engine, on its own."""

import numpy as np

from wakeline.kernels.codecs.packed import unpack
from wakeline.models.registry import annotators
from wakeline.service import Engine, EngineSettings, train


def only(method, **options):
    return EngineSettings(
        off=tuple(name for name in annotators() if name != method), methods={method: options}
    )


def trained(method, fixes, profile, step, **options):
    return train(fixes, step, profile, settings=only(method, **options))


def run(method, model, fixes, **options):
    return Engine(model, only(method, **options)).process(fixes)


def of_kind(alerts, kind):
    return [alert for alert in alerts if alert.kind == kind]


def run_in_pieces(method, model, fixes, pieces):
    """Records and alerts, with a new engine restored from the checkpoints before each piece."""
    saved, records, alerts = {}, [], []
    cuts = np.sort(np.random.default_rng(0).choice(len(fixes), pieces, replace=False))
    for rows in np.split(np.arange(len(fixes)), cuts):
        engine = Engine(model, only(method))
        engine.restore({key: value for key, value in saved.items() if value})
        result = engine.process(fixes.take(rows))
        saved.update(zip(*map(unpack, engine.checkpoint()), strict=True))
        records += result.states.records()
        alerts += result.alerts
    return records, alerts
