"""What the learner asks of recent examples: has the stream changed, and would other roles suit the states?

EM climbs to the nearest optimum, so it keeps the roles that training chose for other waters. A rival is then
fitted from fresh starts, as in training. It learns beside the published walk, and takes over if it predicts
better for long enough.
"""

from dataclasses import replace

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import stretches, tuning
from wakeline.kernels.walk.von_mises import bessel
from wakeline.models.annotator import Scale
from wakeline.models.walk.fitting.search import random_start
from wakeline.models.walk.learning.recent import Recent
from wakeline.models.walk.learning.step import learn_walk, most_still
from wakeline.models.walk.naming import speed_quantiles, usual_names
from wakeline.models.walk.parameters import Walk
from wakeline.models.walk.saved_walk import Review, Rival, WalkParameters
from wakeline.models.walk.training import counts_of, saved_states


def reviewed(old: WalkParameters, examples: Array, scale: Scale, keep_roles: bool) -> WalkParameters:
    if old.review is None or len(examples) * stretches.LENGTH < tuning.REVIEW_STEPS:
        return old
    recent, walk, review = Recent.of(examples, old, scale), old.walk(), old.review
    refit = recent.refitted(walk, tuning.REFIT_PASSES, most_still(walk))
    found = recent.sums(refit)["states"][:, :2].sum(axis=1)
    if (found < tuning.STARVED * old.each("share") * recent.steps).any():
        return old
    if recent.gain(refit, walk) > tuning.CHANGED:
        old = _less_sure(old)
    if keep_roles or abs(recent.time - review.time) < tuning.REVIEW_EVERY * scale.step:
        return old

    gained = recent.gain(walk, old.with_states(review.trained).walk())
    gained = review.gained + (gained - review.gained) / tuning.LEAST_LOOKS
    review = review.model_copy(update={"time": recent.time, "gained": gained})
    rival = (
        _tried(old, review.rival, recent) if review.rival else _new_rival(old, review, refit, recent, scale)
    )
    return _judged(old, review, rival, scale)


def _less_sure(old: WalkParameters) -> WalkParameters:
    """Cut the counts back to the short memory."""
    states = []
    for state, counts in zip(old.states, old.counts(), strict=True):
        fewer = counts.model_copy(update={"steps": min(counts.steps, state.share * tuning.MEMORY)})
        states.append(state.model_copy(update={"counts": fewer}))
    return old.with_states(tuple(states))


def _needed_lead(review: Review) -> float:
    """Roles change only where the trained walk is plainly beaten, and less readily each time."""
    return max(tuning.RIVAL_LEAD, tuning.OTHER_WATERS - review.gained) + tuning.LEAD_A_REFIT * review.refits


def _new_rival(
    old: WalkParameters, review: Review, refit: Walk, recent: Recent, scale: Scale
) -> Rival | None:
    """The best of a few starts. It must beat the `refit`, so that it gets no credit for mere drift."""
    if refit.states == 1 or len(recent.data.lengths) < tuning.STEPS_A_STATE * refit.states:
        return None
    rng = np.random.default_rng(int(old.evidence))
    stray = np.full(refit.states, 0.2 * old.each("stray").any())
    flat = replace(refit, kappa=np.full_like(refit.kappa, 5.0), stray=stray)
    starts = (random_start(flat, recent.data, rng, kind) for kind in range(tuning.RIVAL_STARTS))
    still = most_still(old.walk())
    fits = (recent.refitted(start, tuning.RIVAL_SHORT_RUN, still) for start in starts)
    gains = [(recent.gain(fit, refit), fit) for fit in fits if keeps_names(fit, old, scale)]
    gain, best = max(gains, key=lambda each: each[0], default=(0.0, refit))
    if not gain > _needed_lead(review) / 2:
        return None
    # The likelihood has long ridges, along which learning would take days to do what these passes do.
    best = recent.refitted(best, tuning.RIVAL_LONG_RUN, still)
    if not recent.gain(best, refit) > _needed_lead(review):
        return None
    states = saved_states(best, old.names, old.each("share"), counts_of(best, recent.data))
    return Rival(states=states, since=recent.time)


def _tried(old: WalkParameters, rival: Rival, recent: Recent) -> Rival:
    """It is judged on the examples before it learns from them."""
    theirs, looks = old.with_states(rival.states), rival.looks + 1
    lead = rival.lead + (recent.gain(theirs.walk(), old.walk()) - rival.lead) / looks
    states = learn_walk(theirs, recent.sums(theirs.walk()), tuning.RIVAL_STEP).states
    return Rival(states=states, since=min(rival.since, recent.time), looks=looks, lead=lead)


def _judged(old: WalkParameters, review: Review, rival: Rival | None, scale: Scale) -> WalkParameters:
    """The rival stays on trial, takes over, or is dropped."""
    update: dict[str, object] = {"rival": None}
    if rival and keeps_names(walk := old.with_states(rival.states).walk(), old, scale):
        if rival.looks < tuning.LEAST_LOOKS or review.time - rival.since < tuning.TRIAL * scale.step:
            update["rival"] = rival if rival.lead > -tuning.RIVAL_LEAD else None
        elif rival.lead > _needed_lead(review):
            counts = old.with_states(rival.states).counts()
            old = old.with_states(saved_states(walk, old.names, walk.stationary_phases, counts))
            update["refits"] = review.refits + 1
    return old.model_copy(update={"review": review.model_copy(update=update)})


def keeps_names(rival: Walk, old: WalkParameters, scale: Scale) -> bool:
    """Whether each name would be as true of the rival's state as it is of the published one."""
    walk = old.walk()
    quartiles = np.array([speed_quantiles(rival, old.floor, share) for share in (0.25, 0.5, 0.75)])
    rests = rival.zero_mass[0] > walk.zero_mass[0] - tuning.LESS_STILL
    # A slow, straight passage is still transit, however well a state of its own would fit it.
    demotes = (_straight(rival) & ~_straight(walk))[:-1].any()
    ordered = (np.diff(quartiles) > 0).all()
    return bool(ordered and rests and not demotes and usual_names(rival, old.floor, scale) == old.names)


def _straight(walk: Walk) -> Array:
    """Which states hold their course, by the mean cosine of their turns."""
    cosines = np.array([bessel(max(kappa, 0.0))[1] for kappa in walk.kappa[:, 0]])
    return cosines * (1 - walk.zero_mass) * (1 if walk.stray is None else 1 - walk.stray) > tuning.STRAIGHT
