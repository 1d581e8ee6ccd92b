from datetime import datetime

import numpy as np
import pytest

from tests.models.segclust.running import of_kind, run, run_in_pieces, trained
from tests.models.segclust.simulated import START, as_fixes, roam
from tests.needs import shared
from wakeline.service import read_fixes


def shifts(fixes, step=3600, **options):
    return of_kind(
        run("ranges", trained("ranges", fixes, "wildlife", step), fixes, **options).alerts, "range_shift"
    )


def day(time):
    return (datetime.fromisoformat(time).timestamp() - START) / 86_400


@pytest.mark.parametrize(("sd", "memory", "journey"), [(500, 0.3, 1), (2000, 3, None), (3000, 2, 2)])
def test_shifts_are_found_once_within_three_weeks(sd, memory, journey):
    found = shifts(as_fixes(roam(20, 110, sd, memory, 0, 15_000, 60, journey), 3600))
    assert len({alert.track for alert in found if 60 < day(alert.detected) <= 81}) >= 18
    assert len(found) <= 21


@pytest.mark.parametrize(("sd", "memory"), [(300, 0.3), (2000, 3)])
def test_residents_raise_few(sd, memory):
    assert len(shifts(as_fixes(roam(15, 365, sd, memory, 0), 3600))) / 15 <= 0.2


@pytest.mark.parametrize("origin", [(0, 0), (-60, 179.95), (89.95, 10)])
def test_the_alert_says_where_and_when_anywhere_on_earth(origin):
    (alert,) = shifts(as_fixes(roam(1, 60, 800, 0.5, 0, 15_000, 30, 1), 3600, origin))
    assert abs(day(alert.time) - 30) <= 1.5
    assert alert.after["distance"] == pytest.approx(15_000, rel=0.06)
    assert alert.before["radius"] == pytest.approx(800 * 2**0.5, rel=0.25)
    assert alert.before["lat"] == pytest.approx(origin[0], abs=0.01)
    assert "km east of its last" in alert.message


def test_a_foray_must_hold_and_be_far_enough():
    hours = np.arange(24 * 70)
    fixes = as_fixes(roam(1, 70, 500, 0.3, 0) + 15_000 * ((hours >= 24 * 30) & (hours < 24 * 35)), 3600)
    assert shifts(fixes) == []
    assert [round(day(alert.time)) for alert in shifts(fixes, hold="3d")][:1] == [30]
    assert shifts(fixes, hold="3d", least_shift=20_000) == []


def test_a_death_within_the_range_is_no_shift():
    paths = roam(10, 90, 1500, 1, 0)
    paths[:, 24 * 50 :] = paths[:, 24 * 50, None]
    assert len(shifts(as_fixes(paths, 3600))) <= 1


def test_daily_fixes_are_enough():
    (alert,) = shifts(as_fixes(roam(1, 70, 800, 0.5, 0, 15_000, 40, 1)[:, ::24], 86_400), 86_400)
    assert day(alert.detected) <= 50


def test_every_goose_that_migrates_raises_it():
    fixes = read_fixes(shared("data/wildlife/movebank_barnacle_geese.csv.gz"))
    far = {alert.track for alert in shifts(fixes, 7200) if alert.after["distance"] > 400_000}
    assert far == set(fixes.track)


def test_vessels_have_no_ranges():
    assert not trained("ranges", as_fixes(np.zeros(50), 60), "vessel", 60).methods


def test_cuts_and_restores_change_nothing():
    fixes = as_fixes(roam(2, 130, 800, 0.5, 0, 15_000, 105, 1)[:, ::4], 4 * 3600)
    model = trained("ranges", fixes, "wildlife", 4 * 3600)
    whole = run("ranges", model, fixes).alerts
    assert len(whole) == 2 and run_in_pieces("ranges", model, fixes, 25)[1] == whole
