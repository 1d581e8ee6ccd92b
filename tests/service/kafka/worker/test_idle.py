"""A partition with no input takes the feed's time from the others, but not while its own is on the way."""

import time

from tests.service.kafka.harness import fix
from wakeline.service.kafka.worker.idle import Idle
from wakeline.service.kafka.worker.shared import FeedTime


def at(time):
    return FeedTime(time, (0.0, 0.0))


def test_a_time_is_taken_once_and_only_after_an_unbroken_wait():
    idle = Idle(30)
    assert [idle.due(at(now), now) for now in (0, 29, 30, 59, 60)] == [None, None, at(0), None, at(30)]
    idle.interrupt()
    assert [idle.due(at(95), now) for now in (95, 124, 125, 999)] == [None, None, at(95), None]


def test_fixes_that_reach_one_partition_late_make_no_ship_silent(site):
    site.create("fixes", 2)
    worker = site.serve(idle_wait=600).ready()
    for number, track in enumerate(["prompt", "held up"]):
        site.send([fix(track, step) for step in range(10)], partition=number)
    site.drain(worker)
    site.send([fix("prompt", step) for step in range(10, 120)], partition=0)
    site.drain(worker)
    time.sleep(4)  # several empty fetches
    site.send([fix("held up", step) for step in range(10, 120)], partition=1)
    site.drain(worker)
    assert len(site.records("states")) == 240
    assert "silent" not in {alert["kind"] for alert in site.records("alerts")}
    worker.stop()

    worker = site.serve(idle_wait=1)
    site.send([fix("prompt", step) for step in range(120, 240)], partition=0)
    silent = worker.until(
        lambda: [each for each in site.records("alerts") if each["kind"] == "silent"], "silent"
    )
    assert [alert["track"] for alert in silent] == ["held up"]
