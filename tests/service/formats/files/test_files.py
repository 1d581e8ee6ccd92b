import bz2
import doctest
import gzip
import io
import json
import lzma
import struct
import sys
import zipfile
from datetime import UTC, datetime
from functools import partial

import msgpack
import numpy as np
import polars as pl
import pytest
import typer
import zstandard
from typer.testing import CliRunner

from tests.service.formats.examples import FIX, ISO, KNOWN, T, read, rows
from wakeline.service.cli.common.flags import READING
from wakeline.service.cli.common.given import with_settings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.errors import InputError
from wakeline.service.formats.files import collecting, reading
from wakeline.service.formats.files.sorting import Sorter

CSV = ("track,time,lat,lon\n" + "".join(f"a,{T + n},{n / 8},2\n" for n in range(200))).encode()
EXPECTED = [("a", T + n, n / 8, 2, None, None, None) for n in range(200)]
RECORDS = [dict(zip(FIX, fix, strict=False)) for fix in EXPECTED]


def zipped(data, **others):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, content in {"data/a.csv": data, **others}.items():
            writer.writestr(name, content)
    return archive.getvalue()


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zstandard.compress, bz2.compress, lzma.compress, zipped])
def test_compression_is_told_from_content_and_a_cut_file_is_refused(pack, write):
    assert rows(read(write(pack(CSV), "data"))[0]) == EXPECTED
    with pytest.raises(InputError, match="cut short"):
        read(write(pack(CSV)[:-20]))


@pytest.mark.parametrize(
    "content",
    [
        zstandard.compress(CSV[:999]) + zstandard.compress(CSV[999:]),
        b"\x50\x2a\x4d\x18\x02\0\0\0hi" + zstandard.compress(CSV),  # a frame to skip, as pzstd writes
        zipped(gzip.compress(CSV), **{"notes.txt": "Some ships, at sea.", "__MACOSX/._a.csv": "\0"}),
        b"".join(map(msgpack.packb, RECORDS)),
        msgpack.packb(RECORDS),
        json.dumps(RECORDS),
        "".join(map(json.dumps, RECORDS)),
        "\n".join(json.dumps(record, indent=2) for record in RECORDS),
        "\n".join(json.dumps({"results": RECORDS[n : n + 50], "next": {"a": 1}}) for n in range(0, 200, 50)),
        gzip.compress(parquet(pl.DataFrame(RECORDS))),
    ],
    ids=range(10),
)
def test_containers(content, write, small_blocks):
    fixes, rejects, _ = read(write(content))
    assert (rows(fixes), rejects) == (EXPECTED, [])


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV))))
    assert rows(read("-")[0]) == EXPECTED


def test_a_broken_record_in_a_document_costs_only_itself(write):
    lines = json.dumps(RECORDS[:3], indent=1).split("\n")
    lines[9] = '  "time": oops,'
    fixes, (reject,), _ = read(write("\n".join(lines)))
    assert (fixes.position.tolist(), reject.line) == ([2, 14], 8)


def test_a_file_of_mixed_messages(write):
    names = ["aisstream", "BarentsWatch", "Traccar", "gpsd TPV", "OwnTracks", "Gundi", "GeoJSON"]
    fixes, _, account = read(write("\n".join(json.dumps(KNOWN[name][0]) for name in names)))
    assert rows(fixes) == [KNOWN[name][1] for name in names]
    assert all(name in account.lines()[0] for name in names)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet_with_typed_times_and_points(zone, write):
    time = pl.Series([datetime.fromtimestamp(T + 0.25, UTC)] * 2).dt.cast_time_unit("ns")
    time = time.dt.convert_time_zone(zone) if zone else time.dt.replace_time_zone(None)
    points = [struct.pack("<BIdd", 1, 1, 2.5, 1.5), None]
    frame = pl.DataFrame(
        {"mmsi": [244000001] * 2, "base_date_time": time, "geometry": points, "tags": [[1], [2]]}
    )
    fixes, (reject,), _ = read(write(parquet(frame), "[odd]*.parquet"))
    assert (rows(fixes), reject.line) == ([("244000001", T + 0.25, 1.5, 2.5, None, None, None)], 2)


def test_gpx_that_is_cut_short_keeps_its_points(write):
    point = (
        f'<trkpt lat="1" lon="2"><time>{ISO}</time><extensions><g:speed>3</g:speed></extensions></trkpt>\n'
    )
    text = f'\n<?xml version="1.0"?><gpx><trk><trkseg>\n{point}<trkpt lat="1" lon="2"/>\n<trkpt la'
    fixes, rejects, _ = read(write(text, "walk.gpx"))
    assert rows(fixes) == [("walk", T, 1, 2, 3, None, None)]
    assert [(reject.line, reject.detail[:7]) for reject in rejects] == [(4, "no time"), (5, "broken ")]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aa">]><gpx>&a;</gpx>', "entities"),
        ("<kml></kml>", "only XML that is read is GPX"),
        (zipped(b"", **{"[Content_Types].xml": ""}), "save it as CSV"),
        (zipped(CSV, **{"b.csv": "track,time,lat,lon\na,01/02/2025,1,2"}), "b.csv.*--date-order"),
        (json.dumps(KNOWN["gpsd scaled"][0]), "no time.*arrival"),
        (json.dumps(KNOWN["Digitraffic"][0]), "--track-id"),
        ('{"class": "SKY"}', "no ship's or tracker's position"),
        (bytes(range(256)), "not CSV"),
    ],
    ids=range(8),
)
def test_refusals(content, words, write):
    with pytest.raises(InputError, match=words):
        read(write(content))


def test_a_wrong_path_is_found_before_any_reading(write, tmp_path):
    for path, words in ((tmp_path / "absent.csv", "No such file"), (tmp_path, "is a folder")):
        with pytest.raises(InputError, match=words):
            read(write(""), path)


def test_files_merge_in_stable_time_order_through_the_disk(write, small_blocks, monkeypatch):
    monkeypatch.setattr(reading, "Sorter", partial(Sorter, 100))
    monkeypatch.setattr(collecting, "KEPT_INPUT_BYTES", 40_000)
    times = np.random.default_rng(0).integers(T, T + 50, (2, 300)).tolist()
    texts = [[f"{name},{time},1,2" for time in column] for name, column in zip("ab", times, strict=True)]
    paths = [write("\n".join(["track,time,lat,lon", *lines]), lines[0][0]) for lines in texts]
    assert [len(fixes) for fixes, _ in reading.stream_fixes(paths, batch_size=250)] == [250, 250, 100]
    fixes = read(*paths, batch_size=77)[0]
    expected = sorted((time, file, row + 2) for file in (0, 1) for row, time in enumerate(times[file]))
    rejects = [fixes.reject(row, "late", "") for row in range(600)]
    assert [(t, r.source, r.line) for t, r in zip(fixes.time, rejects, strict=True)] == [
        (time, str(paths[file]), line) for time, file, line in expected
    ]
    assert all(r.input == texts[0][r.line - 2] for r in rejects if r.track == "a")
    last = next(r for r in rejects if (r.track, r.line) == ("b", 301))
    assert json.loads(last.input) == {"track": "b", "time": times[1][-1], "lat": 1, "lon": 2}


def test_the_account_names_layout_counts_and_examples_and_steers_no_terminal(write):
    text = f"MMSI,BaseDateTime,LAT,LON\nAda,{ISO},1,2\nADA,{ISO},1,2\n"
    text += f"\x1b[2J,\x9b1m,1,2\n2190064,{ISO},1,2\n"
    path = write(text, "a\x1b.csv")
    name = str(path).replace("\x1b", "\\x1b")
    assert read(path)[2].lines(2) == [
        f"{name}: CSV, NOAA MarineCadastre",
        "the ids 'Ada' and 'ADA' look alike, but are two tracks",
        "Read 2 fixes of 2 tracks; 1 reject; 1 other message skipped.",
        f"  malformed: 1, such as {name} line 4 (track \\x1b[2J):"
        " BaseDateTime '\\x9b1m' is not a date and time",
    ]


def test_names_that_are_not_utf8_leave_a_reject_writable(write):
    _, (reject,), _ = read(write(b"track,time,lat\xff,lon\na,1,2,3\na,1,x,3\n", "\udcff.csv"))
    assert (reject.source[-10:], reject.detail) == ("\\udcff.csv", "lat\\udcff 'x' is not a number")


def test_read_fixes_warns_of_rejects_and_explains_bad_options(write):
    assert doctest.testmod(reading) == (0, 3)
    with pytest.warns(UserWarning, match="line 202"):
        assert rows(reading.read_fixes(write(CSV + b"a,soon,1,2\n"))) == EXPECTED
    wrong = {"time_zone": "Mars", "crs": "flat", "encoding": "hex", "speed_unit": "warp", "columns": ["x=y"]}
    for name, value in (wrong | {"shapes": [{"lat": "a"}], "colour": 1}).items():
        with pytest.raises(InputError, match=name):
            reading.read_fixes(write(CSV), **{name: value})


def test_flags_variables_and_the_settings_file_reach_the_options(write, monkeypatch):
    config = write(
        'time_zone = "+02:00"\n[[shapes]]\ntime = "t"\nlat = "a"\nlon = ["o", "p"]\n', "wakeline.toml"
    )
    monkeypatch.setenv("WAKELINE_DATE_ORDER", "dmy")
    app, built = typer.Typer(), []

    @app.command()
    @with_settings(*READING)
    def command(given):
        built.append(given.sources().build(ReadOptions))

    CliRunner().invoke(
        app,
        ["--config", str(config), "--column", "track=a, b", "--column", "lat=y", "--speed-unit", "KPH"],
        catch_exceptions=False,
    )
    (options,) = built
    assert (options.columns, options.speed_unit) == ({"track": "a, b", "lat": "y"}, "km/h")
    assert (options.time_zone, options.date_order, options.shapes[0].lon) == ("+02:00", "dmy", ("o", "p"))
