"""Alerts about two tracks, on the map and in the report."""

import msgspec

from tests.service.engine.pairs.scenes import host, merged, visitor
from tests.service.web.report.test_report import report
from tests.service.web.report.test_report_lists import OFF, rows, write
from tests.service.web.stage import Stage, all_clear, opening, state
from wakeline.service.formats.messages.message_decoder import encode_fixes


def test_the_map_joins_a_pair_until_its_all_clear(view):
    places = {"a": -179.998, "b": 179.998, "c": -179.99}
    facts = {"kind": "encounter", "other": "b", "lat": 40.6, "lon": 180.0}
    with Stage() as stage:
        stage.add(
            [
                state(track, 60 * n, 40.599 + 1e-4 * n, lon)
                for n in range(11)
                for track, lon in places.items()
            ],
            [opening("a", 600, **facts), opening("a", 600, "proximity", "info", other="c")],
        )
        viewer = view(stage.address)
        viewer.page.click("#open button")
        viewer.reads("#panel-open", "Encounter with b since")
        viewer.until(
            lambda: viewer.colour_at(40.6, "page.map.getCenter().lng + 0.001") == "#a34f00ff", "the line"
        )
        assert viewer.ask("[...page.alerts.flags.keys()]") == ["a", "b"]
        viewer.page.fill("#search", "c")
        viewer.page.keyboard.press("Enter")
        viewer.reads("#panel-open", "Proximity with a since")
        stage.add(alerts=[all_clear("a", 700, 600, **facts)])
        viewer.reads("#open-count", "Nothing is open")
        assert viewer.ask("page.painter.pairs.map(({kind}) => kind)") == ["proximity"]
        viewer.page.context.close()


def test_the_report_lists_each_pair_once(tmp_path, view):
    fixes = merged([host("a", 700), visitor("b", 150), visitor("b", 130, 60, arrives=400)])
    source = write(tmp_path / "fixes.jsonl", map(msgspec.json.decode, encode_fixes(fixes)))
    page = view(report(tmp_path, source, "--model", "vessel", *OFF).as_uri()).page
    [(one, other, kind, times, lasted, least, *_)] = rows(page, "#pairs")
    assert [each.strip() for each in (one, other, kind, times, least)] == ["a", "b", "encounter", "2", "60 m"]
    assert lasted.startswith("4.6 h")
