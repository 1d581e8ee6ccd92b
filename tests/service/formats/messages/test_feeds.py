"""Where the feeds differ from their plain position reports."""

import json
import math

import pytest

from tests.service.formats import examples as ex
from tests.service.formats.examples import FIX, ISO, KNOT, SENTENCE, SHIP, T, decode, details, read, rows
from tests.service.formats.messages.test_nmea import PAYLOAD, checked, report, tagged
from wakeline.service import read_fixes
from wakeline.service.errors import InputError


@pytest.mark.parametrize("full", [True, False])
def test_ais_catchers_envelope(full, write):
    message = ex.gpsd(**ex.CATCHER, rxtime="20250304101530")
    message = {key: value for key, value in message.items() if full or key not in ("class", "device", "nmea")}
    envelope = {"protocol": "jsonaiscatcher", "stationid": "S", "station_lat": 1, "device": {"product": "x"}}
    envelope["msgs"] = [message, message | {"type": 21}, {"class": "TPV", "lat": 1, "lon": 2}]
    fixes, rejects, skipped = decode([envelope, envelope | {"msgs": []}])
    assert (rows(fixes), rejects, skipped) == ([SHIP], [], 3)
    for indent in (None, 2):
        fixes, rejects, _ = read(write((json.dumps(envelope, indent=indent) + "\n") * 2))
        assert (rows(fixes), rejects) == ([SHIP] * 2, [])


def test_digitraffics_status_is_only_counted():
    status = {"updated": T, "readErrors": 0, "sendErrors": 0}
    assert decode([status, b"vessels-v2/status " + ex.encoded(status)])[1:] == ([], 2)


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ({"error": "Api Key Is Not Valid"}, "sent an error.*Api Key Is Not Valid"),
        ({"_type": "encrypted", "data": "c2VjcmV0"}, "OwnTracks payload is encrypted"),
    ],
)
def test_a_message_that_says_what_is_wrong_is_believed(message, words, write):
    with pytest.raises(InputError, match=words) as refusal:
        read(write(json.dumps(message)))
    assert "--column" not in str(refusal.value)


def test_no_small_or_huge_number_is_taken_for_a_time():
    message = {"user_id": 1, "lat": 1, "lon": 2}
    for time in (34, 0, 5e10):
        assert "is not a time" in decode([message | {"timestamp": time}]).rejects[0].detail
    for times in ({"timestamp": 34, "gps_epoch_ms": T * 1000}, {"tracked_at": ISO, "created_at": 1}):
        assert rows(decode([message | times]).fixes)[0][:2] == ("1", T)
    assert decode([message | {"timestamp": 202503041015}]).fixes.time.tolist() == [T - 30]
    assert decode([message | {"timestamp": 34}], time_unit="s").fixes.time.tolist() == [34]


def test_vectronics_codes_hold_in_its_json():
    position = {"idCollar": 1, "acquisitionTime": ISO, "latitude": 1, "longitude": 2, "idFixType": 5}
    fixes = decode([position | {"idMortalityStatus": code} for code in (0, 1, 5)]).fixes
    assert details(fixes) == [{}, {"dead": 0}, {"dead": 1}]


def test_of_gpsds_reports_for_one_epoch_the_fuller_wins():
    full = ex.TPV | {"speed": 5.0, "track": 90.0}
    for messages in ([ex.TPV, full], [full, ex.TPV]):
        fixes, _, skipped = decode([*messages, ex.TPV | {"device": "b"}])
        assert ([fix[4] for fix in rows(fixes)], skipped) == ([5, None], 1)


def test_signal_k_deltas():
    def delta(context, values):
        items = [{"path": path, "value": value} for path, value in values.items()]
        return {"context": context, "updates": [{"timestamp": ISO, "values": items}]}

    ship, place = "vessels.urn:mrn:imo:mmsi:219999001", {"latitude": 56.25, "longitude": 11.5}
    moving = {"navigation.position": place, "navigation.speedOverGround": 7.4 * KNOT}
    moving |= {"navigation.courseOverGroundTrue": math.radians(123.4), "navigation.state": "anchored"}
    about = {"": {"name": "NORDLYS"}, "design.aisShipType": {"id": 81}, "design.length": {"overall": 180}}
    others = [delta("atons.urn:mrn:imo:mmsi:992190921", moving), delta(ship, {"environment.depth": 4})]
    others += [{"name": "server", "self": "vessels.x", "roles": ["master"]}, {"updates": [7]}]
    fixes, rejects, skipped = decode([delta(ship, moving), delta(ship, about), *others])
    assert rows(fixes)[0] == pytest.approx(SHIP)
    assert details(fixes) == [
        {"status": 1},
        {"name": "NORDLYS", "type": "tanker", "length": 180, "static": 1},
    ]
    assert (rejects, skipped) == ([], 4)


def test_a_report_a_few_bits_short_is_read():
    assert rows(decode([tagged(checked(f"AIVDM,1,1,,A,{PAYLOAD[:26]},0"))]).fixes) == [SHIP]


def station(mmsi, year, second):
    return report(type=4, mmsi=mmsi, year=year, month=3, day=4, hour=10, minute=15, second=second)[0]


def test_base_stations_keep_the_time_and_outvote_a_wrong_one():
    lines = [SENTENCE, station(2190001, 2025, 20), station(2190002, 2025, 21), station(2190003, 2005, 22)]
    lines += [SENTENCE, station(2190001, 2025, 50), *report(type=1, second=2), *report(type=1, second=60)]
    fixes, (reject,), _ = decode(lines)
    assert ((fixes.time - T).tolist(), reject.offset) == ([-1, 32, 20], 0)


def test_one_id_spelt_two_ways_is_one_track():
    assert (
        decode([FIX | {"track": track} for track in (" Zoë ", "Zoe\u0308", "Zoë\xa0")]).fixes.track
        == ["Zoë"] * 3
    )


@pytest.mark.parametrize("ids", [("Ada", "ADA"), ("12345", "12,345"), ("tag 1.200", "tag 1200")])
def test_ids_that_differ_in_case_or_separators_get_a_warning(ids, write):
    path = write("\n".join(json.dumps(FIX | {"track": track}) for track in ids))
    with pytest.warns(UserWarning, match="look alike"):
        assert read_fixes(path).track == list(ids)
