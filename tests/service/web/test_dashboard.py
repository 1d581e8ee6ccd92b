"""`wakeline dashboard` on real Kafka."""

from collections import Counter

import pytest

from tests.service.kafka.broker import bootstrap, free_port, prefix  # noqa: F401
from tests.service.kafka.harness import DEMO, Site, annotated
from tests.service.web.stage import changes, request, state


@pytest.fixture
def site(bootstrap, prefix, tmp_path):  # noqa: F811
    with Site(bootstrap, prefix, tmp_path) as running:
        yield running


def dashboard(site, **settings):
    process = site.start("dashboard", "--port", 0, **settings)
    process.address = process.until(
        lambda: [e["address"] for e in process.events() if "address" in e], "a map"
    )[0]
    return process


def test_ingest_serve_and_dashboard(site, view):
    latest = {record["track"]: record["state"] or "not known yet" for record in annotated(DEMO)[0]}
    expected = {name: str(count) for name, count in Counter(latest.values()).items()}
    first = dashboard(site)
    viewer = view(first.address)
    viewer.reads("#notice", "does not exist yet")
    worker = site.serve().ready()
    site.run("ingest", DEMO)
    site.drain(worker)
    viewer.until(lambda: viewer.legend() == expected, "each ship's last state")
    assert viewer.page.inner_text("#notice") == "" and viewer.page.is_hidden("#replay")
    viewer.page.locator("#alerts button").first.click()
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


def test_with_no_broker_it_stays_up_and_says_so(start):
    process = start("dashboard", "--port", 0, "--bootstrap", f"127.0.0.1:{free_port()}")
    process.until(lambda: "127.0.0.1" in (changes(process.address)["notice"] or ""), "it named the broker")
    assert request(process.address, "/healthz")[0] == 200
    process.stop()
