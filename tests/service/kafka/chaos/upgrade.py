"""A rolling upgrade from an earlier release in mid-stream, and what the topics must hold after it.

No run of `annotate` is the whole answer: the earlier release writes fewer fields and kinds of alert, and
newer rules know nothing of a track's time under it. So the topics must pass two checks.
"""

import os
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np

from tests.needs import ROOT
from tests.service.kafka.chaos.worker_faults import PARTITIONS, SETTINGS
from tests.service.kafka.harness import assert_same_alerts, assert_same_tracks
from wakeline import service
from wakeline.kernels.codecs.packed import pack
from wakeline.service.engine.pairs.backlog import in_one_order
from wakeline.service.engine.pairs.feed import PairFeed
from wakeline.service.engine.pairs.positions import positions_of
from wakeline.service.kafka.client.batches import partitions_of

_PACKAGES = ("kernels", "models", "service")


class Release:
    """An earlier wakeline, from a checkout or a commit, which runs in this environment."""

    def __init__(self, source, folder):
        self.checkout = Path(source).resolve() if Path(source).is_dir() else folder / "checkout"
        (folder / "wakeline").mkdir(parents=True)
        if not self.checkout.exists():
            subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, self.checkout], check=True)
            subprocess.run(["git", "checkout", "--quiet", source], cwd=self.checkout, check=True)
        for package in _PACKAGES:
            (folder / "wakeline" / package).symlink_to(self.checkout / package)
        self.env = {"PYTHONPATH": str(folder)}
        script = self.checkout / "deploy/warm_up.py"
        self.python(*([script] if script.exists() else ["-m", "wakeline.service.warm_up"]))

    def python(self, *arguments):
        command = [sys.executable, "-P", *map(str, arguments)]
        return subprocess.run(command, env=os.environ | self.env, stdout=subprocess.PIPE, check=True).stdout


class Upgrade:
    def __init__(self, site, release):
        self._site, self._release = site, release
        self._old, self._new = [], []

    def strike(self, faults, feeder, rng):
        """Two workers of the release do part of the file. Each is then stopped or killed, and replaced."""
        self._old = [faults.start(env=self._release.env, **SETTINGS) for _ in range(2)]
        faults.settle()
        feeder.due = rng.uniform(0.1, 0.3)
        self._old[0].until(
            lambda: sum(worker.metric("fixes_total") for worker in self._old) > feeder.due * len(feeder),
            "the release had done its part",
            pause=0.5,
        )
        for worker in self._old:
            faults.workers.remove(worker)
            rng.choice([worker.stop, worker.kill])()
            self._new.append(faults.start())
            faults.settle()

    def check(self, path):
        fixes = service.read_fixes(path)
        numbers = _partitions_of(fixes.track)
        rows = {n: np.flatnonzero(numbers == n)[self._handed_over_at(n)] for n in PARTITIONS}
        rows = dict(sorted(rows.items(), key=lambda entry: entry[1]))
        replay = self._release.python(Path(__file__).with_name("replay.py"), path, *rows.values())
        whole, *parts = msgspec.msgpack.decode(replay)
        twin_states, twin_alerts = self._twin(fixes, rows, parts)
        states, alerts = self._site.records("states"), self._site.all_alerts(len(twin_alerts))

        # 1. All that the release would have said by itself has been said, once and in order.
        assert_same_tracks([{name: state[name] for name in whole[0][0]} for state in states], whole[0])
        kinds, known = {alert["kind"] for alert in whole[1]}, {alert["id"]: alert for alert in whole[1]}
        assert_same_tracks(
            [_gist(alert, known) for alert in alerts if alert["kind"] in kinds],
            [_gist(alert, known) for alert in whole[1]],
        )

        self._site.assert_same_rejects(path)

        # 2. Every record is that of the same upgrade made without Kafka, and so without faults.
        def by_either(each):
            """A silence that fell due at the handover may be told by either side."""
            return [_gist(alert, known) if alert["kind"] == "silent" else alert for alert in each]

        assert_same_tracks(states, twin_states)
        assert_same_alerts(by_either(alerts), by_either(twin_alerts))

    @property
    def fixes_before(self):
        return sum(map(self._handed_over_at, PARTITIONS))

    def _handed_over_at(self, number):
        """The offset at which the upgraded workers took the partition for good."""

        def restores(workers):
            events = (event for worker in workers for event in worker.events())
            return sorted(
                (event["time"], event["offset"]) for event in events if event.get("partition") == number
            )

        last_old = restores(self._old)[-1]
        return next(restore for restore in restores(self._new) if restore > last_old)[1]

    def _twin(self, fixes, rows, parts):
        """For each partition: the release up to its row, then this version from the release's checkpoint."""
        # An upgrade keeps the model that is in use.
        model = service.load_model(str(self._release.checkout / "service/data/vessel.json"))
        states, alerts, positions = [], [], []
        for place, (number, row) in enumerate(rows.items()):
            engine = service.Engine(model)
            engine.restore(dict(parts[place][2]))
            result = engine.process(fixes.take(np.arange(row, len(fixes))))
            newer = result.states.records(), msgspec.to_builtins(result.alerts)
            for some_states, some_alerts, *_ in (*parts[: place + 1], newer):
                states += _of_partition(some_states, number)
                alerts += _of_partition(some_alerts, number)
            thinned = positions_of(result.states)
            positions.append(thinned.take(np.flatnonzero(_partitions_of(thinned.tracks()) == number)))
        pairs = PairFeed(engine.settings)
        of_pairs = [alert for piece in in_one_order(positions, 2000) for alert in pairs.add(piece)]
        return states, alerts + msgspec.to_builtins(of_pairs + pairs.flush())


def _partitions_of(tracks):
    return partitions_of(pack([track.encode() for track in tracks]), len(PARTITIONS))


def _of_partition(records, number):
    numbers = _partitions_of([record["track"] for record in records])
    return [records[place] for place in np.flatnonzero(numbers == number)]


def _gist(alert, known):
    """What the release's own alert of that id has fields for, apart from the wording."""

    def cut(value, like):
        nested = isinstance(value, dict) and isinstance(like, dict)
        return {name: cut(value.get(name), like[name]) for name in like} if nested else value

    return cut(alert, known.get(alert["id"], alert)) | {"message": None}
