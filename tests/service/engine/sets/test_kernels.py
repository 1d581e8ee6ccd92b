"""The router's kernel and the interleaving of records, against slow and obvious twins."""

import math

import numpy as np
import pytest

from wakeline.kernels.codecs.interleaving import scatter_strings
from wakeline.kernels.codecs.packed import Packed, pack, unpack
from wakeline.service import FixBatch
from wakeline.service.engine.sets.router import final_kinds


def band_of(intervals, errors):
    logs = sorted(round(12 * math.log2(max(each, 1))) for each in intervals)
    median, longer = 2 ** (logs[7] / 12), 2 ** (logs[11] / 12)
    scheduled = any(sum(low <= each <= low + 2 for each in logs) >= 6 for low in logs)
    if sum(each >= 150 for each in errors) > 7 or not (scheduled or median < 210):
        return "irregular"
    limits = {
        "5s": 7.5,
        "15s": 24,
        "1m": 210,
        "10m": 1440,
        "1h": 5900,
        "3h": 18e3,
        "12h": 61e3,
        "1d": math.inf,
    }
    return next(name for name, limit in limits.items() if (longer if longer < 210 else median) <= limit)


@pytest.mark.parametrize("seed", range(3))
def test_rhythms(seed):
    rng = np.random.default_rng(seed)
    usual, spread = np.exp(rng.uniform(0, 12, (200, 1))), rng.choice([0.01, 0.2, 1.0], (200, 1))
    intervals = np.ceil(usual * rng.lognormal(0, spread, (200, 16)))
    errors = np.where(rng.random((200, 16)) < rng.choice([0, 0.5], (200, 1)), 500, np.nan)
    tracks, zeros = np.repeat([f"t{n}" for n in range(200)], 16).tolist(), np.zeros(200 * 16)
    fixes = FixBatch.from_columns(
        tracks, 1e8 + intervals.cumsum(1).ravel(), zeros, zeros, accuracy=errors.ravel()
    )
    kinds = final_kinds(fixes.in_time_order())
    wanted = [f"untyped/{band_of(own[1:], error[1:])}" for own, error in zip(intervals, errors, strict=True)]
    assert [kinds[f"t{n}"].name for n in range(200)] == wanted and len(set(wanted)) == 9


def test_strings_are_scattered():
    rng = np.random.default_rng(0)
    strings, places = [rng.bytes(rng.integers(9)) for _ in range(50)], rng.permutation(50)
    wanted = [strings[n] for n in np.argsort(places)]
    out = Packed(np.zeros_like(pack(wanted).data), pack(wanted).bounds)
    scatter_strings(pack(strings), places, out)
    assert unpack(out) == wanted
