"""The parts that need no broker."""

import json
import logging
import random

import numpy as np
import pytest

from tests.service.kafka.harness import fix
from wakeline.kernels.codecs.packed import pack
from wakeline.service import logs
from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError
from wakeline.service.kafka.client.batches import Stamp, read_batches, write_batch
from wakeline.service.kafka.client.cluster import Partition
from wakeline.service.kafka.client.group import share_out
from wakeline.service.kafka.feed import NOTABLE_GAP, FeedGaps
from wakeline.service.kafka.ingest import Ingest
from wakeline.service.kafka.worker.inlet import Inlet
from wakeline.service.kafka.worker.monitor import Monitor


@pytest.mark.parametrize("seed", range(20))
def test_partitions_are_shared_evenly_and_move_as_little_as_possible(seed):
    rng, shares = random.Random(seed), {}
    count = rng.randint(1, 12)
    for turn in range(15):
        before = dict(shares)
        joining = len(shares) < 2 or rng.random() < 0.5
        left = [] if joining else before.pop(rng.choice(sorted(before)))
        shares = share_out(count, before | ({f"{rng.random()}{turn}": []} if joining else {}))
        assert sorted(number for share in shares.values() for number in share) == list(range(count))
        assert max(map(len, shares.values())) - min(map(len, shares.values())) <= 1
        moved = sum(len(set(share) - set(before.get(member, []))) for member, share in shares.items())
        assert moved == (count // len(shares) if joining else len(left))


def test_a_partition_claimed_twice_goes_to_one():
    assert share_out(2, {"woken": [0, 1], "heir": [0, 1]}) == {"heir": [0], "woken": [1]}


@pytest.mark.parametrize("seed", range(10))
def test_feed_gaps_equal_a_plain_search(seed):
    rng = np.random.default_rng(seed)
    times, numbers = 1e9 + np.cumsum(rng.exponential(1, 300) ** 4), rng.choice(3, 300, p=[0.7, 0.25, 0.05])
    gaps = FeedGaps(3)
    cuts = np.split(np.arange(300), np.sort(rng.integers(0, 300, 25)))
    found = np.concatenate([gaps.mark(times[rows], numbers[rows], 2e9) for rows in cuts])
    padded = [0.0, *times]
    for row in range(300):
        previous = max((r for r in range(row) if numbers[r] == numbers[row]), default=-1)
        if previous >= 0 and times[row] - times[previous] < NOTABLE_GAP:
            assert np.isnan(found[row]).all()
        else:
            pauses = [padded[r : r + 2] for r in range(previous + 1, row + 1)]
            assert found[row].tolist() == max(pauses, key=lambda pause: pause[1] - pause[0])


def test_a_clock_far_ahead_hides_no_pause():
    found = FeedGaps(1).mark(np.array([100.0, 9e9, 101, 5000]), np.zeros(4, int), now=6000)
    assert found[3].tolist() == [101, 5000]


@pytest.mark.parametrize(
    ("source", "speed", "message"),
    [
        ("nowhere.csv", None, "no file nowhere.csv"),
        ("ftp://host", None, "not a source"),
        ("tcp://host", None, "tcp://HOST:PORT"),
        ("udp://:99999", None, "udp://HOST:PORT"),
        ("kafka://wakeline.fixes", None, "own topics"),
        ("kafka://host:9092/topic", None, "kafka://TOPIC"),
        ("tcp://host:1", 2.0, "--speed"),
        ("-", 0.0, "above zero"),
    ],
)
def test_a_bad_source_is_named(source, speed, message):
    with pytest.raises(InputError, match=message):
        Ingest([source], Sources(), speed)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bootstrap": "host:port"}, "HOST:PORT"),
        ({"prefix": "a b"}, "letters, digits"),
        ({"states_topic": "wakeline.fixes"}, "two roles"),
        ({"sasl_password": "hunter2"}, "sasl_mechanism"),
        ({"sasl_password_file": "/nowhere"}, "sasl_password_file"),
        ({"tls_ca_file": __file__}, "tls_ca_file"),
        ({"tls_cert_file": __file__, "tls_key_password": "hunter2"}, "tls_cert_file"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is(given, message):
    with pytest.raises(InputError, match=message) as raised:
        settings = Sources(None, given).build(KafkaSettings)
        assert "hunter2" not in repr(settings)
        assert settings.topics and settings.security()
    assert "hunter2" not in str(raised.value)


def test_a_flood_of_one_log_line_is_cut_and_counted(monkeypatch):
    limit, clock = logs.RateLimit(), [0.0]
    monkeypatch.setattr(logs.time, "monotonic", lambda: clock[0])
    lines = [logging.makeLogRecord({"lineno": 1, "msg": "again"}) for _ in range(101)]
    assert sum(map(limit.filter, lines[:100])) == logs.BURST
    assert limit.filter(logging.makeLogRecord({"lineno": 2}))
    clock[0] += logs.PERIOD
    assert limit.filter(lines[100])
    assert json.loads(logs.JsonLines().format(lines[100]))["suppressed"] == 100 - logs.BURST


@pytest.mark.parametrize("formatter", [logs.JsonLines(), logs.PlainText()])
def test_a_track_id_cannot_forge_a_log_line(formatter):
    record = logging.LogRecord("wakeline", logging.ERROR, "", 1, "track %s", ("a\nb\x1b[2J",), None)
    assert formatter.format(record).isprintable()


@pytest.mark.parametrize("cut", range(1, 6))
def test_two_fetches_decoded_as_one_give_what_each_does_alone(cut):
    values = [json.dumps(fix("a", step)).encode() for step in range(4)]
    values[1:1], values[4:4] = [b"{broken"], [b'{"track": "b"}']
    batch, _ = write_batch(
        pack([b"a"] * 6), pack(values), np.arange(6), Stamp(-1, -1, 0, False, 1), 9999, "none"
    )
    fetches = [read_batches(bytes(batch), 0).before(cut), read_batches(bytes(batch), cut)]
    together, alone = (Inlet(None, Partition("fixes", 0), ReadOptions(), Monitor()) for _ in range(2))

    def plain(decoded):
        fixes = decoded.fixes
        inputs = list(map(fixes.input_of, range(len(fixes))))
        return fixes.track, fixes.time.tolist(), fixes.position.tolist(), inputs, decoded.rejects

    assert list(map(plain, together.decode_each(fetches))) == [plain(alone.decode(each)) for each in fetches]
