"""Invented lives. A place is a complex number of metres east and north of 45 N, 10 E."""

import numpy as np

from tests.service.engine.driving import only
from tests.simulated import METRES_A_DEGREE, START
from wakeline.service import FixBatch, Model, annotate

HOUR, DAY = 3600.0, 86_400.0
RULES_ONLY = Model(id="rules", profile="wildlife", step=HOUR, methods={"immobile": {}})


def scatter(count, size, seed=0):
    return size * np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j]


def roaming(count, seed=0, radius=1500.0, memory=0.9):
    """Places about a home at zero, never at rest."""
    places = scatter(count, radius * np.sqrt((1 - memory**2) / 2), seed)
    for row in range(1, count):
        places[row] += memory * places[row - 1]
    return places


def tracked(*parts, every=HOUR, noise=6.0, seed=0, accuracy=None, **details):
    """`every` is one interval, or one for each fix."""
    places = np.concatenate(parts)
    places = places + scatter(len(places), 1.0, seed + 1000) * noise
    intervals = np.broadcast_to(every, len(places))
    fixes = FixBatch.from_columns(
        ["elk"] * len(places),
        START + np.cumsum(intervals) - intervals[0],
        45 + places.imag / METRES_A_DEGREE,
        10 + places.real / METRES_A_DEGREE / np.cos(np.radians(45)),
        accuracy=None if accuracy is None else np.broadcast_to(float(accuracy), len(places)),
    )
    fixes.details.update({name: np.asarray(values, float) for name, values in details.items()})
    return fixes


def place_of(facts):
    return METRES_A_DEGREE * complex((facts["lon"] - 10) * np.cos(np.radians(45)), facts["lat"] - 45)


def watched(fixes, **options):
    return annotate(fixes, RULES_ONLY, only("animal", "immobile", methods={"animal": options}))


def alerts_of(kind, fixes, **options):
    return [alert for alert in watched(fixes, **options).alerts if alert.kind == kind]


def seconds_in(text):
    """From the first fix."""
    return np.datetime64(text.rstrip("Z"), "s").astype(float) - START
