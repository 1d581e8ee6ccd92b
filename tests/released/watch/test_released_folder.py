"""A state folder of any release opens whole: tracks, model, alerts, marks and what waits to be sent."""

import gzip
from pathlib import Path

import msgspec
import pytest

from tests.released.watch.record import flags
from tests.service.kafka.harness import by_track
from tests.service.local.harness import Receiver, Watches
from tests.service.notify.receivers import Hook
from wakeline.service.local.store import FILE


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*.msgpack.gz")), ids=lambda p: p.name)
def test_it_carries_on_as_it_would_have(path, tmp_path):
    stored = msgspec.msgpack.decode(gzip.decompress(path.read_bytes()))
    with Watches(tmp_path) as watch, Receiver() as receiver, Hook() as hook:
        watch.state.mkdir()
        (watch.state / FILE).write_bytes(stored["file"])
        running = watch(receiver.url, *flags(tmp_path, hook.url), "--no-learn", "--set", "keep_alerts=36500d")
        assert running.ready().api("alerts") == stored["alerts"] and running.api("acks") == stored["acks"]
        assert by_track(running.api("tracks")) == by_track(stored["tracks"])
        assert running.metric("model_version") > 0 and running.metric("learnt_steps_total") > 0
        marked = stored["acks"][0]["alert"]
        waiting = [a["id"] for a in stored["alerts"] if a["severity"] != "info" and a["episode"] != marked]
        running.until(lambda: list(hook.taken()) == waiting != [], "what waited was delivered")

        receiver.accept()
        receiver.send(stored["fixes"])
        running.until(lambda: set(stored["later"]) <= {a["id"] for a in running.api("alerts")}, "all came")
        assert running.metric("problems_total") == 0 and "reset" not in running.log
