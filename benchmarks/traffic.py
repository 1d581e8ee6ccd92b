"""A simulated AIS feed of any length, and putting it on a real broker."""

import os
import time
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.limit import Fix
from tests.service.kafka.broker import wait_for
from tests.simulated import METRES_A_DEGREE, START
from wakeline.kernels.codecs.packed import unpack
from wakeline.kernels.tracks.window import RING
from wakeline.service import Engine, FixBatch, load_model
from wakeline.service.records.alert import iso_time

PARTITIONS = 4
STEP = 60.0
# Moored, manoeuvring, cruising: mean stay in seconds, and wander of the heading over a step in radians.
STAYS, WANDER = np.array([5400.0, 600.0, 3600.0]), np.array([1.0, 0.5, 0.04])


class Traffic:
    """Ships that moor, manoeuvre and cruise, and report speed and course as AIS does."""

    def __init__(self, tracks, seed=0):
        self._rng = rng = np.random.default_rng(seed)
        self.names = [str(200_000_000 + number) for number in range(tracks)]
        self.time = START
        self._state = rng.choice(3, tracks, p=[0.53, 0.12, 0.35])
        self._cruise, self._speed = rng.uniform(3, 10, tracks), np.zeros(tracks)
        self._course = rng.uniform(0, 2 * np.pi, tracks)
        self._lat, self._lon = rng.uniform(-50, 50, tracks), rng.uniform(-170, 170, tracks)

    def report(self, interval):
        """One fix from each ship, `interval` after its last."""
        rng, count = self._rng, len(self.names)
        leaving = rng.random(count) < interval / STAYS[self._state]
        self._state = np.where(
            leaving, np.where(self._state == 1, 2 * rng.integers(2, size=count), 1), self._state
        )
        wanted = np.choose(
            self._state, [0.0, rng.uniform(0.2, 1.8, count), self._cruise + rng.normal(0, 0.2, count)]
        )
        self._speed += (wanted - self._speed) * (1 - np.exp(-interval / 40))
        self._course += rng.normal(size=count) * WANDER[self._state] * np.sqrt(interval / STEP)
        metres = self._speed * interval / METRES_A_DEGREE
        self._lat += metres * np.cos(self._course)
        self._lon += metres * np.sin(self._course) / np.cos(np.radians(self._lat))
        self.time += interval
        lat, lon = (np.round(each + rng.normal(0, 1e-5, count), 5) for each in (self._lat, self._lon))
        speed, course = (
            np.round(np.abs(self._speed + rng.normal(0, 0.02, count)), 2),
            np.round(np.degrees(self._course) % 360, 1),
        )
        return FixBatch(
            self.names,
            np.full(count, self.time),
            lat,
            lon,
            speed,
            course,
            np.full(count, np.nan),
            np.arange(count),
        )


def fill_windows(site, traffic, settings):
    """Run the ships until their windows are full, and store checkpoints for a worker to restore."""
    site.create("checkpoints", PARTITIONS, cleanup_policy="compact")
    engines = [Engine(load_model("vessel"), settings) for _ in range(PARTITIONS)]
    for _ in range(RING + 2):
        fixes = traffic.report(STEP)
        for partition, engine in enumerate(engines):
            engine.process(fixes.take(slice(partition, None, PARTITIONS)))
    producer = site.producer(**{"linger.ms": 50})
    for partition in range(PARTITIONS):
        for key, value in zip(*map(unpack, engines.pop(0).checkpoint()), strict=True):
            produce(producer, site.topic("checkpoints"), value or None, key, partition)
    assert producer.flush(300) == 0


def produce(producer, *record):
    while True:
        try:
            return producer.produce(*record)
        except BufferError:
            producer.poll(0.02)


def send(producer, topic, fixes):
    """As the contract's JSON, with ISO times."""
    stamps = {time: iso_time(time) for time in np.unique(fixes.time).tolist()}
    numbers = (getattr(fixes, name).tolist() for name in ("lat", "lon", "speed", "course"))
    for row, fix in enumerate(map(Fix, fixes.track, map(stamps.get, fixes.time.tolist()), *numbers)):
        produce(producer, topic, msgspec.json.encode(fix), fix.track, row % PARTITIONS)


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid, measure="VmRSS"):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(measure + ":")[2].split()[0]) / 1024


def work_off(site, process, batches):
    """CPU seconds that a worker spends on a backlog. One transaction makes it all appear at once."""
    producer = site.producer(
        **{"transactional.id": f"{site.prefix}-feed", "transaction.timeout.ms": 600_000, "linger.ms": 50}
    )
    producer.init_transactions(120)
    producer.begin_transaction()
    for fixes in batches:
        send(producer, site.topic("fixes"), fixes)
    assert producer.flush(300) == 0
    ends, before = site.ends("fixes"), cpu_seconds(process.pid)
    producer.commit_transaction(120)

    def done():
        assert process.poll() is None, "the worker has ended"
        time.sleep(0.1)
        return all(offset >= ends[partition] for partition, offset in site.committed().items())

    wait_for(done, "the backlog to clear", 1800)
    # Pairs and learning come after the offsets are committed, so count on until the process is quiet.
    spent = -1.0
    while (now := cpu_seconds(process.pid) - before) > spent + 0.02:
        spent = now
        time.sleep(0.5)
    return spent
