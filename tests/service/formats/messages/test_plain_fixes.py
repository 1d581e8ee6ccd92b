"""The kernel that reads the contract's JSON, against the full parser."""

import json
import random
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np
import pytest

from wakeline.service.formats.messages import plain_fixes
from wakeline.service.formats.messages.message_decoder import MessageDecoder, encode_fixes
from wakeline.service.records.fix_batch import NUMBER_COLUMNS, NUMBER_DETAILS, TEXT_DETAILS
from wakeline.service.records.reject import Source


def record(rng):
    seconds = rng.uniform(9.4e8, 4.2e9)
    stamp = datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")
    fields = {
        "track": rng.choice(
            ["211000001", "elk 7", " padded ", "é", 'a"b', " ", "x" * rng.choice([128, 129]), 7]
        ),
        "time": rng.choice([seconds, int(seconds), int(seconds) * 1000, stamp[: rng.randint(19, 26)] + "Z"]),
        "lat": rng.choice([rng.uniform(-91, 91), round(rng.uniform(-1, 1), 5), 0, -0.0]),
        "lon": round(rng.uniform(-180, 360), rng.randrange(16)),
    }
    fields["track"] = fields["track"] if rng.random() < 0.2 else "ship"
    for name in ("speed", "course", "accuracy", "status", "heading", "length", "dop"):
        if rng.random() < 0.5:
            fields[name] = rng.choice([None, rng.randrange(16), 511, rng.uniform(-1, 400), 5.0])
    for name in TEXT_DETAILS:
        if rng.random() < 0.3:
            fields[name] = rng.choice([None, "NORDLYS", "70", "cargo", "n/a", "NORDLYS@@@", ""])
    items = rng.sample(list(fields.items()), len(fields)) if rng.random() < 0.2 else fields.items()
    return json.dumps(dict(items), separators=rng.choice([(",", ":"), (", ", ": ")])).encode()


def damaged(value, rng):
    at = rng.randrange(len(value))
    piece = rng.choice(
        [*(bytes([byte]) for byte in b'0139-+.eE,:"{}[\\ \nZ\xff'), b"", b"null", b',"lat":null']
    )
    return value[:at] + piece + value[at + rng.randrange(2) :] if rng.random() < 0.95 else value[:at]


def outcome(values):
    fixes, rejects, skipped = MessageDecoder().decode(values, np.arange(len(values)), Source())
    columns = [
        *(getattr(fixes, n) for n in NUMBER_COLUMNS),
        *map(fixes.detail, TEXT_DETAILS + NUMBER_DETAILS),
    ]
    return fixes.track, fixes.position.tolist(), [repr(each.tolist()) for each in columns], rejects, skipped


@pytest.mark.parametrize("seed", range(4))
def test_it_reads_what_the_full_parser_would_and_leaves_the_rest(seed, monkeypatch):
    rng = random.Random(seed)
    values = [damaged(record(rng), rng) if row % 3 > 0 else record(rng) for row in range(3001)]
    assert 500 < len(plain_fixes.read_plain_fixes(values)[0]) < 1500
    quick = outcome(values)
    monkeypatch.setattr(plain_fixes, "LEAST_RECORDS", 10**9)
    assert quick == outcome(values)


def test_long_decimals_are_rounded_as_python_does_even_halfway():
    rng, texts = random.Random(0), []
    for _ in range(20_000):
        value = rng.uniform(0, 10 ** rng.randrange(18))
        halfway = (Fraction(value) + Fraction(np.nextafter(value, np.inf))) / 2
        decimals = 18 - len(str(int(value)))
        digits = str(round(halfway * 10**decimals) + rng.randint(-1, 1)).rjust(decimals + 1, "0")
        texts.append(f"{digits[:-decimals]}.{digits[-decimals:]}")
    values = [f'{{"track":"a","time":1700000000,"lat":{text},"lon":0}}'.encode() for text in texts]
    rows, columns = plain_fixes.read_plain_fixes(values)
    assert len(rows) == len(texts) and columns["lat"] == list(map(float, texts))


def test_every_day_of_the_century_and_no_other():
    days = [
        f"20{y:02}-{m:02}-{d:02}" for y in range(100) for m in range(14) for d in (0, 1, 28, 29, 30, 31, 32)
    ]
    values = [f'{{"track":"a","time":"{day}T23:59:59.25Z","lat":0,"lon":0}}'.encode() for day in days]
    rows, columns = plain_fixes.read_plain_fixes(values)
    assert len(rows) == 100 * (12 + 12 + 11 + 11 + 7) + 25
    assert columns["time"] == [
        datetime.fromisoformat(f"{days[row]}T23:59:59.25Z").timestamp() for row in rows
    ]


def test_what_ingest_writes_takes_this_path():
    rng = random.Random(0)
    fixes = MessageDecoder().decode([record(rng) for _ in range(2000)], np.arange(2000), Source()).fixes
    assert len(plain_fixes.read_plain_fixes(encode_fixes(fixes))[0]) > 0.7 * len(fixes) > 1000
