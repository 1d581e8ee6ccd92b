import numpy as np
import pytest

from wakeline.models.units import DAY, HOUR
from wakeline.service.web.vitals import WEEK, Vitals, fix_success, status

DEGREE = 111_195.0


def followed(times, lats):
    vitals = Vitals(times[0], lats[0], 179.0)
    for time, lat in zip(times, lats, strict=True):
        vitals.add(time, lat, 179.0)
    return vitals


@pytest.mark.parametrize("interval", [60, HOUR, 35 * HOUR])
def test_distances_match_a_sum_over_every_step(interval):
    rng = np.random.default_rng(0)
    times = np.arange(0, 20 * DAY, interval, dtype=float)
    lats = rng.normal(0, 0.01, len(times)).cumsum()
    vitals = followed(times, lats)
    for span in (DAY, WEEK):
        inside = np.clip((times[1:] - (times[-1] - span)) / interval, 0, 1)
        assert vitals.travelled(span) == pytest.approx(DEGREE * inside @ np.abs(np.diff(lats)), rel=2e-3)
    assert vitals.net_displacement() == pytest.approx(DEGREE * abs(lats[-1] - lats[0]), rel=1e-4)
    assert len(vitals._marks) < 1100


def test_a_clock_that_is_put_back_starts_the_week_afresh():
    vitals = followed([0.0, 400 * DAY, DAY, DAY + HOUR], [0.0, 1.0, 2.0, 2.5])
    assert (vitals.last.time, vitals.travelled(WEEK)) == (DAY + HOUR, pytest.approx(DEGREE / 2, rel=1e-4))


def test_a_weekly_tag_has_no_distance_for_a_day():
    vitals = followed([0.0, WEEK], [0.0, 1.0])
    assert (vitals.travelled(DAY), vitals.travelled(WEEK)) == (None, pytest.approx(DEGREE, rel=1e-4))
    assert followed([0.0], [0.0]).travelled(WEEK) is None


@pytest.mark.parametrize("share", [1.0, 0.9, 0.6])
@pytest.mark.parametrize(
    "hours",
    [np.arange(0, 900, 3), np.r_[0:100, 100:900:4], [h for h in range(0, 900, 2) if 6 <= h % 24 <= 18]],
    ids=["steady", "slowing", "by day"],
)
def test_fix_success_is_the_share_that_came(hours, share):
    rng = np.random.default_rng(1)
    came = rng.random(len(hours)) < share
    times = (np.array(hours) * HOUR + rng.uniform(0, 90, len(hours)))[came]
    assert fix_success(times) == pytest.approx(came.mean(), abs=0.05)


def test_a_tag_that_takes_turns_between_two_intervals_misses_nothing():
    times = HOUR * np.cumsum([18, 30] * 20)
    assert (fix_success(times), fix_success(np.delete(times, 9))) == (1, 39 / 40)


def test_a_season_asleep_is_no_failure():
    assert fix_success(DAY * np.r_[0:30, 150:180]) == 1


def test_no_schedule_gives_no_fix_success():
    assert fix_success(np.random.default_rng(0).exponential(HOUR, 200).cumsum()) is None
    assert fix_success([0, HOUR]) is None


def test_death_outranks_silence():
    found = [status("dead", ["silent"]), status("resident", ["silent"]), status("migrating", ["migration"])]
    assert found == ["probably dead", "silent", "migrating"]
