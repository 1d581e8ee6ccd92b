"""One set of fixes, saved in many ways at once. Each gives the clean result, or names a flag that does."""

import csv
import gzip
import io
import json
import random
from datetime import UTC, datetime, timedelta, timezone

import msgpack
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.service.formats.examples import SENTENCE, T, read, rows
from wakeline.service.errors import InputError

NAMES = {
    "track": ["track", "Animal ID", "individual.local.identifier"],
    "time": ["time", "Timestamp", "date_time"],
    "lat": ["lat", "Latitude", "Latitude [°]"],
    "lon": ["lon", "Longitude", "lng"],
}
DATES = {
    "%Y-%m-%dT%H:%M:%S%z": None,
    "%Y-%m-%d %H:%M:%S": None,
    "%Y/%m/%d %H:%M:%S.000": None,
    "%d-%b-%Y %H:%M:%S": None,
    "%d/%m/%Y %H:%M:%S": "dmy",
    "%d.%m.%y %H:%M:%S": "dmy",
    "%m/%d/%Y %I:%M:%S %p": "mdy",
}
HERDS = {"cp1252": ["Zoë", "Björn; Jr"], "cp1251": ["Белка", "Стрелка"], "gbk": ["大象", "小象"]}


def spell(time, style):
    zone = timezone(timedelta(hours=5.5)) if "%z" in style else UTC
    return datetime.fromtimestamp(time, zone).strftime(style)


def as_table(records, pick):
    separator, text = pick(",;\t|"), io.StringIO()
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    decimal = pick(".,")
    text.write(pick(["", "Export of lat, lon and time\n\n", f"sep={separator}\n", "Study: 1\nOwner: x\n"]))
    writer.writerow(records[0])
    for record in records:
        writer.writerow([str(v).replace(".", decimal) if type(v) is float else v for v in record.values()])
        text.write(pick([""] * 30 + ["\n", "  \n", separator * 4 + "\n"]))
    return text.getvalue()


def as_json(records, pick):
    lines = [
        json.dumps(record, ensure_ascii=False) + pick(["\n"] * 20 + ["\n\n", " \n"]) for record in records
    ]
    page = {"count": len(records), "results": records, "next": {"url": None}}
    documents = [json.dumps(value, indent=pick([None, 2]), ensure_ascii=False) for value in (records, page)]
    return pick(["", "# exported today\n"]) + pick(["".join(lines)] * 2 + documents)


@pytest.mark.parametrize("save", [as_table, as_json])
@pytest.mark.parametrize("seed", range(50))
def test_no_variation_is_misread(save, seed, write, small_blocks):
    chance = random.Random(seed)
    pick = chance.choice
    page, style = pick(list(HERDS)), pick(list(DATES))
    step = pick([600, 6 * 3600])  # within one day, or on past the 12th
    clean = [(pick(HERDS[page]), T + n * step, round(chance.uniform(-80, 80), 5), -n / 8) for n in range(48)]
    case = pick([str, str.upper, str.lower])
    header = [case(pick(names)) for names in NAMES.values()] + ["note"]
    order = chance.sample(range(5), 5)
    records = [(t, spell(time, style), lat, lon, pick(["", 'a "b"', "c,\nd"])) for t, time, lat, lon in clean]
    text = save([{header[place]: record[place] for place in order} for record in records], pick)
    text = pick([text, text.rstrip("\n")]).replace("\n", pick(["\n", "\r\n", "\r"]))
    encoding = pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", page])
    path = write(pick([bytes, gzip.compress])(text.encode(encoding, "ignore")))

    flags = {}
    for _ in range(2):
        try:
            read(path, **flags)
            break
        except InputError as error:
            if "--encoding" in str(error) and encoding == page != "cp1252":
                flags["encoding"] = page
            else:
                assert "--date-order" in str(error)
                assert step == 600 or "%y" in style
                flags["date_order"] = DATES[style]
    fixes, rejects, _ = read(path, **flags)
    assert ([fix[:4] for fix in rows(fixes)], rejects) == (clean, [])


FIX = {"track": "a", "time": T, "lat": 1.5, "lon": 2.5, "speed": 1}
STARTS = [
    b"",
    b'track,time,lat,lon,speed\na,04/13/2025 10:00,1,2,3\n"a",2025-03-04 10:00,1,2,3\n',
    b"x y date time\n1 2 2025-03-04 10:00\n",
    json.dumps(FIX).encode() + b"\n",
    json.dumps({"features": [FIX, FIX]}, indent=1).encode(),
    msgpack.packb(FIX) * 2,
    msgpack.packb([FIX] * 2),
    f"{SENTENCE},{T}\n".encode(),
    b'<gpx><trk><trkseg><trkpt lat="1" lon="2"><time>2025-03-04</time></trkpt></trkseg></trk></gpx>',
    gzip.compress(json.dumps(FIX).encode(), mtime=0),
    *(b"PAR1", b"PK\x03\x04", b"\x28\xb5\x2f\xfd", b"\xff\xfe", b"BZh91AY&SY", b"\xfd7zXZ\x00"),
]


@settings(
    max_examples=400, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
@given(st.sampled_from(STARTS), st.integers(0, 300), st.integers(0, 5), st.binary(max_size=12))
def test_arbitrary_bytes_in_any_kind_of_file_give_fixes_or_a_message(write, start, at, lost, added):
    try:
        fixes, rejects, account = read(write(start[:at] + added + start[at + lost :]))
        lines = account.lines(1)
        assert len(fixes) == account.fixes > 0
        json.dumps([[reject.detail, reject.input] for reject in rejects], ensure_ascii=False).encode()
    except InputError as error:
        lines = [str(error)]
    assert all(line.isprintable() for line in lines)
