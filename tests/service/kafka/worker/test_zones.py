import json

from tests.models.rules.fences import feature
from tests.service.kafka.harness import fix


def test_episodes_outlive_their_worker_and_close_when_their_zone_is_removed(site, tmp_path):
    first = fix("ship", 0)
    for name in ("Kept", "Dropped"):
        zone = feature(name, "Point", [first["lon"], first["lat"]], radius=100_000)
        (tmp_path / name).write_text(json.dumps(zone))
    worker = site.serve("--zones", tmp_path / "Kept", "--zones", tmp_path / "Dropped").ready()
    site.send([fix("ship", step) for step in range(5)])
    site.drain(worker)
    worker.stop()

    worker = site.serve("--zones", tmp_path / "Kept")
    site.send([fix("ship", step) for step in range(5, 10)])
    site.drain(worker)
    *opened, closed = (alert for alert in site.records("alerts") if alert["kind"] == "zone")
    ids = {alert["after"]["zone"]: alert["id"] for alert in opened}
    assert len(opened) == 2 and ids.keys() == {"Kept", "Dropped"}
    assert (closed["episode"], closed["after"]["reason"]) == (ids["Dropped"], "removed")
