import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wakeline.kernels.rows import FIX
from wakeline.kernels.rules.episodes import EPISODE, FAILS, HOLDS, UNCLEAR, Patience, follow


@numba.njit
def changes(fixes, conditions, patience, episodes):
    return [row for row in range(len(fixes)) if follow(episodes[0], fixes[row], conditions[row], patience)]


def slow_changes(intervals, conditions, patience):
    """Look back over the run of clear fixes that speak for a change."""
    found = []
    for row in range(len(conditions)):
        wanted, wait = (FAILS, patience.closes_after) if len(found) % 2 else (HOLDS, patience.opens_after)
        run = []
        for earlier in range(found[-1] + 1 if found else 0, row + 1):
            if conditions[earlier] != UNCLEAR:
                run = [*run, earlier] if conditions[earlier] == wanted else []
        if run[-1:] == [row] and sum(min(intervals[each], patience.max_gap) for each in run[1:]) >= wait:
            found.append(row)
    return found


@given(
    st.lists(st.tuples(st.integers(1, 9), st.sampled_from([FAILS, HOLDS, UNCLEAR])), min_size=1, max_size=40),
    st.tuples(*[st.sampled_from([0.0, 4.0, 10.0])] * 2),
)
def test_episodes_open_and_close_as_a_look_back_says(rows, waits):
    intervals, conditions = np.array(rows).T.copy()
    fixes, patience = np.zeros(len(rows), FIX), Patience(*waits, 6.0)
    fixes["interval"], fixes["time"] = intervals, np.cumsum(intervals)
    found = changes(fixes, conditions, patience, np.zeros(1, EPISODE))
    assert found == slow_changes(intervals, conditions, patience)
