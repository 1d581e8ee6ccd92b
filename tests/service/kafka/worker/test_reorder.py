import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wakeline.service.engine.stages import reorder
from wakeline.service.engine.stages.reorder import LOOK_AHEAD, WINDOWS, Arrival, ReorderWindow
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Source


def batch(*fixes):
    tracks, times = zip(*fixes, strict=True) if fixes else ((), ())
    return FixBatch.from_columns(tracks, times, np.zeros(len(times)), np.zeros(len(times)))


def pairs(fixes):
    return list(zip(fixes.track, fixes.time.tolist(), strict=True))


def run(window, arrivals, crash_at=None):
    """`arrivals` is (clock, fixes). Yields (clock, track, time). A crash keeps only what a worker saves."""
    held, consumed, position, saved = ReorderWindow(window), 0, 0, []
    for tick in range(int((arrivals[-1][0] + 200) * 20)):
        now = tick / 20
        if tick == crash_at:
            held, position = ReorderWindow(window), consumed
            assert held.restore(saved, Source(), now) == 0
        while position < len(arrivals) and arrivals[position][0] <= now:
            held.add(Arrival(batch(*arrivals[position][1]), now, position := position + 1))
        if held.due <= now:
            released = held.release(now)
            consumed = released.arrivals[-1].next_offset if released.arrivals else consumed
            saved = held.save() if released.held_changed else saved
            yield from ((now, *fix) for fix in pairs(released.fixes))
        if position == len(arrivals) and not len(held) and tick >= (crash_at or 0):
            return


@pytest.mark.parametrize("profile", WINDOWS)
@pytest.mark.parametrize("crash_at", [None, 1, 7, 39, 45, 110])
def test_a_slow_burst_sent_newest_first_comes_out_in_order(profile, crash_at):
    arrivals = [(n / 20, [("collar", 1000 - n), ("ship", 2000 + n)]) for n in range(40)]
    out = list(run(WINDOWS[profile], arrivals, crash_at))
    assert [time for _, track, time in out if track == "collar"] == list(range(961, 1001))
    assert [time for _, track, time in out if track == "ship"] == list(range(2000, 2040))
    if crash_at is None:
        delays = [now - (time - 2000) / 20 for now, track, time in out if track == "ship"]
        assert max(delays) <= WINDOWS[profile] + 0.051


def test_a_sorted_feed_keeps_its_order_and_saves_nothing():
    fixes = [(f"t{n % 7}", n // 3) for n in range(90)]
    window, out = ReorderWindow(0.1), []
    for number in range(9):
        window.add(Arrival(batch(*fixes[10 * number : 10 * number + 10]), number * 0.05))
        released = window.release(number * 0.05)
        assert not released.held_changed
        out += pairs(released.fixes)
    assert out + pairs(window.release(9).fixes) == fixes


def test_a_window_of_zero_changes_nothing():
    window = ReorderWindow(0)
    window.add(Arrival(batch(("a", 2), ("a", 1)), 0))
    assert pairs(window.release(None).fixes) == [("a", 2), ("a", 1)]


def test_under_a_backlog_only_overtaken_fixes_wait_for_the_next_fetch():
    window = ReorderWindow(0.1)
    window.add(Arrival(batch(("a", 2), ("a", 1), ("b", 3), ("a", 9)), 0, size=LOOK_AHEAD))
    assert not window.release(None).arrivals
    window.add(Arrival(batch(("a", 8), ("b", 10)), 50, size=LOOK_AHEAD))
    assert pairs(window.release(None).fixes) == [("a", 1), ("a", 2), ("b", 3)]
    window.add(Arrival(batch(("b", 11)), 51, size=LOOK_AHEAD))
    assert pairs(window.release(None).fixes) == [("a", 8), ("a", 9), ("b", 10)]


def test_a_track_that_is_always_out_of_order_is_not_held_for_ever():
    out = list(run(0.1, [(n / 2, [("a", 2 * n + 1), ("a", 2 * n)]) for n in range(100)]))
    assert out[0][0] <= reorder.LONGEST_HOLD + 1 and len(out) == 200


def test_the_number_held_is_bounded(monkeypatch):
    monkeypatch.setattr(reorder, "MOST_HELD", 5)
    window = ReorderWindow(0.1)
    window.add(Arrival(batch(*(("a", -n) for n in range(10))), 0))
    assert len(window.release(0.2).fixes) == 10


def test_a_damaged_piece_costs_only_its_fixes():
    window, restored = ReorderWindow(0.1), ReorderWindow(0.1)
    window.add(Arrival(batch(*(("a", -n) for n in range(1500))), 0))
    assert window.release(0.2).held_changed
    first, second = window.save()
    assert restored.restore([first[:-9], second], Source(), 0) == 1
    assert pairs(restored.release(2).fixes) == [("a", n) for n in range(-1499, -999)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 30)), max_size=4), min_size=1, max_size=12
    ),
    st.sampled_from([0.05, 0.3, 2.0]),
    st.integers(0, 60),
)
def test_every_fix_comes_out_once_whatever_the_order_and_the_crash(fetches, spacing, crash_at):
    arrivals = [(number * spacing, fixes) for number, fixes in enumerate(fetches)]
    out = [(track, time) for _, track, time in run(0.1, arrivals, crash_at)]
    assert sorted(out) == sorted(fix for fixes in fetches for fix in fixes)
