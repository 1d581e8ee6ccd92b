from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from tests.models.walk import naive
from tests.models.walk.scenarios import covered
from wakeline.kernels.walk.von_mises import bessel, concentration
from wakeline.models import HiddenWalk, memory_target, nearest_target
from wakeline.models.walk.fitting.maximise import gamma_shape

TWO = HiddenWalk.from_parameters([[0.9, 0.1], [0.2, 0.8]], [2, 4], [0.1, 1], [0.5, 8])


@given(st.floats(1e-3, 900))
def test_special_functions_match_scipy(x):
    assert bessel(x) == pytest.approx(
        (np.log(special.i0e(x)) + x, special.i1e(x) / special.i0e(x)), rel=1e-9, abs=1e-13
    )
    assert concentration(-bessel(x)[1]) == pytest.approx(-x, rel=1e-6)
    assert gamma_shape(np.log(x) - special.digamma(x)) == pytest.approx(x, rel=1e-6)


@pytest.mark.parametrize("steps", ["gamma", "weibull", "exponential"])
@pytest.mark.parametrize(("semi_markov", "n_targets"), [(False, 0), (False, 2), (True, 1)])
def test_filter_smoother_and_viterbi_agree_with_every_path(steps, semi_markov, n_targets):
    rng = np.random.default_rng(n_targets)
    transition = rng.uniform(0.1, 1, (3, 3)) * (1 - semi_markov * np.eye(3))
    dwell = np.column_stack([rng.uniform(0.5, 4, 3), rng.uniform(0.3, 0.7, 3)]) if semi_markov else None
    model = HiddenWalk.from_parameters(
        transition / transition.sum(axis=1, keepdims=True),
        *rng.uniform(0.5, 3, (2, 3)),
        rng.normal(0, 2, (3, 1 + n_targets)),
        steps=steps,
        zero_mass=[0.3, 0.1, 0.01],
        dwell_times=dwell,
    )
    length, heading = np.array([1.2, 0.4, 0, np.nan, 2.5]), rng.uniform(-3, 3, 5)
    data = (length, heading, *([rng.uniform(-3, 3, (5, n_targets)), rng.uniform(0, 2, (5, n_targets))]))
    table = naive.densities(model, *data)
    paths, joint = naive.every_path(model, table)
    assert model.score(*data) == pytest.approx(np.log(joint.sum()))
    assert model.viterbi(*data).tolist() == paths[joint.argmax()].tolist()
    smoothed = np.array([np.bincount(column, joint) for column in paths.T]) / joint.sum()
    assert model.smooth(*data) == pytest.approx(smoothed)
    paths, joint = naive.every_path(model, table[:3])
    assert model.filter(*data)[2] == pytest.approx(np.bincount(paths[:, -1], joint) / joint.sum())


def test_interleaved_tracks_are_kept_apart():
    one, other = TWO.simulate(50, seed=1), TWO.simulate(50, seed=2)
    length, heading = (np.column_stack(pair).ravel() for pair in zip(one[:2], other[:2], strict=True))
    for decode in (TWO.filter, TWO.smooth, TWO.viterbi):
        assert decode(length, heading, tracks=["b", "a"] * 50)[1::2] == pytest.approx(decode(*other[:2]))


@pytest.mark.parametrize("steps", ["gamma", "weibull"])
def test_semi_markov_parameters_are_recovered_with_sound_residuals(steps):
    truth = HiddenWalk.from_parameters(
        [[0, 1], [1, 0]],
        [1.5, 3],
        [0.2, 2],
        [0.5, 4],
        steps=steps,
        zero_mass=[0.05, 0],
        dwell_times=[[5, 0.4], [2, 0.3]],
    )
    walk = truth.simulate(4000)
    model = HiddenWalk(2, steps, "semi-markov", n_starts=4).fit(walk.length, walk.heading)
    for name in ("shape", "scale", "kappa", "dwell_size", "dwell_probability"):
        assert (
            abs(getattr(model, name + "_") - getattr(truth, name + "_")) < 3.5 * model.standard_errors_[name]
        ).all()
    assert model.bic_ < HiddenWalk(2, steps, n_starts=4).fit(walk.length, walk.heading).bic_
    for residuals in model.pseudo_residuals(walk.length, walk.heading):
        assert stats.kstest(residuals[~np.isnan(residuals)], "norm").statistic < 0.025
    assert "dwell size" in model.summary()


def test_intervals_cover_the_truth_in_the_papers_scenarios():
    assert np.mean([covered(1, seed, profile=False)[0] for seed in range(8)]) > 0.87
    assert np.mean([covered(2, seed, profile=True)[1] for seed in range(3)]) > 0.8


def test_a_profile_interval_is_where_the_likelihood_has_fallen_by_half_a_chi_square():
    length = np.random.default_rng(0).exponential(3, 12)
    model = HiddenWalk(1, "exponential").fit(length, np.full(12, np.nan))
    low, high = model.interval("scale", 0)
    falls = [
        stats.expon.logpdf(length, scale=length.mean()).sum() - stats.expon.logpdf(length, scale=end).sum()
        for end in (low, high)
    ]
    assert low < length.mean() < high
    assert falls == pytest.approx([1.92, 1.92], abs=0.05)
    assert np.isnan(model.interval("shape", 0)).all()


def test_same_seed_same_result_in_any_unit():
    walk = TWO.simulate(300)
    one, again, metres = (HiddenWalk().fit(walk.length * unit, walk.heading) for unit in (1, 1, 1e6))
    assert one.summary() == again.summary()
    assert metres.scale_ == pytest.approx(1e6 * one.scale_, rel=1e-3)


@pytest.mark.parametrize("heading", [0.0, np.nan])
@pytest.mark.parametrize("n_states", [1, 3])
def test_constant_columns_get_finite_answers(heading, n_states):
    data = np.ones(60), np.full(60, heading)
    model = HiddenWalk(n_states, n_starts=4).fit(*data)
    assert np.isfinite(model.log_likelihood_)
    assert model.smooth(*data).sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: HiddenWalk(0), "n_states"),
        (lambda: HiddenWalk(steps="normal"), "steps must be one of"),
        (lambda: HiddenWalk().filter([1], [0]), "not fitted"),
        (lambda: HiddenWalk().fit([1, 2], [0, 0]), "too few steps"),
        (lambda: HiddenWalk().fit([0] * 50, [0] * 50), "positive length"),
        (lambda: HiddenWalk().fit([1, 2], [0]), "equally long"),
        (lambda: HiddenWalk().fit([1, -2], [0, 0]), "negative at row 1"),
        (lambda: HiddenWalk().fit([1, np.inf], [0, 0]), "infinite"),
        (lambda: HiddenWalk().fit([1, 2], [0, 0], [[0]]), "targets must have shape"),
        (lambda: HiddenWalk().fit([1, 2], [0, 0], tracks=[1]), "tracks must have"),
        (lambda: TWO.filter([1], [0], [[0]]), "has 0 targets"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_memory_target_is_the_nearest_patch_so_far():
    walk = TWO.simulate(200)
    places, patches, expected = walk.x + 1j * walk.y, [], [np.nan]
    for place, following in pairwise(places):
        if not patches or abs(place - np.mean(patches[-1])) > 5:
            patches.append([])
        patches[-1].append(place)
        expected.append(np.angle(min((np.mean(patch) - following for patch in patches), key=abs)))
    assert memory_target(walk.x, walk.y, 5) == pytest.approx(expected, nan_ok=True)
    assert nearest_target(walk.x, walk.y, [[3, 4]])[0] == pytest.approx(np.angle(3 + 4j - places))
