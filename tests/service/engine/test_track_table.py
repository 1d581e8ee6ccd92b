"""The track table against a dictionary."""

import random

import numpy as np
import pytest

from wakeline.models.annotator import TrackArray
from wakeline.service.engine.store.track_table import NO_SLOT, Group, TrackTable


@pytest.mark.parametrize("seed", range(3))
def test_ids_keep_their_slots_as_others_come_and_go(seed):
    rng, table, slots = random.Random(seed), TrackTable(10**6), {}
    for longest in range(1, 60):
        ids = ["".join(rng.choices("ab\0é", k=rng.randint(1, longest))) for _ in range(rng.randrange(200))]
        new = [track for track in dict.fromkeys(ids) if track not in slots]
        slots |= zip(new, table.add(new).tolist(), strict=True)
        gone = rng.sample(list(slots), len(slots) // 5)
        table.remove(np.array([slots.pop(track) for track in gone], np.int64))
        asked = [*slots, *gone, "", "\ud800", "a" * 1000]
        assert table.find(asked).tolist() == [slots.get(track, NO_SLOT) for track in asked]
        assert {name: slot for slot, name in enumerate(table.names) if name} == slots
        assert len(table) == len(slots)


@pytest.mark.parametrize("sparse", [False, True])
def test_rows_outlast_growth(sparse):
    table, rng = TrackTable(10**6), np.random.default_rng(0)
    table.arrange([Group("g", {"a": TrackArray("f8", (99,), pages=3)}, sparse=sparse)], print)
    expected = rng.random((40_000, 99)) * (rng.random((40_000, 1)) < np.linspace(0, 1, 40_000)[:, None])
    for start in range(0, len(expected), 2500):
        slots = table.add([str(number) for number in range(start, start + 2500)])
        held = table["g"].arrays["a"]
        held[slots] = expected[slots].reshape(-1, *held.shape[1:])
    assert np.array_equal(held.reshape(-1, 99)[: len(expected)], expected)
