import json

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.service.formats import examples as ex
from tests.service.formats.examples import FIX, KNOWN, LIVE, T, bits, decode, rows
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.formats.messages import slow_path
from wakeline.service.formats.messages.message_decoder import MessageDecoder, encode_fixes
from wakeline.service.records.fix_batch import FixBatch

QUICK = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize("pack", [ex.encoded, msgpack.packb])
@pytest.mark.parametrize("name", KNOWN)
def test_each_shape_is_read_and_then_keeps_the_fast_path(name, pack, monkeypatch):
    message, expected = KNOWN[name]
    decoder = MessageDecoder()
    first = decode([pack(message)] * 20, decoder, envelope=LIVE)
    assert rows(first.fixes) == [expected] * 20
    monkeypatch.setattr(slow_path, "parse", lambda value: pytest.fail("took the slow path"))
    assert bits(decode([pack(message)] * 20, decoder, envelope=LIVE).fixes) == bits(first.fixes)


@pytest.mark.parametrize(
    "message",
    [
        ex.aisstream("ShipStaticData"),
        ex.aisstream("BaseStationReport"),
        ex.aisstream(Latitude=91),
        ex.aisstream(Longitude=181),
        {"MessageType": "SubscriptionConfirmation", "Message": {}},
        ex.gpsd(type=4, timestamp="2003-01-01T00:00:00Z"),
        ex.gpsd(type=9),
        ex.gpsd(type=21),
        *(ex.gpsd(mmsi=mmsi) for mmsi in (2190064, 992190921, 111219500, 970123456, 972123456, 974123456)),
        ex.gpsd(**ex.UNSCALED | {"lat": 91 * 600_000}),
        {"class": "SKY", "device": "/dev/ttyUSB0", "satellites": []},
        ex.TPV | {"mode": 1},
        {"_type": "transition", "lat": 1, "lon": 2, "tst": T},
        ex.traccar(valid=False),
        {"timestamp": T * 1000, "name": "@@@@", "callSign": "X", "refA": 0, "refB": 0},
        {"MMSI": 992190921, "timestamp": T, "latitude": 1, "longitude": 2},
        ex.gpsd(type=5, mmsi=111219500, shipname="RESCUE 1"),
        {"updated": T},
        None,
        b" \n",
    ],
)
def test_what_is_no_fix_is_only_counted(message):
    fixes, rejects, skipped = decode([FIX, message, FIX], envelope=LIVE)
    assert (fixes.position.tolist(), rejects, skipped) == ([0, 2], [], 1)


@pytest.mark.parametrize("mmsi", [1193046, 111111111, 123456789])
def test_ships_with_a_default_mmsi_are_ships(mmsi):
    assert decode([ex.gpsd(mmsi=mmsi)], envelope=LIVE).fixes.track == [str(mmsi)]


@pytest.mark.parametrize(
    "message",
    [
        FIX | {"sog": 102.3, "cog": 360, "accuracy": True},
        FIX | {"speed": None, "course": float("nan")},
        ex.aisstream(Sog=102.30000305, Cog=409.5),
        ex.gpsd(speed="n/a", course=360),
        ex.gpsd(**ex.UNSCALED | {"speed": 1023, "course": 3600}),
    ],
)
def test_not_available_is_missing(message):
    assert rows(decode([message], envelope=LIVE).fixes)[0][4:] == (None, None, None)


@pytest.mark.parametrize(
    ("message", "reason", "words", "track"),
    [
        (FIX | {"time": "17:42.0"}, "malformed", "time '17:42.0' has no date", "a"),
        (FIX | {"time": "01/02/2025 10:00"}, "malformed", "--date-order", "a"),
        (FIX | {"time": True}, "malformed", "time True", "a"),
        (FIX | {"time": None}, "malformed", "no time", "a"),
        (FIX | {"lat": "north"}, "malformed", "lat 'north' is not a number", "a"),
        (FIX | {"lat": True}, "malformed", "lat True", "a"),
        (FIX | {"lon": [1]}, "malformed", "lon [...]", "a"),
        (FIX | {"lon": 10**400}, "malformed", "lon 1000", "a"),
        (FIX | {"lat": float("nan")}, "malformed", "no position", "a"),
        (FIX | {"speed": float("inf")}, "malformed", "speed inf", "a"),
        *(
            (FIX | {"track": bad}, "malformed", "no track id", None)
            for bad in (None, "", " ", "\t", 1.5, {}, True)
        ),
        (FIX | {"track": "\ud800"}, "malformed", "not UTF-8", None),
        (FIX | {"track": "é" * 65}, "too_large", "128 bytes", None),
        (FIX | {"note": "x" * 65_536}, "too_large", "65,536 bytes", None),
        (FIX | {"note": json.loads("[" * 64 + "]" * 64)}, "too_large", "nested", None),
        (msgpack.packb(FIX | {"note": json.loads("[" * 64 + "]" * 64)}), "too_large", "nested", None),
        (b"[" * 60_000, "too_large", "nested", None),
        (b"\x91" * 60_000, "too_large", "nested", None),
        (b"\x81\xa5track\xdd\xff\xff\xff\xff", "malformed", "msgpack", None),
        ([FIX["lat"]] * 3, "malformed", "no object", None),
        ([{}] * 1001, "too_large", "1,000", None),
        (b'{"track": "a", "time"', "malformed", "broken JSON", None),
        (b"a/" * 30_000, "malformed", "not JSON", None),
        (b"42", "malformed", "not an object", None),
        (b"\xff\x00", "malformed", "not JSON", None),
        ({"colour": "red"}, "malformed", "--column", None),
        (ex.gpsd(), "malformed", "no time", "219999001"),
        (ex.DIGITRAFFIC, "malformed", "Kafka key", None),
        (ex.OWNTRACKS, "malformed", "no track id", None),
        (ex.GUNDI | {"external_source_id": "None"}, "malformed", "external_source_id is 'None'", None),
        (ex.EARTHRANGER | {"exclusion_flags": 1}, "outlier", "exclusion_flags is 1", "collar-17"),
    ],
    ids=lambda value: str(value)[:20].encode("unicode_escape").decode(),
)
def test_a_bad_record_is_one_reject_that_names_the_cause(message, reason, words, track):
    fixes, (reject,), skipped = decode([FIX, message, FIX], first=7)
    assert (rows(fixes), skipped) == ([("a", T, 56.25, 11.5, None, None, None)] * 2, 0)
    assert (reject.reason, reject.track, reject.source, reject.offset) == (reason, track, "in/0", 8)
    assert words in reject.detail
    assert len(reject.input.encode()) <= 1024
    assert ex.encoded(message)[:1].decode(errors="replace") == reject.input[:1]


def test_records_at_the_limits_pass():
    padded = FIX | {"note": ""}
    padded["note"] = "[" * (65_536 - len(ex.encoded(padded)))
    deep = FIX | {"note": json.loads("[" * 63 + "]" * 63)}
    assert len(decode([padded, deep, FIX | {"track": "x" * 128}]).fixes) == 3


def test_the_id_comes_from_a_header_before_the_key():
    envelope = {"keys": lambda row: b"12", "headers": lambda row: [("a", b"b"), ("mqtt.Topic", ex.TOPIC)]}
    assert decode([ex.DIGITRAFFIC], envelope=envelope).fixes.track == ["219999001"]
    assert decode([ex.TOPIC + b" " + ex.encoded(ex.DIGITRAFFIC)]).fixes.track == ["219999001"]


def test_the_envelope_is_left_alone_by_shapes_that_do_not_need_it():
    envelope = dict.fromkeys(("keys", "headers", "arrival"), lambda row: pytest.fail("asked"))
    assert len(decode([FIX, ex.traccar(), ex.gpsd(toa=T)], envelope=envelope).fixes) == 3


def test_pages_give_each_of_their_fixes():
    far_east = ex.GUNDI | {"location": {"lat": 1, "lon": 350}}
    collection = {"type": "FeatureCollection", "features": [ex.feature(name="n", timestamp=ex.ISO)]}
    fixes, rejects, _ = decode(
        [{"results": [ex.EARTHRANGER, far_east]}, FIX, [FIX, {"track": "b"}], collection]
    )
    assert list(zip(fixes.track, fixes.lon, fixes.position, strict=True)) == [
        *(("collar-17", 35.5, 0), ("collar-17", -10, 0), ("a", 11.5, 1), ("a", 11.5, 2), ("n", 11.5, 3))
    ]
    assert [(reject.track, reject.offset) for reject in rejects] == [("b", 2)]


def test_a_speed_with_no_unit_is_left_out_of_a_stream_until_one_is_given():
    message = {"ssvid": 1, "timestamp": "2025-03-04 10:15:30.000000", "lat": 1, "lon": 2, "speed": 36}
    assert rows(decode([message]).fixes) == [("1", T, 1, 2, None, None, None)]
    assert decode([message], speed_unit="km/h").fixes.speed == pytest.approx(10)


ODD = {"kind": "pos", "who": {"n": 7}, "at": T * 1000, "xy": [115, 562.5], "how.fast": 18}
ODD_SHAPE = {"when": {"kind": "pos"}, "track": "who.n", "time": "at", "lat": "xy.1", "lon": "xy.0"}
ODD_SHAPE |= {"speed": "how.fast", "speed_unit": "kmh", "divide": {"xy.0": 10, "xy.1": 10}}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"shapes": [ODD_SHAPE]}, ("7", T, 56.25, 11.5, 5, None, None)),
        ({"columns": "track=who.n,time=at,lat=xy.1,lon=xy.0"}, ("7", T, 562.5, 115, None, None, None)),
    ],
)
def test_a_users_mapping_has_a_fast_path_too(options, expected, monkeypatch):
    decoder = MessageDecoder(ReadOptions(**options))
    assert rows(decode([ODD] * 20 + [FIX], decoder).fixes)[0] == expected
    monkeypatch.setattr(slow_path, "parse", lambda value: pytest.fail("took the slow path"))
    assert rows(decode([ODD], decoder).fixes) == [expected]


def test_one_role_of_a_known_shape_can_be_changed():
    assert decode([ex.OWNTRACKS], columns=["track=tid"]).fixes.track == ["u7"]


@pytest.mark.parametrize("options", [{}, {"speed_unit": "knots", "crs": "EPSG:32633", "time_unit": "ms"}])
def test_encoded_fixes_come_back_bit_for_bit(options):
    random = np.random.default_rng(0)
    values = random.uniform(0, 90, (5, 300))
    values[2:][random.random((3, 300)) < 0.3] = np.nan
    ids = [f'"é\\ {n}' for n in range(300)]
    batch = FixBatch.from_columns(ids, random.uniform(0, 4e9, 300), *values)
    batch.feed_gap = np.where(random.random((300, 1)) < 0.1, random.uniform(0, 2e9, (300, 2)), np.nan)
    sent = encode_fixes(batch, ReadOptions(**options))
    for messages in (sent, [msgpack.packb(json.loads(value)) for value in sent]):
        fixes = decode(messages, **options).fixes
        assert bits(fixes) == bits(batch)
        np.testing.assert_array_equal(fixes.feed_gap, batch.feed_gap)


def outcome(messages, size):
    decoder, fixes, rejects, skipped = MessageDecoder(), [], [], 0
    for start in range(0, len(messages), size):
        decoded = decode(messages[start : start + size], decoder, start, LIVE)
        fixes += zip(
            decoded.fixes.position.tolist(), rows(decoded.fixes), ex.details(decoded.fixes), strict=True
        )
        rejects += decoded.rejects
        skipped += decoded.skipped
    assert len(fixes) + len(rejects) + skipped == len(messages)
    return fixes, rejects, skipped


ODDITIES = [
    None,
    True,
    False,
    0,
    1,
    -1,
    91,
    1e308,
    10**18,
    T * 1000,
    T + 0.5,
    "",
    " 3 ",
    "1,5",
    "x",
    "TPV",
    [],
    [1, 2],
]
ODDITIES += [{}, {"0": 1}, "2025-03-04 10:15:30", "2025-03-04T10:15:30.1234567+01:00", "9999-01-01T00:00:00Z"]


def mutated(message, random):
    message = dict(message)
    key = random.choice(
        [*message, "class", "track", "time", "feed_gap", "name", "type", "status", "heading", "dead"]
    )
    if isinstance(message.get(key), dict) and random.random() < 0.8:
        message[key] = mutated(message[key], random)
    else:
        message[key] = ODDITIES[random.integers(len(ODDITIES))]
    return json.loads(json.dumps(message))


@pytest.mark.parametrize("name", KNOWN)
def test_a_record_reads_the_same_on_either_path_and_among_any_neighbours(name, monkeypatch):
    random = np.random.default_rng(list(KNOWN).index(name))
    pool = [KNOWN[name][0]] * 60 + [message for message, _ in KNOWN.values()]
    messages = [pool[random.integers(len(pool))] for _ in range(160)]
    # gpsd's reports for one device and time are meant to depend on each other.
    messages = [m | {"device": str(n)} if m.get("class") == "TPV" else m for n, m in enumerate(messages)]
    messages = [mutated(message, random) if random.random() < 0.6 else message for message in messages]
    messages = [msgpack.packb(message) if random.random() < 0.2 else message for message in messages]
    whole, cut = outcome(messages, 160), outcome(messages, 23)
    monkeypatch.setattr(
        "wakeline.service.formats.messages.fast_path._within_limits", lambda values, _: [b""] * len(values)
    )
    assert whole == cut == outcome(messages, 40)
    assert len(whole[0]) > 50


SEEDS = [ex.encoded(message) for message, _ in KNOWN.values()] + [msgpack.packb(FIX), ex.SENTENCE.encode()]
SPLICED = st.builds(
    lambda seed, at, lost, added: seed[: at % len(seed)] + added + seed[at % len(seed) + lost :],
    *(st.sampled_from(SEEDS), st.integers(0, 999), st.integers(0, 4), st.binary(max_size=4)),
)


@QUICK
@given(st.lists(st.binary(max_size=60) | SPLICED, max_size=5))
def test_arbitrary_bytes_cost_no_neighbour(values):
    fixes, rejects, skipped = decode([FIX, *values, FIX], envelope=LIVE)
    assert rows(fixes)[0] == rows(fixes)[-1] == ("a", T, 56.25, 11.5, None, None, None)
    assert len(fixes) + len(rejects) + skipped >= len(values) + 2
    json.dumps(
        [[reject.detail, reject.track, reject.input] for reject in rejects], ensure_ascii=False
    ).encode()
