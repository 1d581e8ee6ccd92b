"""The report of ships and animals together."""

import re

from tests.service.engine.sets.streams import auto, typed
from tests.simulated import START, herd, merged, one_track
from wakeline.service import EngineSettings
from wakeline.service.formats.account import Account
from wakeline.service.web.report.mixed import survey_set
from wakeline.service.web.report.page import render


def surveyed(fixes):
    return survey_set(
        auto(), EngineSettings(off=("pairs", "modes", "fbtc")), [(fixes, [])], lambda _: None, lambda _: None
    )


def test_ships_and_animals_each_have_their_lists_and_their_models_figures():
    ship = one_track([6] * 30 + [0] * 60, "a boat", start=START + 199 * 3600)
    findings = surveyed(merged(ship, typed(herd(2, 200, dies_at=100), "deer")))
    assert {name: list(each.totals.tracks) for name, each in findings.members.items()} == {
        "vessel": ["a boat"],
        "wildlife": ["deer-0", "deer-1"],
    }
    assert findings.members["vessel"].totals.tracks["a boat"].number == 2
    assert [findings.status(each) for each in findings.totals.tracks.values()][:2] == ["probably dead"] * 2
    assert re.findall(r'<section id="(.*?)"', render(findings, Account(), ["a.csv"])) == [
        *("alerts", "map", "ships", "stays", "animals", "clusters", "movement"),
        *("models", "model-1", "model-2", "rejects"),
    ]


def test_an_input_with_no_fix_still_has_a_page():
    assert "No fix was accepted" in render(surveyed(herd(1, 1).take(slice(0))), Account(), ["a.csv"])
