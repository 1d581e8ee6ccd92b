"""The kernels that write JSON and msgpack, against the standard library."""

import json
import math
from datetime import UTC, datetime
from decimal import Decimal

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.service.engine.driving import only, vessel
from tests.simulated import fleet
from wakeline.kernels.codecs.packed import pack, unpack
from wakeline.kernels.rows import FIX, WHO
from wakeline.models.annotator import Column
from wakeline.service import Engine, FixBatch
from wakeline.service.records.alert import iso_time
from wakeline.service.records.states import TEXT_FIELDS, StateLayout, States


def written(states):
    """The one record as JSON, once its msgpack has been found to hold the same values, of the same types."""
    (text,), (binary,) = unpack(states.json()), unpack(states.msgpack())
    assert repr(msgpack.unpackb(binary)) == repr(json.loads(text))
    return text


@given(
    st.text(min_size=1, max_size=32),
    st.integers(0, 2**32 - 2),
    st.sampled_from([0, 0.5, 0.123456]),
    st.floats(-90, 90),
    st.floats(-180, 180),
)
def test_the_fix_comes_back_as_it_went_in(track, seconds, fraction, lat, lon):
    fixes = FixBatch.from_columns([track], [seconds + fraction], [lat], [lon])
    text = written(Engine(vessel(), only()).process(fixes).states)
    state = json.loads(text)
    assert state["track"] == track
    assert state["time"] == iso_time(seconds + fraction)
    assert (
        abs(
            (
                datetime.fromisoformat(state["time"]) - datetime.fromtimestamp(seconds + fraction, UTC)
            ).total_seconds()
        )
        < 2e-6
    )
    assert (state["lat"], state["lon"]) == pytest.approx((lat, lon), abs=6e-10)


@given(st.floats(width=32), st.integers(-2, 5), st.lists(st.floats(0.001, 1), min_size=3, max_size=3))
def test_every_kind_of_column(number, code, weights):
    names = ('a"', "é\n", "c" * 64)
    columns = [
        Column("n", "number"),
        Column("i", "integer"),
        Column("l", "label", names),
        Column("s", "shares", names),
        Column("t", "shares", names, least=0.3),
    ]
    layout = StateLayout(["n", "i", "off", "l", "s", "t"], columns)
    shares = np.float32([weights]) / np.float32(sum(weights))
    matrix = np.empty((1, layout.width), np.float32)
    layout.fill(
        {"n": np.array([number]), "i": np.array([code]), "l": np.array([code]), "s": shares, "t": shares},
        matrix,
    )
    text = written(States(layout, pack([b"x"]), np.zeros(1, FIX), np.zeros(1, WHO), matrix))
    state = json.loads(text, parse_constant=pytest.fail)
    assert len(text) <= layout.longest
    assert state["n"] == (None if math.isnan(number) else pytest.approx(np.clip(number, -1e9, 1e9), abs=6e-5))
    assert (state["i"], state["off"], state["l"]) == (
        code if code >= 0 else None,
        None,
        names[code] if 0 <= code < 3 else None,
    )
    assert state["s"] == pytest.approx(dict(zip(names, shares[0], strict=True)), abs=2e-4)
    assert sum(state["s"].values()) == pytest.approx(1, abs=1e-12)
    assert list(state["t"]) == [
        name for name, share in zip(names, shares[0].tolist(), strict=True) if share >= 0.3
    ]


@pytest.mark.parametrize("decimals", range(10))
def test_numbers_of_every_size_are_spelt_as_decimal_does(decimals):
    rng = np.random.default_rng(decimals)
    edges = [2.0**bits + step for bits in (5, 7, 8, 16) for step in (-1, 0, 1)] + [*10.0 ** np.arange(-9, 7)]
    sizes = np.float32([0, *edges, *10 ** rng.uniform(-5, min(9, 15 - decimals), 200)])
    layout = StateLayout(["n"], [Column("n", "number", decimals=decimals)])
    for number in (*sizes.tolist(), *(-sizes).tolist()):
        text = written(
            States(layout, pack([b"x"]), np.zeros(1, FIX), np.zeros(1, WHO), np.float32([[number]]))
        )
        units = int(abs(number) * 10**decimals + 0.5) * (-1 if number < 0 else 1)
        whole, point, part = f"{Decimal(units).scaleb(-decimals):f}".partition(".")
        assert text.decode().endswith(f'"n":{whole}{point}{part[:1]}{part[1:].rstrip("0")}}}')


@pytest.mark.parametrize("count", [0, 1, 15, 16, 300])
def test_maps_and_texts_of_every_length(count):
    names = tuple(map(str, range(300)))
    layout = StateLayout(["s", *TEXT_FIELDS], [Column("s", "shares", names, least=0.001)])
    who, name = np.zeros(1, WHO), '\\"\n'.ljust(64, "x")[:count]
    who["name"][0, : len(name)], who["flag"] = list(name.encode()), 211
    shares = np.float32([np.arange(300) < count]) / 500
    state = json.loads(written(States(layout, pack([b"x"]), np.zeros(1, FIX), who, shares)))
    assert state["s"] == dict.fromkeys(names[:count], 0.002)
    assert (state["name"], state["type"], state["flag"]) == (name or None, None, "DE")


def test_every_view_holds_the_same_records():
    states = Engine(vessel()).process(fleet(3, 40).fixes).states
    records = states.records()
    assert list(map(msgpack.unpackb, unpack(states.msgpack()))) == records
    assert states.frame()["probs"].to_list() == [record["probs"] for record in records]
    assert states.track == [record["track"] for record in records]


def test_records_far_longer_than_usual_are_written_whole():
    names = ["\1" * 127 + end for end in "ab"]
    states = Engine(vessel()).process(fleet(2, 100, names=names).fixes).states
    assert [record["track"] for record in states] == [record["track"] for record in states] == names * 100
