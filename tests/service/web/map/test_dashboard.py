"""`wakeline dashboard` on real Kafka."""

from collections import Counter

import pytest

from tests.service.kafka.broker import bootstrap, free_port, prefix  # noqa: F401
from tests.service.kafka.harness import DEMO, Site, annotated
from tests.service.web.stage import alert, changes, get, opening, request, state
from wakeline.service.web.demo.shows import SHIPS


@pytest.fixture
def site(bootstrap, prefix, tmp_path):  # noqa: F811
    with Site(bootstrap, prefix, tmp_path) as running:
        yield running


def dashboard(site, *flags, **settings):
    process = site.start("dashboard", "--port", 0, *flags, **settings)
    process.address = process.until(
        lambda: [e["address"] for e in process.events() if "address" in e], "a map"
    )[0]
    return process


def test_ingest_serve_and_dashboard(site, view):
    latest = {record["track"]: record for record in annotated(DEMO)[0]}
    doing = Counter((record["activity"] or "not known yet").replace("_", " ") for record in latest.values())
    expected = {name: str(count) for name, count in doing.items()}
    first = dashboard(site, "--zones", SHIPS.zones)
    viewer = view(first.address)
    viewer.reads("#notice", "does not exist yet")
    worker = site.serve("--zones", SHIPS.zones).ready()
    site.run("ingest", DEMO)
    site.drain(worker)
    viewer.until(lambda: viewer.legend() == expected, "each ship's last state")
    assert viewer.page.inner_text("#notice") == "" and viewer.page.is_hidden("#replay")
    assert len(get(first.address, "/api/zones")["features"]) == 3
    shown = {record["track"]: record["time"] for record in get(first.address, "/api/tracks")}
    assert shown == {track: record["time"] for track, record in latest.items()}
    viewer.page.select_option("#colour-by", "state")
    viewer.reads("#legend", "transit (about ")
    viewer.reads("#open", "Bayonne cruise terminal (example)")
    viewer.page.locator("#open button").first.click()
    viewer.page.wait_for_selector("#panel-chart .band", state="attached")
    viewer.page.close()
    worker.stop()

    late = dashboard(site)
    rows = sorted(changes(first.address)["tracks"])
    late.until(lambda: sorted(changes(late.address)["tracks"]) == rows, "it had read the history")
    late.until(lambda: changes(late.address)["alerts"], "it had read old alerts")
    first.stop()


def test_aborted_and_unreadable_states_are_not_shown(site):
    site.create("states")
    site.create("alerts")
    producer = site.producer(**{"transactional.id": site.prefix})
    producer.init_transactions()
    for values, end in (([state("ghost")], "abort"), ([b"junk", state("real")], "commit")):
        producer.begin_transaction()
        for value in values:
            producer.produce(site.topic("states"), value)
        producer.flush()
        getattr(producer, f"{end}_transaction")()
    process = dashboard(site)
    shown = process.until(lambda: (now := changes(process.address))["tracks"] and now, "a track")
    assert ([row[0] for row in shown["tracks"]], shown["unreadable"]) == (["real"], 1)


def test_a_restart_finds_an_open_warning_behind_a_flood_and_drops_an_expired_one(site):
    site.create("states")
    site.create("alerts")
    producer = site.producer()
    flood = [alert("ferry", second) for second in range(25_000)]
    gone = opening("gone", -3 * 86_400, "silent")
    for topic, values in (("alerts", [gone, opening("hulk"), *flood]), ("states", [state("ferry", 25_000)])):
        for value in values:
            producer.produce(site.topic(topic), value, key=b"one partition")
    producer.flush()
    process = dashboard(site)
    process.until(lambda: changes(process.address)["notice"] is None, "it had read the history")
    shown = changes(process.address)["alerts"]
    standings = {each["track"]: each["standing"] for each in shown if each["severity"] == "warning"}
    assert standings == {"gone": "lapsed", "hulk": "open"}
    process.stop()


def test_with_no_broker_it_stays_up_and_says_so(start):
    process = start("dashboard", "--port", 0, "--bootstrap", f"127.0.0.1:{free_port()}")
    process.until(lambda: "127.0.0.1" in (changes(process.address)["notice"] or ""), "it named the broker")
    assert request(process.address, "/healthz")[0] == 200
    process.stop()
