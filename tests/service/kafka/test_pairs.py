"""Pairs whose tracks are on different partitions and workers."""

import math
import signal

import msgspec
import numpy as np
import pytest

from tests.service.engine.pairs.scenes import OCEAN, crossing, fed, merged, positions, throng
from tests.service.kafka.broker import wait_for
from tests.service.kafka.harness import assert_same_alerts, fix
from wakeline.service import EngineSettings, annotate
from wakeline.service.config.kafka_settings import Topics
from wakeline.service.engine.pairs.backlog import in_one_order
from wakeline.service.engine.pairs.judge import Judge
from wakeline.service.formats.messages.message_decoder import encode_fixes
from wakeline.service.kafka.pairs.lanes import GRACE, Lanes, Place


def as_dicts(fixes):
    return list(map(msgspec.json.decode, encode_fixes(fixes)))


def of_pairs(site):
    return [alert for alert in site.records("alerts") if alert["other"]]


@pytest.mark.parametrize("seed", range(4))
def test_lanes_that_are_read_at_any_pace_and_restored_give_the_order_of_one_file(seed):
    whole, rng = positions(throng(seed, OCEAN)), np.random.default_rng(seed)
    shares = (np.flatnonzero(whole.rows["key"] % 3 == number) for number in range(3))
    logs = [[whole.take(rows) for rows in np.array_split(share, rng.integers(5, 40))] for share in shares]
    lanes, judge, alerts = Lanes([Place(0, {}) for _ in logs], math.inf, 0), Judge(EngineSettings()), []
    for now in range(5000):
        lane, log = lanes.each[number := rng.integers(3)], logs[number]
        if lane.offset < len(log):
            lanes.add(lane, lane.offset, log[lane.offset], 0, now)
            lane.offset += 1
        elif number in lanes.probes_due(now):
            lanes.finish_probe(lane, now)
        for going in in_one_order(lanes.release(), most=50):
            alerts += judge.process(going)
        if now < 300 and rng.random() < 0.1:
            lanes = Lanes([each.place() for each in lanes.each], math.inf, now)
    assert alerts == fed([whole])[0] != [] and lanes.oldest_written is None


def test_a_wrong_clock_neither_runs_a_lane_on_nor_stays_in_it():
    whole = positions(merged(crossing()))
    whole.rows["time"][9] += 80_000
    lanes = Lanes([Place(0, {}), Place(0, {})], 60, 0)
    first, second = lanes.each
    lanes.add(second, 0, whole.take(np.arange(50, 60)), 0, 0)
    lanes.add(first, 0, whole.take(np.arange(10)), 0, 0)
    assert sum(len(each.rows) for each in lanes.release()) == 4
    for offset in (1, 2):
        lanes.add(first, offset, whole.take(10 * offset + np.arange(10)), 0, 0)
    lanes.release()
    assert first.place().offset == 2


def test_animals_on_two_workers_meet_as_in_a_file_although_the_owner_is_killed(site):
    fixes, settings = throng(4, OCEAN, 10), {"proximity.apart_after": "20m"}
    result = annotate(fixes, "wildlife", EngineSettings(proximity={"apart_after": "20m"}))
    expected, records = [each for each in result.alerts.records() if each["other"]], as_dicts(fixes)
    workers = [
        site.serve("--model", "wildlife", session_timeout=4, reorder_window=0, **settings) for _ in "ab"
    ]
    workers[0].until(lambda: all(len(each.partitions()) == 2 for each in workers), "they shared")
    site.send(records[: len(records) // 2])
    [owner] = wait_for(
        lambda: [each for each in workers if each.metric("alerts_total", kind="proximity")], "pairs"
    )
    assert owner.metric("pairs") > 0
    owner.kill()
    site.send(records[len(records) // 2 :])
    wait_for(lambda: len(of_pairs(site)) >= len(expected), "all the alerts")
    assert_same_alerts(of_pairs(site), expected)


def test_a_stalled_partition_delays_pairs_by_pair_wait_and_states_not_at_all(site):
    owner = site.serve(session_timeout=600, pair_wait=8)
    owner.says("Watching pairs")
    frozen = site.serve(session_timeout=600)
    frozen.until(lambda: len(frozen.partitions()) == 2 == len(owner.partitions()), "they shared")
    frozen.popen.send_signal(signal.SIGSTOP)
    site.send([fix("waiting", 0)], partition=min({0, 1, 2, 3} - owner.partitions()))
    ships = crossing()
    for ship, number in zip(ships, owner.partitions(), strict=True):
        site.send(as_dicts(ship), partition=number)
    owner.until(lambda: owner.metric("pair_delay_seconds") > GRACE, "the delay showed")
    assert owner.metric("states_total") == sum(map(len, ships))
    owner.until(lambda: owner.metric("alerts_total", kind="close_quarters") == 2, "it went on")
    assert owner.metric("problems_total", problem="pairs_stalled") == 1
    owner.until(lambda: owner.metric("pair_delay_seconds") == 0, "nothing waited")


def test_a_deployment_that_may_not_create_topics_goes_on_without_pairs(site):
    for role in Topics._fields:
        site.create(role, cleanup_policy="compact" if role in ("checkpoints", "models") else "delete")
    site.send(as_dicts(merged(crossing())))
    worker = site.serve(create_topics=False)
    worker.says(f"these are missing: {site.topic('positions')}, {site.topic('pairs')}")
    site.drain(worker)
    assert worker.metric("problems_total", problem="pairs_off") == 1 and len(site.records("states")) == 61
