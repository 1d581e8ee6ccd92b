"""The alerts on real animals, as docs/methods/wildlife.md reports them."""

import runpy

import msgspec
import pytest

from tests.models.rules.animals import watched
from tests.needs import shared
from wakeline.service import read_fixes


def score(scorer, fixes, truth, folder):
    fixes, truth, alerts = (
        shared(f"data/field/{fixes}"),
        shared(f"data/field/{truth}"),
        folder / "alerts.jsonl",
    )
    alerts.write_bytes(msgspec.json.Encoder().encode_lines(list(watched(read_fixes(fixes)).alerts)))
    return runpy.run_path(str(shared("tools/score_field.py")))[scorer](fixes, truth, alerts)


def test_woodcock_deaths(tmp_path):
    found = score("deaths", "woodcock.csv.gz", "woodcock-deaths.csv", tmp_path)
    assert found["caught"] >= 0.85 and found["median_delay_days"] <= 20
    assert found["false_per_animal_year"] <= 0.5


def test_puma_kills(tmp_path):
    found = score("kills", "pumas.csv.gz", "puma-sites.csv", tmp_path)
    assert found["caught"] >= 0.85 and found["median_delay_hours"] <= 12
    assert found["other_sites_flagged"] <= 0.15


@pytest.mark.parametrize(
    ("path", "dead"),
    [
        ("field/pumas.csv.gz", []),
        ("wildlife/movebank_buffalo.csv.gz", []),
        ("wildlife/bison_1044a.csv", []),
        # Its last two weeks are all at one spot. Goose 78208 sits on a nest for as long.
        ("wildlife/movebank_barnacle_geese.csv.gz", ["70563"]),
    ],
)
def test_kills_nests_and_winter_beds_are_no_deaths(path, dead):
    alerts = watched(read_fixes(shared(f"data/{path}"))).alerts
    assert [alert.track for alert in alerts if alert.kind == "mortality"] == dead


@pytest.mark.parametrize("path", ["data/field/seals-argos.csv", "cases/argos_on_the_move.csv"])
def test_argos_tags_on_the_move_never_stay(path):
    assert {alert.kind for alert in watched(read_fixes(shared(path))).alerts} <= {"migration", "silent"}
