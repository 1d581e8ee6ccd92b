import functools
import operator

import pyais
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.service.formats.examples import KNOT, SENTENCE, SHIP, T, decode, rows
from wakeline.service.formats.messages.message_decoder import MessageDecoder

PAYLOAD = SENTENCE.split(",")[5]


def checked(body, start="!"):
    return f"{start}{body}*{functools.reduce(operator.xor, body.encode(), 0):02X}"


def tagged(sentence, tags=f"c:{T}"):
    return checked(tags, "\\") + "\\" + sentence


def report(**fields):
    return pyais.encode_dict({"mmsi": 219999001, "lat": -56.25, "lon": -11.5} | fields, sentence_type="VDM")


def rmc(clock, status="A"):
    return checked(f"GNRMC,{clock},{status},5615.0000,N,01130.0000,W,7.4,,040325,,,A", "$")


def gga(clock, quality=1):
    return checked(f"GPGGA,{clock},5615.0000,S,01130.0000,E,{quality},09,1.0,4,M,46,M,,", "$")


@pytest.mark.parametrize(
    "lines",
    [
        [tagged(SENTENCE, f"s:demo01,c:{T}")],
        [tagged(SENTENCE, f"c:{T}000")],
        [tagged(""), SENTENCE],
        [f"{SENTENCE},d-101,T34.35063660,r003669987,{T}"],
        [f"2025-03-04 10:15:30 {SENTENCE}"],
        [checked("PGHP,1,2025,3,4,10,15,30,0,219,,2190001,1,6A", "$"), tagged("", "si:X"), SENTENCE],
        [
            tagged(checked(f"BSVDM,2,1,3,,{PAYLOAD[:9]},0"), f"g:1-2-7,c:{T}"),
            checked(f"BSVDM,2,2,3,,{PAYLOAD[9:]},0"),
        ],
    ],
)
def test_every_place_for_a_time_and_any_cut_into_records(lines):
    late = {"arrival": lambda row: T + 99.0}
    decoder = MessageDecoder()
    singly = [fix for line in lines for fix in rows(decode([line], decoder, envelope=late).fixes)]
    assert singly == rows(decode(lines).fixes) == rows(decode(["\r\n".join(lines)]).fixes) == [SHIP]


def test_only_a_live_sentence_takes_its_arrival_and_a_time_serves_once():
    assert decode([SENTENCE], envelope={"arrival": lambda row: 5.0}).fixes.time.tolist() == [5]
    fixes, (reject,), _ = decode([tagged(""), SENTENCE, SENTENCE])
    assert (len(fixes), reject.offset, reject.track) == (1, 2, "219999001")


@pytest.mark.parametrize(
    "broken",
    [
        *(
            checked(f"AIVDM,{count},{part},,A,{PAYLOAD},0")
            for count, part in ((0, 1), (0, 0), (1, 0), (1, 2), (99, 1), ("", ""))
        ),
        checked(f"AIVDM,1,1,,A,{PAYLOAD[:15]},0"),
        checked(f"AIVDM,1,1,,A,{PAYLOAD[:-1]}~,0"),
        SENTENCE.replace("la90", "la91"),
        SENTENCE[:-9],
        tagged(SENTENCE).replace("c:17", "c:16"),
        checked("PGHP,1,2025,13,4,10,15,30,0,219,,2190001,1,6A", "$"),
        rmc("256161"),
    ],
)
def test_a_broken_line_between_good_ones_is_counted_and_costs_neither(broken):
    fixes, (reject,), skipped = decode(
        [tagged(SENTENCE), broken, tagged(SENTENCE)], envelope={"arrival": lambda row: 5.0}
    )
    assert (fixes.time.tolist(), reject.offset, reject.reason, skipped) == ([T, T], 1, "malformed", 0)


@pytest.mark.parametrize(
    "fields",
    [
        *({"type": kind, "year": 2003, "month": 1, "day": 1} for kind in (4, 11)),
        *({"type": kind} for kind in (5, 9, 21, 24)),
        {"type": 1, "mmsi": 970123456},
        {"type": 1, "lat": 91},
        {"type": 27, "lon": 181},
    ],
)
def test_other_stations_are_no_fixes_and_set_no_clock(fields):
    other = report(**fields)
    fixes, rejects, skipped = decode([tagged(SENTENCE), *other, SENTENCE])
    assert (fixes.time.tolist(), skipped) == ([T], len(other))
    assert "no time" in rejects[0].detail


@pytest.mark.parametrize("kind", [1, 2, 3, 18, 19, 27])
def test_each_position_report_with_and_without_speed(kind):
    none = {"speed": 63, "course": 511} if kind == 27 else {"speed": 102.3, "course": 360}
    lines = [tagged(*report(type=kind, speed=7, course=123)), tagged(*report(type=kind, **none))]
    place = ("219999001", T, -56.25, -11.5)
    assert rows(decode(lines).fixes) == [(*place, 7 * KNOT, 123, None), (*place, None, None, None)]


def test_a_receiver_that_sends_both_gives_one_fix_a_second():
    lines = [gga("101529"), rmc("101530"), gga("101530"), gga("101531"), rmc("101531"), rmc("101532", "V")]
    fixes, rejects, _ = decode([*lines, SENTENCE], track_id="boat")
    own = [("boat", time, 56.25, -11.5, 7.4 * KNOT, None, None) for time in (T, T + 1)]
    assert (rows(fixes)[:2], fixes.time[2], rejects) == (own, T + 1, [])


def test_gga_alone_follows_its_date_over_midnight():
    lines = [checked("GPZDA,235958,03,03,2025,,", "$"), gga("235959"), gga("000000", 0), gga("000001")]
    midnight = T - 36_930
    assert decode(lines).fixes.time.tolist() == [midnight - 1, midnight + 1]
    assert "no date" in decode(lines[1:]).rejects[0].detail


FIELDS = st.sampled_from(
    ["", "0", "1", "2", "A", "N", "E", "-1", "9" * 30, "inf", "101530", "5615.0", "x", PAYLOAD]
)


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(
        [SENTENCE, rmc("101530"), gga("101530"), "$GPZDA,235958,03,03,2025,,*", "$PGHP,1,2025,3,4,1,1,3,0*"]
    ),
    st.dictionaries(st.integers(1, 9), FIELDS, max_size=3),
    st.integers(1, 20),
)
def test_any_fields_under_a_valid_checksum_end_one_way(sentence, changes, length):
    fields = sentence[1:].partition("*")[0].split(",")[:length]
    line = checked(",".join(changes.get(place, field) for place, field in enumerate(fields)), "$")
    fixes, rejects, skipped = decode([line], envelope={"arrival": lambda row: float(T)})
    assert len(fixes) + len(rejects) + skipped == 1
