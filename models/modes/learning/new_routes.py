"""Putting an unused stick of the routes on recent voyages that the known routes explain badly."""

import numpy as np
from scipy.special import expit

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import trails, tuning
from wakeline.kernels.modes.mode_watch import ROUTES
from wakeline.models.annotator import Scale
from wakeline.models.modes import routes
from wakeline.models.modes.learning import places, posterior
from wakeline.models.modes.learning.evidence import usage_of
from wakeline.models.modes.routes import Usage
from wakeline.models.modes.saved_modes import ModesParameters, each

_SEEDS, _PASSES = 3, 5


def with_new_routes(old: ModesParameters, voyages: Array, scale: Scale) -> ModesParameters:
    """`voyages` are the newest, oldest first."""
    while places.has_room(old.routes, ROUTES, scale.step):
        rows = voyages[_telling(old, voyages)]
        usage = usage_of(rows, old)
        membership = _best_cluster(old, usage, rows[:, trails.TRACK])
        if membership is None:
            break
        lately = membership[np.argmax(membership > 0.5) + 1 :]
        found = posterior.route_fields(usage.summed(membership[:, None]), 0)
        old = places.with_route(old, min(float(lately.mean()), tuning.LARGEST_STEP), **found)
    return old


def _telling(old: ModesParameters, voyages: Array) -> Array:
    """A voyage under way may yet turn out ordinary, unless no route visits all the modes that it has."""
    ended, tracks = voyages[:, trails.ENDED] > 0, voyages[:, trails.TRACK]
    rare = each(old.routes, "uses") < tuning.RARE_USE
    novel = (usage_of(voyages, old).uses @ rare.T > 0).all(axis=1)
    return ended | (novel & ~np.isin(tracks, tracks[ended]))


def _best_cluster(old: ModesParameters, usage: Usage, tracks: Array) -> Array | None:
    """Each voyage's probability of the new route, if there is one that earns its place."""
    if len(tracks) < tuning.FOUNDING_VOYAGES:
        return None
    fits = routes.fits(usage, posterior.route_posterior(old.routes))
    nearest, mixed = fits.max(axis=1), np.logaddexp.reduce(fits + np.log(each(old.routes, "weight")), axis=1)
    novelty = routes.prior_fits(usage) - nearest
    # The seeds are tried side by side, each as the only new route.
    seeds = np.argsort(novelty)[::-1][: _SEEDS * tuning.FOUNDING_VOYAGES : tuning.FOUNDING_VOYAGES]
    membership = tuning.FOUNDING_VOYAGES * np.eye(len(tracks))[:, seeds]
    for _ in range(_PASSES):
        share = np.clip(membership.mean(axis=0), 1e-9, 0.9)
        own = routes.fits(usage, usage.summed(membership))
        odds = own + np.log(share / (1 - share)) - mixed[:, None]
        membership = expit(odds)
    # The first ignores a mere change in traffic, and the second what a route does now and then.
    gains = np.minimum(
        (membership * (own - nearest[:, None])).sum(axis=0),
        (np.logaddexp(0, odds) + np.log1p(-share)).sum(axis=0),
    )
    best = membership[:, gains.argmax()]
    members = tracks[best > 0.5]
    needed = max(tuning.ROUTE_NATS, tuning.ROUTE_GAIN * best.sum())
    several = len(set(members)) >= min(tuning.FOUNDING_TRACKS, len(set(tracks)))
    return best if len(members) >= tuning.FOUNDING_VOYAGES and several and gains.max() > needed else None
