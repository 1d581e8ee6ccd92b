import numpy as np
import pytest

from tests.service.formats.examples import ISO, KNOT, T, read, rows
from wakeline.service.errors import InputError

HEADER = "track,time,lat,lon,note\n"
GOOD = f"a,{ISO},1.5,2.5,\n"


@pytest.mark.parametrize(
    ("row", "words", "track"),
    [
        ("a,17:42.0,1,2,", "time '17:42.0' has no date", "a"),
        ("a,10:15:30,1,2,", "time '10:15:30' has no date", "a"),
        ("a,,1,2,", "no time", "a"),
        ("a,0.0123,1,2,", "time '0.0123' is not a time", "a"),
        ("a,01/02/2025 10:00,1,2,", "--date-order", "a"),
        *(
            (f"{bad},{ISO},1,2,", "no track id", None)
            for bad in ("", "  ", "NA", "null", "#N/A", '""', "3.67E+08")
        ),
        (f"a,{ISO},,,", "no position: lat is empty", "a"),
        (f"a,{ISO},1", "no position: lon is empty", "a"),
        (f"a,{ISO},1,#DIV/0!,", "lon '#DIV/0!' is not a number", "a"),
        (f"a,{ISO},1,5,2,5,x", "7 cells", None),
        (f'a,{ISO},1,2,"open', "quote", None),
        (f"a,{ISO},1,2," + "x" * 70_000, "65,536", None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_row_is_one_reject_with_its_line(row, words, track, write):
    quoted = f'"a",{ISO},1.5,2.5,"two\nlines"\n'
    path = write("Title\n" + HEADER + quoted + "\n" + row + "\n" + GOOD + quoted)
    fixes, (reject,), _ = read(path)
    assert (fixes.track, fixes.position.tolist()) == (["a"] * 3, [3, 7, 8])
    assert (reject.source, reject.line, reject.track, reject.input) == (str(path), 6, track, row[:1024])
    assert words in reject.detail


def test_two_stray_quotes_swallow_no_rows(write):
    stray = f'b,{ISO},1,2,"open\n'
    fixes, rejects, _ = read(write(HEADER + stray + GOOD + stray + stray + GOOD))
    assert (fixes.position.tolist(), [reject.line for reject in rejects]) == ([3, 6], [2, 4, 5])


def test_a_file_cut_off_in_its_last_row_and_files_joined_end_to_end(write):
    fixes, (reject,), _ = read(write(HEADER + GOOD + HEADER + GOOD + f"a,{ISO},1.5,2"))
    assert (len(fixes), reject.line, "cut short" in reject.detail) == (2, 5, True)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "Collar ID;UTC_Date;UTC_Time;LMT_Date;LMT_Time;Latitude [°];Longitude [°]\n"
            "7;2025-03-04;10:15:30;2025-03-04;12:15:30;1,5;2,5",
            {},
        ),
        (
            "Device Name,Date & Time [Local],Date & Time [GMT],Latitude,Longitude\n"
            "7,2025-03-04 12:15:30,2025-03-04 10:15:30,1.5,2.5",
            {},
        ),
        ("tag,date,time,lat,long\n7,2025-03-04 00:00:00,101530,1.5N,2°30'E", {}),
        (f"tag,date,time,lat,long\n7,2025-03-04,{ISO},1.5,2.5", {}),
        ("tag,date,time,lat,long\n7,45720,10:15:30,1.5,2.5", {}),
        ("id,yr,month,day,hr,min,sec,y,x\n7.0,25,3,4,10,15,30,1.5,2.5", {}),
        ("track,Time (UTC+2),lat,lon\n7,2025-03-04 12:15:30,1.5,2.5", {}),
        (f'"track" "time" "lat" "lon"\n"1" 7 "{ISO}" 1.5 2.5\n"2"   7 "{ISO}" 1.5 2.5', {}),
        (f"time,lat,lon,altitude\n{ISO},1.5,2.5,30", {}),
        ("track,time,lat,lon,direction\n" + f"7,{ISO},1.5,2.5,inbound\n" * 3, {}),
        (f"Tier,time,lat,lon\nx,{ISO},1.5,2.5", {"track_id": 7}),
        ("track,time,lat,lon\n7,45720.427430556,1.5,2.5", {"time_unit": "days"}),
        ("track,time,lat,lon\n7,2025-03-04 11:15:30,1.5,2.5", {"time_zone": "Europe/Oslo"}),
        ("a;b;c;d;e\n7;2025-03-04;10:15:30;1.5;2.5", {"columns": ["track=a", "time=b+C", "lat=d,lon=e"]}),
    ],
)
def test_layouts_of_one_fix(text, options, write):
    assert set(rows(read(write(text, "7.csv"), **options)[0])) == {("7", T, 1.5, 2.5, None, None, None)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (
            "time,lat,lon\n" + "".join(f"{T + n // 2},{n},2\n" for n in range(9)),
            "several positions at one time",
        ),
        ("track,lat,lon\na,1,2", "--column time"),
        (f"track,time,lat,lat,lon\na,{ISO},1,3,2", "two columns 'lat'"),
        ("track,time,lat,lon\na,45720.4274,1,2", "--time-unit days"),
        (f"track,time,lat,lon\na,{ISO},151.2,-33.9", "swapped"),
        (f"track,time,lat,lon\na,{ISO},6234567,512345", "projected.*--crs"),
        (f"track,time,northing,easting\na,{ISO},10,20", "projected.*--crs"),
        (f"track,time,y,x\na,{ISO},6234567,512345", "projected.*--crs"),
        (
            "track,time,lat,lon\na,01/02/2025 10:00,1,2\na,02/02/2025 10:00,1,2",
            "2 January 2025 or 1 February 2025.*--date-order",
        ),
        (
            "track,time,lat,lon\na,13/02/2025,1,2\na,02/14/2025,1,2\na,03/02/2025,1,2",
            "day first and some not",
        ),
    ],
)
def test_what_would_take_a_guess_is_refused(text, words, write):
    with pytest.raises(InputError, match=words):
        read(write(text))


def test_one_late_date_settles_the_order_of_all(write, small_blocks):
    text = HEADER + "a,03/04/2025 10:15:30,1,2,\n" * 100
    assert read(write(text + "a,03/13/2025 00:00,1,2,"))[0].time[0] == T
    assert read(write(text + "a,13/04/2025 00:00,1,2,"))[0].time[0] == T + 30 * 86_400


def test_the_danish_layout_is_day_first_unless_its_dates_deny_it(write):
    text = "# Timestamp,Type of mobile,MMSI,Latitude,Longitude\n{},Class A,219999001,56,11\n"
    assert read(write(text.format("04/03/2025 10:15:30")))[0].time[0] == T
    assert read(write(text.format("3/14/2025 10:15:30")))[0].time[0] == T + 10 * 86_400


@pytest.mark.parametrize(
    "name", ["individual_id", "individual-local-identifier", "individual.local.identifier", "Animal"]
)
def test_two_animals_on_one_tag_are_two_tracks(name, write):
    text = f"timestamp,location_lat,location_long,tag_id,{name}\n{ISO},1,2,6001,5001\n{ISO},3,4,6001,5002\n"
    assert read(write(text))[0].track == ["5001", "5002"]


def test_visible_and_argos_classes(write):
    cells = ["true,3,", "TRUE,B,", "true,1,820", "true,,", "FALSE,3,", "true,Z,"]
    text = "id,timestamp,location-lat,location-long,visible,argos:lc,argos:error-radius\n"
    fixes, rejects, _ = read(write(text + "".join(f"a,{ISO},1,2,{cell}\n" for cell in cells)))
    assert [fix[6] for fix in rows(fixes)] == [250, 10_000, 820, None]
    assert [(r.reason, r.detail.partition(": ")[2]) for r in rejects] == [
        *(("outlier", "visible is 'FALSE'"), ("outlier", "argos:lc is 'Z'"))
    ]


def test_projected_coordinates_with_their_crs_beside_a_file_in_degrees(write):
    # Zone 33's central meridian is 15 degrees east, where the equator is at 500 km east and 0 north.
    projected = write(f"id,time,Easting,Northing\nb,{T - 1},500000,0\nb,{T},1e30,0\n", "utm.csv")
    fixes, (reject,), _ = read(projected, write(HEADER + GOOD), crs="EPSG:32633")
    np.testing.assert_allclose([fixes.lat, fixes.lon], [[0, 1.5], [15, 2.5]], atol=1e-9)
    assert reject.reason == "out_of_range"


def test_longitudes_to_360_and_separators_of_thousands(write):
    text = "mmsi;time;lat;lon;accuracy\n" + f"244.000.001;{ISO};1,5;350,5;1.200\n" * 3
    assert set(rows(read(write(text))[0])) == {("244000001", T, 1.5, -9.5, None, None, 1200)}


def voyage(header, factor, step=60, pace=5.0):
    """A ship on a winding course with GPS noise, in shuffled rows, and its true speed in time order."""
    random = np.random.default_rng(step)
    speed = pace * (1 + 0.5 * np.sin(np.arange(300) / 30))
    moves = speed * step * np.exp(1j * np.cumsum(random.normal(0, 0.2, 300)))
    places = (np.cumsum(moves) + random.normal(0, 2, 300) + 2j * random.normal(size=300)) / 111_195
    lines = [
        f"a,{T + n * step},{places[n].real},{places[n].imag},{speed[n] / factor}\n"
        for n in random.permutation(300)
    ]
    return header + "\n" + "".join(lines), speed


@pytest.mark.parametrize("step", [1, 60, 1800])
@pytest.mark.parametrize("factor", [1, KNOT, 1 / 3.6, 0.44704, 0.01])
@pytest.mark.parametrize("header", ["track,time,lat,lon,speed", "animal,timestamp,lat,lon,Speed"])
def test_the_unit_of_speed_is_found_from_the_positions(header, factor, step, write):
    text, speed = voyage(header, factor, step)
    np.testing.assert_allclose(read(write(text))[0].speed, speed)


def test_a_speed_that_cannot_be_checked_or_fits_no_unit(write):
    still = voyage("track,time,lat,lon,speed", 1, pace=0.001)
    fixes, _, account = read(write(still[0]))
    assert (fixes.speed.tolist(), account.notes) == (still[1].tolist(), [])
    for text in (
        still[0].replace("track,", "animal,"),
        *(voyage("track,time,lat,lon,speed", f)[0] for f in (0.1, np.inf)),
    ):
        fixes, _, account = read(write(text))
        assert np.isnan(fixes.speed).all()
        assert "--speed-unit" in account.notes[0]


def test_a_unit_in_the_header_or_a_flag_is_believed(write):
    text, speed = voyage("track,time,lat,lon,Speed [km/h]", 1)
    np.testing.assert_allclose(read(write(text))[0].speed, speed / 3.6)
    np.testing.assert_allclose(read(write(text), speed_unit="kn")[0].speed, speed * KNOT)
    assert np.isnan(read(write(text), speed_unit="none")[0].speed).all()
