"""Runs wakeline's commands as processes, and looks at the topics with a plain client (librdkafka)."""

import contextlib
import functools
import json
import os
import re
import signal
import subprocess
import urllib.error
import urllib.request
from collections import defaultdict

import msgpack
import msgspec
from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
    OffsetSpec,
)
from prometheus_client.parser import text_string_to_metric_families

from tests.needs import ROOT, WAKELINE
from tests.service.kafka.broker import wait_for
from wakeline import service

DEMO = ROOT / "service/data/new-york-demo.csv.gz"
START = 1_700_000_000
_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fix(track, step, seconds=60):
    """A ship that steams north at about 4 m/s."""
    lat = round(40 + 0.002 * step * seconds / 60, 6)
    return {"track": track, "time": START + step * seconds, "lat": lat, "lon": -70 + 1e-4 * (step % 3)}


def by_track(records):
    tracks = defaultdict(list)
    for record in records:
        tracks[record["track"]].append(record)
    return dict(tracks)


@functools.cache
def annotated(path):
    """States, alerts and rejects of a clean run with no Kafka."""
    result = service.annotate(service.read_fixes(path), "vessel")
    return result.states.records(), msgspec.to_builtins(result.alerts), msgspec.to_builtins(result.rejects)


class Process:
    def __init__(self, arguments, log_path, env=None, stdin=subprocess.DEVNULL):
        self.log_path = log_path
        clean = {name: value for name, value in os.environ.items() if not name.startswith("WAKELINE_")}
        with open(log_path, "wb") as log:
            command = [WAKELINE, *map(str, arguments)]
            self.popen = subprocess.Popen(
                command, stdin=stdin, stdout=log, stderr=log, env=clean | (env or {})
            )

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def until(self, condition, what, pause=0.05):
        def checked():
            ended = self.popen.poll() is not None
            met = condition()
            assert met or not ended, f"it ended before {what}:\n{self.log}"
            return met

        try:
            return wait_for(checked, what, pause=pause)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log[-4000:]}") from None

    def says(self, text, times=1):
        self.until(lambda: self.log.count(text) >= times, f"the log said {text!r}")

    def wait(self):
        code = self.popen.wait(180)
        assert "Traceback" not in self.log, self.log
        return code

    def stop(self):
        self.popen.send_signal(signal.SIGTERM)
        assert self.wait() == 0, self.log

    def kill(self):
        self.popen.kill()
        self.popen.wait()
        if self.popen.stdin:
            with contextlib.suppress(BrokenPipeError):
                self.popen.stdin.close()

    def events(self):
        return [json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{")]

    @functools.cached_property
    def port(self):
        return self.until(lambda: [event["port"] for event in self.events() if "port" in event], "a port")[0]

    def get(self, path):
        try:
            with _HTTP.open(f"http://127.0.0.1:{self.port}{path}", timeout=120) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as answer:
            return answer.code, answer.read().decode()

    def ready(self):
        self.until(lambda: self.get("/readyz")[0] == 200, "it was ready")
        return self

    def samples(self, name):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [
            sample for family in families for sample in family.samples if sample.name == f"wakeline_{name}"
        ]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.samples(name) if labels.items() <= sample.labels.items())

    def partitions(self):
        return set(map(int, re.findall(r'^wakeline_lag{partition="(\d+)"', self.get("/metrics")[1], re.M)))


class Site:
    """One prefix on one broker. Leaving the `with` block kills every process that it started."""

    def __init__(self, bootstrap, prefix, folder):
        self.bootstrap, self.prefix, self.folder, self.processes = bootstrap, prefix, folder, []
        self.client = {"bootstrap.servers": bootstrap, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self._observers = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
        for observer in self._observers.values():
            observer.close()

    def start(self, *arguments, env=None, stdin=subprocess.DEVNULL, **settings):
        settings = {"bootstrap": self.bootstrap, "prefix": self.prefix, "connect_timeout": 120} | settings
        assignments = [part for name, value in settings.items() for part in ("--set", f"{name}={value}")]
        log_path = self.folder / f"{len(self.processes)}-{arguments[0]}.log"
        self.processes.append(Process([*arguments, *assignments], log_path, env, stdin))
        return self.processes[-1]

    def run(self, *arguments, code=0, **settings):
        process = self.start(*arguments, **settings)
        assert process.wait() == code, process.log
        return process.log

    def serve(self, *arguments, learn=False, **settings):
        return self.start("serve", "--port", 0, "--learn" if learn else "--no-learn", *arguments, **settings)

    @functools.cached_property
    def admin(self):
        return AdminClient(self.client)

    def topic(self, role):
        return f"{self.prefix}.{role}"

    def create(self, role, partitions=1, replication=-1, **config):
        """A replication of -1 is the cluster's default."""
        config = {name.replace("_", "."): str(value) for name, value in config.items()}
        topic = NewTopic(self.topic(role), partitions, replication, config=config)
        self.admin.create_topics([topic])[topic.topic].result()
        wait_for(lambda: len(self.partitions(role)) == partitions, "the topic")

    def delete_topics(self):
        names = [
            name for name in self.admin.list_topics(timeout=120).topics if name.startswith(self.topic(""))
        ]
        for future in self.admin.delete_topics(names).values():
            future.result()

    def config(self, role):
        [future] = self.admin.describe_configs([ConfigResource("topic", self.topic(role))]).values()
        return {name: entry.value for name, entry in future.result().items()}

    def configure(self, role, name, value):
        entry = ConfigEntry(name, str(value), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", self.topic(role), incremental_configs=[entry])
        self.admin.incremental_alter_configs([resource])[resource].result()

    def partitions(self, role):
        topic = self.admin.list_topics(self.topic(role), timeout=120).topics[self.topic(role)]
        return [TopicPartition(topic.topic, number) for number in sorted(topic.partitions)]

    def producer(self, **config):
        return Producer(self.client | {"partitioner": "murmur2_random", "enable.idempotence": True} | config)

    def send(self, values, role="fixes", key=None, partition=-1, **config):
        """Dicts go as JSON, keyed by track unless `key` is a function of the value."""
        wait_for(lambda: self.partitions(role), "the topic")
        producer, failures = self.producer(**config), []
        for value in values:
            name = key(value) if key else value.get("track") if isinstance(value, dict) else None
            data = json.dumps(value) if isinstance(value, dict) else value
            producer.produce(
                self.topic(role), data, name, partition, on_delivery=lambda e, _: failures.append(e)
            )
        assert producer.flush(120) == 0 and not any(failures), failures

    def ends(self, role):
        """By partition, counting records of open and aborted transactions."""
        asked = self.admin.list_offsets(
            {partition: OffsetSpec.latest() for partition in self.partitions(role)}
        )
        return {partition.partition: future.result().offset for partition, future in asked.items()}

    def committed(self, role="fixes", group=None):
        # The admin client would do, but it crashes the process if the group's coordinator is not ready.
        if (group := group or self.prefix) not in self._observers:
            config = {"group.id": group, "enable.auto.commit": False, "isolation.level": "read_uncommitted"}
            self._observers[group] = Consumer(self.client | config)
        offsets = self._observers[group].committed(self.partitions(role), 120)
        return {each.partition: max(0, each.offset) for each in offsets}

    def drained(self, role="fixes", group=None):
        """Whether the group's offsets, as a lag tool sees them, have reached the end."""
        try:
            return bool(self.partitions(role)) and self.committed(role, group) == self.ends(role)
        except KafkaException:
            return False

    def drain(self, *workers):
        workers[0].until(
            lambda: self.drained() and not any(w.metric("held_fixes") for w in workers), "no lag"
        )

    def messages(self, role, isolation="read_committed"):
        """All that the topic holds now, once its open transactions have ended."""
        ends = wait_for(lambda: self._ends_or_none(role), "the topic")
        config = {"group.id": "plain", "isolation.level": isolation, "enable.partition.eof": True}
        config |= {"enable.auto.commit": False, "fetch.wait.max.ms": 50, "fetch.queue.backoff.ms": 10}
        consumer, messages = Consumer(self.client | config), []
        left = {number for number, end in ends.items() if end}

        def finished():
            while left and (polled := consumer.consume(10_000, 0.05)):
                for message in polled:
                    if not message.error():
                        messages.append(message)
                    elif (
                        message.error().name() == "_PARTITION_EOF"
                        and message.offset() >= ends[message.partition()]
                    ):
                        left.discard(message.partition())
            return not left

        with contextlib.closing(consumer):
            consumer.assign([TopicPartition(self.topic(role), number, -2) for number in left])
            wait_for(finished, f"the end of {role}")
        return messages

    def _ends_or_none(self, role):
        try:
            return self.partitions(role) and self.ends(role)
        except KafkaException:
            return None

    def records(self, role, **options):
        values = (message.value() for message in self.messages(role, **options))
        return [json.loads(value) if value[:1] == b"{" else msgpack.unpackb(value) for value in values]

    def table(self, role):
        latest = {(message.partition(), message.key()): message.value() for message in self.messages(role)}
        return {key: value for key, value in latest.items() if value is not None}

    def assert_equals_annotate(self, path):
        """Nothing lost, doubled or different, and each track in order."""
        states, alerts, _ = annotated(path)
        assert_same_tracks(self.records("states"), states)
        self.assert_same_rejects(path)
        assert_same_alerts(self.all_alerts(len(alerts)), alerts)

    def assert_same_rejects(self, path):
        found = sorted((reject["track"], reject["reason"]) for reject in self.records("rejects"))
        assert found == sorted((reject["track"], reject["reason"]) for reject in annotated(path)[2])

    def all_alerts(self, expected):
        """The last `silent` alerts wait until an idle partition has taken the feed's time from the others."""
        with contextlib.suppress(AssertionError):
            wait_for(lambda: len(self.messages("alerts")) >= expected, "the last alerts", 90, pause=0.5)
        return self.records("alerts")


def _as_any_partition_says(alert):
    """Whether a ship vanished inside the feed's coverage is judged from the ships of her own partition."""
    return alert | {"severity": None} if alert["kind"] == "silent" else alert


def assert_same_alerts(found, expected):
    """A track's own alerts are in order, and so are those of its pairs, but they come from two writers."""
    for of_pairs in (False, True):
        assert_same_tracks(
            *(
                [_as_any_partition_says(alert) for alert in each if bool(alert.get("other")) == of_pairs]
                for each in (found, expected)
            )
        )


def assert_same_tracks(found, expected):
    found, expected = by_track(found), by_track(expected)
    assert found.keys() == expected.keys()
    for track, records in expected.items():
        for place, (one, other) in enumerate(zip(found[track], records, strict=False)):
            assert one == other, f"record {place} of {track}: {one} is not {other}"
        assert len(found[track]) == len(records), (
            f"{track} has {len(found[track])} records, not {len(records)}"
        )
