"""Invented files in the layouts that makers and agencies write. None needs a flag."""

# ruff: noqa: E501  (a header is easier to check against its source on one line)

import io
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from tests.service.formats.examples import KNOT, details, read
from wakeline.service.errors import InputError

COUNT = 30
START = datetime(2025, 3, 14, 6)
LAT, LON = (
    np.round(start + np.cumsum(np.random.default_rng(seed).normal(0, 0.002, COUNT)), 5)
    for seed, start in enumerate((-34.6, -113.5))
)
TELONICS = """Telonics Data Report
Report Format,Condensed,1
Conversion Parameters,TPF File,a.tpf,Last Modified,2025.01.14 21:31:45
CTN,700001A,,,
Report Period Begins,2025.03.14 06:00:00
Measurement Units,,,degrees,degrees,,,degrees,degrees

Acquisition Time,Acquisition Start Time,Iridium Latitude,Iridium Longitude,GPS Fix Time,GPS Fix Attempt,\
GPS Latitude,GPS Longitude,GPS UTM Zone,GPS Horizontal Error,Receive Time,Mortality,Predeployment Data,Error"""
TELONICS_ROW = "{t:%Y.%m.%d %X},{early:%Y.%m.%d %X},,,{t:%Y.%m.%d %X},Succeeded,{lat},{lon},12T,6.5,{late:%Y.%m.%d %X},,No,"

# By name: the lines above the data, the form of a row, and the track.
EXPORTS = {
    "Lotek web": (
        "Device Name, Device ID,   Date & Time [GMT], Date & Time [Local], Latitude, Longitude, Fix Status, DOP",
        "Elk-3, 70003, {days:.7f}, 45000.5, {lat}, {lon}, 3D-V Fix, 2",
        "70003",
    ),
    "Lotek from the collar": (
        "Product Type: Lifecycle,,,,\nProduct ID: 100001,,,,\nFirmware Version: V8,,,,\n,,,,\n"
        "GMT Time,Latitude,Longitude,Duration,DOP",
        "{t:%m/%d/%Y %H:%M},{lat},{lon},{n},1.6",
        "100001",
    ),
    "Lotek GPS Plus": (
        "No,GMT_Date,GMT_Time,LMT_Date,LMT_Time,Latitude,Longitude,Nav,Validated,Sat,C/N,Sat,C/N,Longitude,Latitude",
        "{n},{t:%d.%m.%Y,%X},{early:%d.%m.%Y,%X},{lat},{lon},3D,Yes,{sat},29,5,30,1,2",
        "file",
    ),
    "Lotek PinPoint": (
        "Index  Status  Sats  RTC-date  RTC-time  FIX-date  FIX-time      Delta(s)  Latitude   Longitude",
        "{n:5}  Valid   5/6   {early:%y/%m/%d  %X}  {t:%y/%m/%d  %X}.000  1.2       {lat:.5f}  {lon:.5f}",
        "file",
    ),
    "Telonics": (TELONICS, TELONICS_ROW, "700001A"),
    "Vectronic web": (
        "Collar ID;Acq. Time [UTC];SCTS [UTC];Latitude[deg];Longitude[deg];Fix Type;Mortality Status",
        "80001;{t};{late};{lat};{lon};3D Validated;Nothing Detected",
        "80001",
    ),
    "Vectronic in aligned columns": (
        "   No CollarID   UTC Date UTC Time   LMT Date LMT Time     Latitude    Longitude     FixType"
        "    Mort. Status AnimalID\n" + " " * 63 + "[°]          [°]",
        "{n:5}    80001 {t:%d.%m.%Y %X} {early:%d.%m.%Y %X} {lat:12.5f} {lon:12.5f} val. GPS-3D          normal      N/A",
        "80001",
    ),
    "ATS with months": (
        "CollarSerialNumber,Year,Month,Day,Hour,Minute,Latitude,Longitude,HDOP,NumSats,FixTime,2D/3D",
        "044001,{t:%y,%m,%d,%H,%M},{lat},{lon},1.1,7,{sat},3",
        "044001",
    ),
    "ATS with no id": (
        "Year,Day,Hour,Minutes,Status,Blocknumber,Latitude,Longitude,Hdop,Num_of_sats,Fix_time,2D/3D",
        "{t:%y,%j,%H,%M},1,{n},{lat},{lon},1.1,7,{sat},3",
        "file",
    ),
    "Wildlife Computers Locations": (
        "DeployID,Ptt,Instr,Date,Type,Quality,Latitude,Longitude,Error radius",
        ",900001,Mk10,{t:%X.000000 %d-%b-%Y},FastGPS,,{lat},{lon},",
        "900001",
    ),
    "Wildlife Computers FastGPS": (
        "; Created by a solver\n; Location solver version 2\nName,Day,Time,Count,InitLat,InitLon,InitTime,Latitude,Longitude,Id",
        "S2,{t:%d-%b-%Y,%X},{n},1,2,{early:%X %d-%b-%Y},{lat},{lon},{sat}",
        "S2",
    ),
    "Argos web service": (
        '"programNumber";"platformId";"satellite";"bestMsgDate";"locationDate";"latitude";"longitude";"locationClass";"date"',
        '"12";"900002";"NP";"{late:%FT%X}.000Z";"{t:%FT%X}.000Z";"{lat}";"{east}";"2";"{late:%FT%X}.000Z"',
        "900002",
    ),
    "Argos with both solutions": (
        "Id,Date,LC,IQ,Lat1,Lon1,Lat2,Lon2", "900002,{t:%d.%m.%Y %X},B,00,{lat},{lon},1.5,2.5", "900002",
    ),
    "TACSAT": (
        "VE_COU,VE_REF,SI_LATI,SI_LONG,SI_DATE,SI_TIME,SI_SP,SI_HE",
        "NLD,10,{lat},{lon},{t:%d/%m/%Y,%H:%M},4,25",
        "10",
    ),
    "Norwegian VMS": (
        "MeldingID;Tidspunkt(UTC);Breddegrad;Lengdegrad;Kurs;Fart;Radiokallesignal;Fartøynavn",
        "{n};{t:%d-%b-%y %H.%M.%S}.000000000;{lat};{lon};25;4;LK1;Måken",
        "LK1",
    ),
    "VMS with its own names": (
        "POSITION_ID,VESSEL_REG_NO,RECEIVED_DATE,POSITION_UTC_DATE,POSITION_LATITUDE,POSITION_LONGITUDE",
        "{n},WD12,{late},{t},{lat},{lon}",
        "WD12",
    ),
    "a clock of four digits": ("cfr,date,time,lat,lon", "X1,{t:%Y%m%d},{hhmm},{lat},{lon}", "X1"),
    "a date and an hour": ("tag,date,hour,minute,lat,lon", "7,{t:%F,%H,%M},{lat},{lon}", "7"),
    "a fraction of a day": ("tag,date,time,lat,lon", "7,{t:%F},{fraction:.8f},{lat},{lon}", "7"),
    "a day of the year and a clock": ("tag,year,doy,time,lat,lon", "7,{t:%Y,%j,%X},{lat},{lon}", "7"),
    "a day of the year with a fraction": ("tag,year,doy,lat,lon", "7,2025,{doy:.7f},{lat},{lon}", "7"),
    "an ordinal date": ("tag,time,lat,lon", "7,{t:%Y-%jT%X}Z,{lat},{lon}", "7"),
    "a clock before the date": ("tag,time,lat,lon", "7,{t:%I:%M %p %m/%d/%Y},{lat},{lon}", "7"),
    "hemispheres by their values": ("tag,time,lat,a,lon,b", "7,{t},{south},South,{west},West", "7"),
    "hemispheres and signs": ("tag,time,N/S,lat,E/W,lon", "7,{t},S,{lat},W,{lon}", "7"),
    "NMEA's minutes": ("tag,time,lat,NS,lon,EW", "7,{t},34{lat_min:07.4f},S,113{lon_min:07.4f},W", "7"),
    "minutes in a column": (
        "tag,time,LAT_DEG,LAT_MIN,LAT_HEM,LON_DEG,LON_MIN,LON_HEM", "7,{t},34,{lat_min},S,113,{lon_min},W", "7",
    ),
    "units on positions": ("tag,time,lat,lon", "7,{t},{lat} deg,{lon} deg", "7"),
    "no name that is known": ("Nr;Wann;Nord;Ost", "{n};{t};{lat:.5f};{lon:.5f}", "file"),
    "a date and a clock by their values": ("tag,jour,instant,lat,lon", "7,{t:%F,%X},{lat},{lon}", "7"),
    "a timestamp that is the second": ("mmsi,timestamp,rx_epoch,lat,lon", "1,{sat},{epoch},{lat},{lon}", "1"),
    "a date beside a whole time": ("tag,date,observed,lat,lon", "7,{t:%F},{t},{lat},{lon}", "7"),
    "names for the rows": ("name,time,lat,lon", "WP{n},{t},{lat},{lon}", "file"),
    "names run together": ("mobileid;posdate;poslat;poslon;recdate", "101;{t};{lat};{lon};{late}", "101"),
    "a day of the year and an unknown clock": ("tag,yr,doy,orario,lat,lon", "7,{t:%y,%j,%X},{lat},{lon}", "7"),
    "a logger's packed dates": (
        "INDEX,DATE,TIME,LATITUDE N/S,LONGITUDE E/W", "{n},{t:%Y%m%d,%H%M%S},{south}S,{west}W", "file",
    ),
    "an id that numbers the rows": ("id,time,lat,lon", "{n},{t},{lat},{lon}", "file"),
    "columns that are no ids": ("time,lat,lon,habitat,steps,herd", "{t},{lat},{lon},h{sat},{sat},north", "file"),
}  # fmt: skip


def table(above, row, shift=0.0):
    lines = [above] if above else []
    for n, (lat, lon) in enumerate(zip(LAT + shift, LON, strict=True)):
        t = START + timedelta(minutes=90 * n)
        days = (t - datetime(1899, 12, 30)) / timedelta(1)
        lines.append(
            row.format(
                **{
                    "n": n,
                    "sat": n * 5 % 13,
                    "t": t,
                    "early": t - timedelta(hours=1),
                    "late": t + timedelta(1),
                },
                **{"days": days, "fraction": days % 1, "doy": days - 45657, "hhmm": int(f"{t:%H%M}")},
                **{"lat": lat, "lon": lon, "south": -lat, "west": -lon, "east": lon + 360},
                **{"lat_min": -lat % 1 * 60, "lon_min": -lon % 1 * 60, "epoch": TIMES[n]},
            )
        )
    return "\n".join(lines) + "\n"


TIMES = START.replace(tzinfo=UTC).timestamp() + 5400 * np.arange(COUNT)


def check(path, track):
    fixes, rejects, _ = read(path)
    assert (fixes.track, fixes.time.tolist(), rejects) == ([track] * COUNT, TIMES.tolist(), [])
    np.testing.assert_allclose([fixes.lat, fixes.lon], [LAT, LON], atol=1e-5, rtol=0)
    return fixes


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export(name, write):
    above, row, track = EXPORTS[name]
    check(write(table(above, row), "file.csv"), track)


def test_vms_gives_fishing_boats_in_knots(write):
    fixes = check(write(table(*EXPORTS["Norwegian VMS"][:2])), "LK1")
    assert (fixes.speed[0], fixes.course[0]) == (4 * KNOT, 25)
    assert details(fixes)[0] == {"name": "Måken", "type": "fishing"}


def test_telonics_rows_that_are_no_fixes(write):
    text = table(TELONICS, TELONICS_ROW)
    text += "2025.03.14 07:00:00,,1,2,,,,,,,,,No,\n2025.03.14 08:00:00,,,,,,,,,,,Yes,No,\n"
    text += "2025.03.14 08:10:00,,,,,Failed,,,,,,,No,\n2025.03.01 08:00:00,,,,,Succeeded,1,2,,,,,Yes,\n"
    fixes, rejects, account = read(write(text))
    assert [fix.get("dead") for fix in details(fixes)] == [None, None] + [1] * (COUNT - 2)
    assert ([reject.reason for reject in rejects], account.skipped) == (["malformed", "outlier"], 2)


def test_units_in_cells(write):
    cells = ["36 km/h,90°,5 m", "10 kn,90 deg,0.2km", "3,90,7", "3 furlongs,90,7"]
    text = "track,time,lat,lon,sog,course,accuracy\n" + "".join(
        f"a,{n},1,2,{c}\n" for n, c in enumerate(cells)
    )
    fixes, (reject,), _ = read(write(text))
    np.testing.assert_allclose(
        [fixes.speed, fixes.course, fixes.accuracy], [[10, 10 * KNOT, 3 * KNOT], [90] * 3, [5, 200, 7]]
    )
    assert "'3 furlongs' is not a number" in reject.detail


def two(header, first, second):
    return table(f"{header},lat,lon", first + ",{lat},{lon}") + table("", second + ",{lat},{lon}", shift=0.5)


@pytest.mark.parametrize(
    ("text", "tracks"),
    [
        (two("Tier,sex,time", "Ada,f,{t}", "Bo,m,{t}"), {"Ada", "Bo"}),
        (two("Tier,time", "Ada,{t}", "Bo,{early}"), {"Ada", "Bo"}),
        (two("Tier,time", "Ada,{t}", "Bo,{t:2026-%m-%d %X}"), {"Ada", "Bo"}),
        (two("Fahrt,Boot,time", "A{t:%d},A,{t}", "B{t:%d},B,{t}"), {"A", "B"}),
        (two("AnimalID,CollarID,time", "0,81,{t}", "0,82,{t}"), {"81", "82"}),
        (two("id,unit_no,time", "5,81,{t}", "5,82,{t}"), {"81", "82"}),
        (two("AnimalID,CollarID,time", "Ada,81,{t}", "N/A,82,{t}"), {"Ada", "82"}),
        (two("AnimalID,CollarID,time", "Ada,81,{t}", "Ada,82,{t:2026-%m-%d %X}"), {"Ada"}),
        (
            "user_id,time,lat,lon\n" + "".join(f"{n},{START},{n},2\n" for n in range(60)),
            set(map(str, range(60))),
        ),
        (two("id,name,time", "1,Sea,{t}", "2,Sea,{early}"), {"1", "2"}),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_the_track_is_judged_by_its_values(text, tracks, write):
    fixes, rejects, _ = read(write(text))
    assert (set(fixes.track), len(fixes), rejects) == (tracks, 2 * COUNT, [])


def test_the_account_says_what_was_chosen(write):
    notes = "\n".join(read(write(two("Tier,Wann", "Ada,{t}", "Bo,{t}")))[2].notes)
    assert "the time is 'Wann'" in notes
    assert "the track is 'Tier'" in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("tag,eins,zwei,lat,lon", "7,{t},{late},{lat},{lon}"), "'eins', 'zwei' could be the time"),
        (
            table("tag,time,lat_a,lon_a,lat_b,lon_b", "7,{t},{lat},{lon},1,2"),
            "several positions, under 'lat_a'",
        ),
        (table("tag,time,p,q", "7,{t},{lat},{south}"), "no column for lat or lon"),
        (table("tag,timestamp,lat,lon", "7,{sat},{lat},{lon}"), "is not a time.*--time-unit"),
        (two("time", "{t}", "{early}"), "no column of track ids"),
        (table("tag,time,lat,lon", "7,{t},0,0"), "every position is 0, 0"),
    ],
    ids=lambda value: value[:30],
)
def test_two_readings_are_asked_about(text, words, write):
    with pytest.raises(InputError, match=words):
        read(write(text))


def test_an_animal_that_is_entered_late_in_a_file_is_still_the_track(write, small_blocks):
    assert set(read(write(two("AnimalID,CollarID,time", ",81,{t}", "Ada,82,{t}")))[0].track) == {"81", "Ada"}


def test_two_tags_on_one_animal_are_one_track(write):
    text = table("animal,tag,time,lat,lon", "Ada,1,{t},{lat},{lon}") + table(
        "", "Ada,2,{t},{lat},{lon}", shift=1e-4
    )
    assert set(read(write(text))[0].track) == {"Ada"}


def test_a_row_of_totals_changes_no_choice(write):
    assert set(read(write(table(*EXPORTS["VMS with its own names"][:2]) + "435,Total,,,,\n"))[0].track) == {
        "WD12"
    }


def test_an_empty_hemisphere_is_not_taken_for_east(write):
    with pytest.raises(InputError, match="lon \\+ EW"):
        read(write(table("tag,time,lat,NS,lon,EW", "7,{t},{south},S,{west},")))


def test_an_unknown_id_that_changes_late_in_a_file_pools_nothing(write, small_blocks):
    with pytest.raises(InputError, match="is it 'Tier'"):
        read(write(two("Tier,time", "Ada,{t}", "Bo,{t}")))


@pytest.mark.parametrize("batch_size", [3, 1000])
def test_zero_zero_is_a_position_only_for_a_track_that_passes_there(batch_size, write):
    places = {
        "through": [(0.01 * n, 0.02 * n) for n in range(-3, 4)],
        "from": [(0.01 * n, 0) for n in range(7)],
        "far": [(0, 0), (0, 0), (48, 8), (48.01, 8), (0, 0), (48.02, 8), (0, 0)],
        "near": [(0.5 + 0.001 * n, 0.5) if n != 3 else (0, 0) for n in range(7)],
        "never": [(0, 0)] * 7,
    }
    lines = [
        f"{track},{60 * n},{lat},{lon}\n"
        for track, path in places.items()
        for n, (lat, lon) in enumerate(path)
    ]
    fixes, rejects, account = read(write("track,time,lat,lon\n" + "".join(lines)), batch_size=batch_size)
    assert sorted(reject.track for reject in rejects) == ["far"] * 4 + ["near"] + ["never"] * 7
    assert len(fixes) == account.fixes == 23
    assert rejects[0].input == "far,0,0,0"


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


MOMENTS = [datetime.fromtimestamp(time, UTC).replace(tzinfo=None) for time in TIMES]
CELLS = list(zip(MOMENTS, LAT.tolist(), LON.tolist(), strict=True))


def test_a_spreadsheet_with_a_title_typed_cells_and_other_sheets(write):
    rows = [[], [None, "Collars, spring"], [None, "Collar", "Date", "Time", "Lat", "Lon", "Note"]]
    rows += [[None, 300234010000001, t.date(), t.time(), lat, lon, "a\nb"] for t, lat, lon in CELLS]
    data = workbook(About=[["Who", "What"], ["a", "b"]], Fixes=rows)
    assert check(write(data, "a.xlsx"), "300234010000001").position[0] == 4
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        writer.writestr("a.xlsx", data)
    check(write(archive.getvalue(), "a.zip"), "300234010000001")


def test_sheets_with_no_ids_are_named_after_the_file_or_themselves(write):
    rows = [["time", "lat", "lon"], *CELLS]
    check(write(workbook(Sheet1=rows), "Ada.xlsx"), "Ada")
    check(write(workbook(Sheet1=rows, Notes=[["Collared in spring"]]), "Ada.xlsx"), "Ada")
    assert set(read(write(workbook(Ada=rows, Bo=rows), "herd.xlsx"))[0].track) == {"Ada", "Bo"}
