"""The bundled modes know no compass, and say in words what they are."""

import re

import numpy as np
import pytest

from tests.models.modes.test_live import ALONE, EAST, MOORED, NORTH, anomalies, traffic
from tests.models.modes.voyages import METRES_PER_DEGREE, circles, sail, steady, zigzag
from wakeline.models.fbtc.descriptions import say_pattern
from wakeline.service import FixBatch, annotate, load_model, read_fixes, train
from wakeline.service.engine.descriptions import descriptions
from wakeline.service.offline.model_files import DATA


@pytest.fixture(scope="module")
def harbour():
    return read_fixes(DATA / "new-york-demo.csv.gz")


def rotated(fixes, degrees):
    """The same movement on the equator, turned anticlockwise."""
    place = (fixes.lon + 74) * np.cos(np.radians(40.7)) + 1j * (fixes.lat - 40.7)
    place = place * np.exp(1j * np.radians(degrees))
    course = (fixes.course - degrees) % 360
    return FixBatch.from_columns(fixes.track, fixes.time, place.imag, place.real, fixes.speed, course)


@pytest.mark.parametrize("degrees", [37, 90, 200])
def test_real_tracks_are_judged_alike_on_any_course(harbour, degrees):
    touchy = ALONE.model_copy(update={"methods": {"modes": {"hold": "2m", "false_alerts": 10}}})
    plain, turned = (annotate(rotated(harbour, angle), "vessel", touchy) for angle in (0, degrees))
    assert [alert.id for alert in turned.alerts] == [alert.id for alert in plain.alerts]
    assert any(alert.kind == "anomaly" for alert in plain.alerts)
    for name in ("mode", "route"):
        assert np.mean(turned.states.values[name] == plain.states.values[name]) > 0.999
    assert np.nanmean(abs(turned.states.values["surprise"] - plain.states.values["surprise"])) < 0.002


def test_surprise_in_the_own_frame_is_a_density():
    lead = sail("a", steady(6, 70, 11), noise=0.0)
    grid = np.arange(-25, 25, 0.25)
    east, north = (each.ravel() for each in np.meshgrid(grid + 0.1, grid))
    count, last = len(east), slice(-3, None)
    lat, lon = (
        np.column_stack([np.tile(known[last], (count, 1)), known[-1] + 60 * move / METRES_PER_DEGREE]).ravel()
        for known, move in ((lead.lat, north), (lead.lon, east))
    )
    fixes = FixBatch.from_columns(
        np.repeat(np.arange(count), 4), np.tile(1e9 + 60 * np.arange(4), count), lat, lon
    )
    surprise = annotate(fixes, "vessel", ALONE).states.values["surprise"][-count:]
    assert np.exp(-surprise).sum() * 0.25**2 == pytest.approx(1, abs=0.02)


def test_modes_trained_on_ones_own_waters_keep_their_courses():
    model = train(traffic([[MOORED, NORTH], [MOORED, EAST]]), 60, "vessel", settings=ALONE)
    words = descriptions(model)
    still, north, east = words["mode"].values()
    assert still == "lying still"
    assert re.fullmatch(r"steady at 9\.\d kn, heading north", north)
    assert re.fullmatch(r"steady at 1[56] kn, heading east", east)
    assert sorted(
        re.sub(r"\d+% ", "", route).replace(still, "").strip("; ") for route in words["route"].values()
    ) == [east, north]


def test_every_number_of_the_bundled_model_has_its_own_words():
    words = descriptions(load_model("vessel"))
    assert set(words) == {"mode", "route", "pattern", "segment_cluster"}
    for said in words.values():
        assert len(set(said.values())) == len(said) > 2


@pytest.mark.parametrize(
    ("speeds", "said"),
    [
        ([0, 0, 0], "lying still"),
        ([6, 6.3, 6.1], "steady at 12 kn"),
        ([0, 0, 3, 6.2], "setting off, up to 12 kn"),
        ([6.2, 5, 0, 0], "coming to a stop from 12 kn"),
        ([6.2, 5, 2.57], "slowing from 12 kn to 5 kn"),
        ([0, 6.2, 0, 6.2, 0], "stopping and starting, at up to 12 kn"),
        ([6.2, 2.57, 6.2], "varying between 5 kn and 12 kn"),
    ],
)
def test_patterns_in_words(speeds, said):
    assert say_pattern(speeds, "vessel") == said


def test_an_anomaly_says_what_the_ship_did_and_does():
    (fast,), (turning,) = (
        anomalies(sail("ALK", np.vstack([steady(6.9, 0, 30), odd])))
        for odd in (steady(30, 0, 20), circles(8, 180, 20))
    )
    assert re.match(
        r"ALK has held an unusual speed for \d min.*\. "
        r"She is now making 5\d kn, and earlier was steady at 1\d kn\.",
        fast.message,
    )
    assert "has been making unusually sharp changes of course or speed for" in turning.message


def test_no_message_holds_a_code(harbour):
    alerts = annotate(harbour, "vessel").alerts + anomalies(sail("a", zigzag(8, 0, 70, 60, 30)))
    assert {"state_change", "change_point", "anomaly"} <= {alert.kind for alert in alerts}
    for alert in alerts:
        assert not re.search(r"(?i)mode \d|route \d|state_\d|unknown|\bnan\b|\binf\b", alert.message), (
            alert.message
        )
