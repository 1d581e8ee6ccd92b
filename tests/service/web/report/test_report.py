import csv
import re
from collections import Counter
from datetime import datetime
from functools import partial

import numpy as np
import pytest

from tests.needs import shared
from tests.service.kafka.harness import DEMO, annotated
from wakeline.service import EngineSettings, FixBatch, load_model, read_fixes
from wakeline.service.cli.main import build_app
from wakeline.service.formats.account import Account
from wakeline.service.offline.sampling import sample_tracks
from wakeline.service.web.report.findings import survey
from wakeline.service.web.report.methods import modes, segments, walk
from wakeline.service.web.report.page import render

MARKUP = '</script><img src=x onerror="window.ran=1">$$x$$'
METHODS = ["budget", "walk", "embc", "segments", "modes", "fbtc"]
SHIPS = ["alerts", "map", "ships", "stays", *METHODS, "rejects"]
ANIMALS = ["animals", "alerts", "map", "clusters", "movement", *METHODS, "rejects"]


def report(folder, *arguments):
    out = folder / "report.html"
    build_app(("report",))(["report", *map(str, arguments), "--out", str(out)], standalone_mode=False)
    return out


def write_csv(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("track", "time", "lat", "lon"), *rows])
    return path


def voyage(track, count, lon=4.0, pace=0.004):
    return [(track, 1_700_000_000 + 60 * n, 52, (lon + pace * n + 180) % 360 - 180) for n in range(count)]


def drawn(view, path, sections=SHIPS, **options):
    viewer = view(path.as_uri(), also=("blob:",), **options)
    viewer.until(lambda: viewer.page.locator("body[data-drawn]").count(), "the plots")
    always = viewer.page.locator("section:not(#pairs)")  # that one is there only if two tracks met
    assert always.evaluate_all("all => all.map((each) => each.id)") == sections
    assert not re.search(r"\b(nan|inf|None)\b", viewer.page.inner_text("body"))
    assert not viewer.overflows()
    return viewer


def surveyed(fixes, size=20_000):
    reads = [(fixes.take(slice(start, start + size)), []) for start in range(0, len(fixes), size)]
    return survey(load_model("vessel"), EngineSettings(), reads, lambda rejects: None, lambda text: None)


@pytest.fixture(scope="module")
def findings():
    return surveyed(read_fixes(DEMO), size=1000)


def test_ships_get_every_figure_with_units_and_a_reading(tmp_path, view):
    page = drawn(view, report(tmp_path, DEMO, "--model", "vessel"), width=360).page
    for name in ["map", *METHODS]:
        assert page.locator(f"#{name} canvas").count(), name
    assert min(map(len, page.locator("figcaption").all_inner_texts())) > 30
    labels = page.evaluate("""[...Bokeh.documents[0].roots()].flatMap((plot) => [...plot.left, ...plot.below])
        .map((axis) => axis.axis_label)""")
    assert len(labels) > 30 and all(", " in label for label in labels)
    page.click("text=Counts by kind")
    raised = [alert for alert in annotated(DEMO)[1] if not alert["after"].get("cleared")]
    assert len(raised) < len(annotated(DEMO)[1])
    for kind, count in Counter(alert["kind"].replace("_", " ") for alert in raised).items():
        assert f"{kind}\t{count:,}\t" in page.inner_text("#alerts details")
    assert not re.search(r"(?i)\b(mode|route|pattern|cluster) \d", page.text_content("main"))
    assert re.search(r"transit \([\d.]+ kn\)", page.inner_text("#budget"))
    assert "Thinned at random" in page.inner_text("#map")


def test_buffalo_with_no_model(tmp_path, view):
    page = drawn(view, report(tmp_path, shared("data/wildlife/movebank_buffalo.csv.gz")), ANIMALS).page
    assert re.search(r"Pepper\s+Queen\s+proximity", page.inner_text("#pairs"))
    assert "By time of day" in page.inner_text("#budget") and "Pepper" in page.inner_text("#animals")
    assert (tmp_path / "report.html").stat().st_size < 4e6


def test_odd_ids_rejects_and_the_antimeridian(tmp_path, view):
    rows = (
        voyage(MARKUP, 90, lon=179.8)
        + voyage("b", 2, lon=179.9)
        + [(MARKUP, MARKUP, 52, 4), ("c", 1.7e9, 99, 4)]
    )
    file = write_csv(tmp_path / "<b>.csv", rows)
    page = drawn(view, report(tmp_path, file, "--model", "vessel")).page
    assert page.inner_text("h1") == "<b>.csv" and str(tmp_path) not in page.content()
    assert MARKUP in page.inner_text("#segments")
    assert all(text in page.inner_text("#rejects") for text in ("malformed", "out_of_range", "line 94"))
    assert page.evaluate("[window.ran, document.images.length]") == [None, 0]
    west, east = page.evaluate("(({start, end}) => [start, end])(Bokeh.documents[0].roots()[0].x_range)")
    assert 179 < west < 179.8 and 180.15 < east < 181


@pytest.mark.parametrize(
    "rows", [voyage("a", 1), voyage("a", 2), voyage("a", 200, pace=0)], ids=["one fix", "two fixes", "moored"]
)
def test_next_to_no_data(tmp_path, view, rows):
    file = write_csv(tmp_path / "few.csv", rows)
    page = drawn(view, report(tmp_path, file, "--model", "vessel")).page
    assert f"Fixes\n{len(rows)}\n" in page.inner_text("header")


@pytest.mark.parametrize("off", ["walk", "embc,segments", "walk,embc,segments,modes,fbtc"])
def test_any_method_can_be_missing(tmp_path, off):
    file = write_csv(tmp_path / "a.csv", voyage("a", 90) + voyage("b", 50))
    text = report(tmp_path, file, "--model", "vessel", "--off", off).read_text()
    assert set(re.findall(r"The method (\w+) is switched off", text)) == set(off.split(","))


def test_with_every_fix_rejected_the_page_says_so():
    text = render(surveyed(FixBatch.from_columns(["a"], [1.7e9], [99], [0])), Account(), ["a.csv"])
    assert "No fix was accepted" in text


def test_the_time_budget_is_the_sum_over_states(findings):
    expected, last = Counter(), {}
    for record in annotated(DEMO)[0]:
        time = datetime.fromisoformat(record["time"]).timestamp()
        if record["state"] and time - last.get(record["track"], -np.inf) <= 1800:
            expected[record["state"]] += time - last[record["track"]]
        last[record["track"]] = time
    totals = findings.totals
    by_state = sum((track.by_state for track in totals.tracks.values()), Counter())
    assert {findings.states[state]: time for state, time in by_state.items()} == expected
    assert totals.by_hour.sum(axis=0) == pytest.approx([expected[name] for name in findings.states])
    # 13:00 to 19:00 UTC, at 74° west.
    assert np.flatnonzero(totals.by_hour.sum(axis=1)).tolist() == list(range(8, 15))


def test_a_large_input_is_sampled_but_counted_in_full(findings, monkeypatch):
    monkeypatch.setattr(
        "wakeline.service.web.report.findings.sample_tracks", partial(sample_tracks, most=4000)
    )
    sampled = surveyed(read_fixes(DEMO))
    assert 0 < len(sampled.fixes) <= 4000
    assert (sampled.alert_counts, sampled.episodes) == (findings.alert_counts, findings.episodes)
    assert np.allclose(sampled.totals.by_hour, findings.totals.by_hour)
    assert f"draw on {len(sampled.fixes):,} fixes" in render(sampled, Account(), ["a.csv"])


def test_the_fitted_speeds_hold_all_the_probability_of_moving(findings):
    fitted = findings.annotators["walk"]
    shares = walk.speed_shares(fitted, np.geomspace(fitted.parameters.floor, 200, 400)).sum(axis=1)
    assert shares == pytest.approx(fitted.shares * (1 - fitted.parameters.each("still")), abs=0.01)


def test_an_ellipse_lies_at_two_standard_deviations():
    mean, covariance = np.array([1.0, -2.0]), np.array([[4.0, 1.5], [1.5, 1.0]])
    offsets = modes.ellipse(mean, covariance).T - mean
    assert np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(covariance), offsets) == pytest.approx(4)


def test_a_phase_starts_when_the_change_happened_not_when_it_was_confirmed():
    lon = 4 + np.minimum(np.arange(80), 40) * 0.005
    fixes = FixBatch.from_columns(["a"] * 80, 1.7e9 + 60 * np.arange(80), [52] * 80, lon)
    moving, stopped = segments.phases(surveyed(fixes), "a").to_dicts()
    assert moving["end"] == stopped["start"] == pytest.approx(1.7e9 + 40 * 60, abs=60)
    assert moving["cluster"] > stopped["cluster"]
