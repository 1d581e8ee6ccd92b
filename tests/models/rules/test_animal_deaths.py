import numpy as np
import pytest
from scipy.stats import multivariate_t

from tests.models.rules.animals import (
    DAY,
    HOUR,
    alerts_of,
    place_of,
    roaming,
    scatter,
    seconds_in,
    tracked,
    watched,
)
from wakeline.kernels.rows import FIX
from wakeline.kernels.rules import animal_tag

SPOT = 900 + 400j


def lying(count):
    return np.full(count, SPOT)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("every", "noise", "within"),
    [
        (300, 6, DAY),
        (HOUR, 3, DAY),
        (HOUR, 10, DAY),
        (HOUR, 25, 3 * DAY),
        (4 * HOUR, 6, 5 * DAY),
        (2 * DAY, 8, 21 * DAY),
    ],
)
def test_a_death_is_reported_once_and_in_time_on_any_schedule(every, noise, within, seed):
    alive = max(40, int(20 * DAY / every))
    fixes = tracked(roaming(alive, seed), lying(int(2 * within / every)), every=every, noise=noise, seed=seed)
    (alert,) = alerts_of("mortality", fixes)
    assert 0 < seconds_in(alert.detected) - alive * every <= within
    assert abs(place_of(alert.after) - SPOT) <= alert.after["search_radius"] < 12 * noise
    assert (alert.severity, alert.after["cleared"], alert.after["collar_flag"]) == ("critical", False, False)
    assert f"{alert.lat:.5f}, {alert.lon:.5f}" in alert.message


def test_stray_fixes_neither_hide_a_death_nor_clear_it():
    dead = lying(400) + 300 * (np.arange(400) % 17 == 5)
    (alert,) = alerts_of("mortality", tracked(roaming(480), dead))
    assert seconds_in(alert.detected) < 22 * DAY
    assert abs(place_of(alert.after) - SPOT) < 8


def test_walking_away_is_the_all_clear():
    states, alerts, _ = watched(tracked(roaming(480), lying(48), roaming(24, 1)))
    raised, cleared = (alert for alert in alerts if alert.kind == "mortality")
    assert (cleared.episode, cleared.after["cleared"]) == (raised.id, True)
    assert seconds_in(cleared.detected) == 530 * HOUR
    activity = [state["activity"] for state in states]
    assert [activity[row] for row in (0, 400, 500, 527, 551)] == [
        None,
        "resident",
        "at_site",
        "dead",
        "resident",
    ]


@pytest.mark.parametrize(("far_fixes", "alerts"), [(1, 1), (2, 2)])
def test_two_fixes_far_away_are_the_all_clear_and_one_is_not(far_fixes, alerts):
    assert len(alerts_of("mortality", tracked(roaming(480), lying(48), lying(far_fixes) + 50_000))) == alerts


def test_a_cat_that_lingers_on_its_kills_is_given_longer():
    hunts = [np.repeat(roaming(50, kill), ([1] * 9 + [15]) * 5) for kill in range(6)]
    feeds = [part for kill, hunt in enumerate(hunts) for part in (hunt, np.full(40 + 5 * kill, 500j * kill))]
    assert alerts_of("mortality", tracked(*feeds)) == []
    (alert,) = alerts_of("mortality", tracked(*feeds, lying(240)))
    assert alert.after["still_for"] > 3 * DAY


def test_a_nest_is_told_from_a_carcass_by_its_trips():
    def day(hours, seed):
        return np.append(lying(hours), SPOT + 800 + scatter(2, 100, seed))

    nesting = tracked(roaming(480), *(day(hours, seed) for seed, hours in enumerate([8, 15, 20, 22, 50, 70])))
    assert alerts_of("mortality", nesting) == []
    assert len(alerts_of("mortality", tracked(roaming(480), day(70, 0)))) == 1


@pytest.mark.parametrize("accuracy", [250, 1500, 10_000])
@pytest.mark.parametrize("true_error", [0.0, 1.0])
def test_vague_fixes_never_show_that_an_animal_stays(accuracy, true_error):
    fixes = tracked(lying(1500), noise=true_error * accuracy, accuracy=accuracy)
    assert watched(fixes).alerts == []


def test_coarse_fixes_show_a_death_if_the_species_is_known_to_move_further():
    fixes = tracked(roaming(200, radius=30_000), lying(100), every=6 * HOUR, noise=250, accuracy=250)
    (alert,) = alerts_of("mortality", fixes, least_movement=3000)
    assert abs(place_of(alert.after) - SPOT) < alert.after["search_radius"] < 1000


def test_a_poor_dop_excuses_a_fix_that_is_far_off():
    poor = np.arange(680) % 3 > 0
    poor[:480] = False
    places, noise = (roaming(480), lying(200)), np.where(poor, 120.0, 4.0)
    assert len(alerts_of("mortality", tracked(*places, noise=noise, dop=np.where(poor, 40, 1.5)))) == 1
    assert alerts_of("mortality", tracked(*places, noise=noise)) == []


def test_the_collars_own_flag_raises_at_once_and_only_once_if_it_sticks():
    fixes = tracked(roaming(50), lying(10), roaming(50, 1), dead=np.arange(110) >= 56)
    raised, cleared = alerts_of("mortality", fixes)
    assert (seconds_in(raised.time), seconds_in(raised.detected)) == (50 * HOUR, 56 * HOUR)
    assert raised.after["collar_flag"] and "flag is on" in raised.message
    assert cleared.after["cleared"]


def test_a_flag_on_a_first_fix_gives_that_position():
    (alert,) = alerts_of("mortality", tracked(lying(1), noise=0, accuracy=500, dead=[1]))
    assert abs(place_of(alert.after) - SPOT) < 1
    assert (alert.after["search_radius"], alert.after["spread"]) == (1500, None)


@pytest.mark.parametrize("seed", range(5))
def test_the_evidence_is_that_of_a_plain_filter(seed):
    error, patch, places = 8.0, 45.0, scatter(30, 6.0, seed)
    (alert,) = alerts_of("mortality", tracked(places, every=4 * DAY, noise=0, accuracy=error))
    centre, variance, evidence = places[0], error**2, 0.0
    for count, place in enumerate(places[1 : alert.after["fixes"]], 2):
        miss, spread = place - centre, variance + error**2
        dead, alive = (
            multivariate_t([0, 0], size, df=2).logpdf([miss.real, miss.imag])
            for size in (spread, spread + patch**2)
        )
        evidence += 2 * max(-1, dead - alive - 0.5 * np.log(1.5 / 3.5) * patch**2 / (spread + patch**2))
        gain = variance / (variance + error**2 * max(1, (2 + abs(miss) ** 2 / spread) / 4))
        centre, variance = centre + max(gain, 0.5 / count) * miss, variance * (1 - gain)
    assert alert.after["evidence"] == pytest.approx(evidence, abs=0.06)
    assert abs(place_of(alert.after) - centre) < 0.2


@pytest.mark.parametrize("noise", [3, 8, 20])
def test_a_tags_spread_is_learnt_from_its_rests(noise):
    given = tracked(np.repeat(roaming(200), 8), noise=noise)
    fixes, errors = np.zeros(len(given), FIX), np.empty(len(given), animal_tag.ERROR)
    fixes["lat"], fixes["lon"], fixes["interval"], fixes["accuracy"] = given.lat, given.lon, HOUR, 10.0
    animal_tag.measure_errors(fixes, np.full(len(fixes), np.nan), np.zeros(1, animal_tag.TAG), 10.0, errors)
    assert np.median(errors["fix"][200:]) == pytest.approx(noise, rel=0.2)


def test_immobile_counts_sparse_fixes_in_full_and_vague_ones_only_against():
    assert len(alerts_of("immobile", tracked(lying(6), every=13 * HOUR))) == 1
    fixes = tracked(lying(100), SPOT + 9000 * np.arange(1, 6))
    fixes.accuracy[60:] = 1500
    raised, cleared = alerts_of("immobile", fixes)
    assert (seconds_in(raised.detected), seconds_in(cleared.detected)) == (36 * HOUR, 102 * HOUR)
