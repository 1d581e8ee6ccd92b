from datetime import datetime

import numpy as np
import pytest

from tests.models.rules.animals import DAY, HOUR, alerts_of, place_of, roaming, seconds_in, tracked, watched
from wakeline.kernels.sun import sun_height

KILL = 9000 + 0j


def at_kill(hours):
    return np.full(hours, KILL)


@pytest.mark.parametrize(
    ("time", "lat", "lon", "degrees"),
    [
        ("2024-06-20T12:02Z", 51.48, 0.0, 61.96),
        ("2024-12-21T11:58Z", 78.0, 0.0, -11.44),
        ("2024-11-03T05:43:35Z", 0.0, 0.0, 0.0),
        ("2024-02-11T06:14:12Z", 0.0, 180.0, 0.0),
    ],
)
def test_the_sun_at_the_solstices_and_the_extremes_of_the_equation_of_time(time, lat, lon, degrees):
    height = sun_height(datetime.fromisoformat(time).timestamp(), lat, lon)
    assert np.degrees(np.arcsin(height)) == pytest.approx(degrees, abs=0.2)


@pytest.mark.parametrize("seed", range(8))
def test_the_all_clear_of_a_cluster_counts_what_a_plain_count_does(seed):
    rng = np.random.default_rng(seed)
    stays, trips = rng.integers(5, 15, 5), rng.integers(2, 30, 5)
    visits = [
        part for stay, trip in zip(stays, trips, strict=True) for part in (at_kill(stay), roaming(trip, trip))
    ]
    fixes = tracked(roaming(50), *visits, roaming(100, 1), seed=seed)
    raised, cleared = (each for each in alerts_of("cluster", fixes) if abs(place_of(each.after) - KILL) < 50)
    there = np.flatnonzero(fixes.lon > 10.1)
    nights = [sun_height(fixes.time[row], 45.0, 10.1) < 0 for row in there]
    final = cleared.after
    assert (final["fixes"], final["returns"], cleared.episode) == (len(there), 4, raised.id)
    assert [seconds_in(final[key]) / HOUR for key in ("first_visit", "last_visit")] == [there[0], there[-1]]
    assert final["night_share"] == pytest.approx(np.mean(nights), abs=0.006)
    assert (final["lat"], final["lon"]) == pytest.approx(
        (fixes.lat[there].mean(), fixes.lon[there].mean()), abs=1e-6
    )
    assert final["duration"] == (there[-1] - there[0]) * HOUR


def test_a_bed_is_no_cluster_but_coming_back_to_it_makes_one():
    assert alerts_of("cluster", tracked(roaming(80), at_kill(9), roaming(80, 1))) == []
    (alert,) = alerts_of("cluster", tracked(roaming(80), at_kill(9), roaming(10, 1), at_kill(4)))
    assert (alert.after["returns"], seconds_in(alert.time)) == (1, 80 * HOUR)


def test_more_clusters_than_there_is_room_for_all_get_their_all_clear():
    fixes = tracked(*(np.full(20, 500.0 * place) for place in range(12)), roaming(400) - 9000)
    alerts = alerts_of("cluster", fixes, cluster_ends="12d")
    opened = [alert.id for alert in alerts if not alert.after["cleared"]]
    assert len(opened) == 12
    assert sorted(alert.episode for alert in alerts if alert.after["cleared"]) == sorted(opened)


def journey(days, km_a_day):
    return 1j * np.arange(1, 24 * days + 1) * km_a_day * 1000 / 24


@pytest.mark.parametrize(("km_a_day", "within_days"), [(4, 6), (10, 3), (300, 0.5)])
@pytest.mark.parametrize("seed", range(3))
def test_a_migration_is_raised_on_the_way_and_cleared_on_settling(km_a_day, within_days, seed):
    way = journey(12, km_a_day)
    fixes = tracked(roaming(24 * 60, seed), way, way[-1] + roaming(24 * 40, seed + 9))
    states, alerts, _ = watched(fixes)
    raised, cleared = (alert for alert in alerts if alert.kind == "migration")
    assert 60 < seconds_in(raised.detected) / DAY <= 60 + within_days
    assert seconds_in(raised.time) / DAY == pytest.approx(60, abs=1.5)
    assert cleared.after["distance"] == pytest.approx(12_000 * km_a_day, rel=0.05)
    assert cleared.after["duration"] / DAY == pytest.approx(12, abs=3.5)
    assert "north" in cleared.message and cleared.episode == raised.id
    assert [states.records()[24 * day]["activity"] for day in (50, 70, 100)] == [
        "resident",
        "migrating",
        "resident",
    ]


def test_an_animal_that_travels_from_its_first_fix_is_migrating():
    (alert,) = alerts_of("migration", tracked(journey(20, 60)))
    assert seconds_in(alert.detected) < 4 * DAY


@pytest.mark.parametrize("radius", [300, 3000, 8000])
def test_a_resident_does_not_migrate_whatever_its_range(radius):
    assert alerts_of("migration", tracked(roaming(24 * 365, radius=radius, memory=0.98))) == []


def test_one_wild_fix_is_no_migration():
    places = roaming(1000)
    places[800] += 200_000
    assert alerts_of("migration", tracked(places)) == []


def test_foraging_trips_are_reported_once_and_then_known():
    trip = np.concatenate([journey(2, 50), journey(2, 50)[::-1], roaming(72)])
    raised, cleared = alerts_of("migration", tracked(roaming(24 * 30), *[trip] * 6))
    assert (raised.after["cleared"], cleared.after["returned"]) == (False, True)
    assert cleared.after["farthest"] == pytest.approx(100_000, rel=0.02)
