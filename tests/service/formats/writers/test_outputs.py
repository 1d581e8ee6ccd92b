import csv
import json
import os
import stat
import subprocess
import sys
from datetime import UTC, datetime

import msgspec
import polars as pl
import pytest

from tests.service.formats.examples import T, read, rows
from wakeline.kernels.codecs.packed import pack
from wakeline.service.cli.main import build_app
from wakeline.service.errors import InputError
from wakeline.service.formats.writers import table_outputs
from wakeline.service.formats.writers.outputs import open_output
from wakeline.service.records.reject import Reject

EXTENSIONS = ["jsonl", "csv", "parquet", "geojson"]
IDS = ["=SUM(A1)", "+1", "-2+3", "@a", "'=b", "'plain", 'a,"b"', "007", "Zoë\nII"]


class Note(msgspec.Struct):
    lat: float
    lon: float
    after: dict


def write_states(path):
    with open_output(path) as output:
        for n, track in enumerate(IDS):
            state = {
                "track": track,
                "time": datetime.fromtimestamp(T + n / 4, UTC),
                "lat": -1.5,
                "lon": n / 7,
            }
            state |= {"speed": None if n < 3 else 0.25, "probs": {"stopped": 0.5, f"mode{n // 4}": 0.5}}
            if output.takes_json:
                output.write_packed(pack([msgspec.json.encode(state)]))
            else:
                output.write_frame(pl.DataFrame([state]))


def records_in(path):
    if path.suffix == ".parquet":
        return pl.read_parquet(path).to_dicts()
    with path.open(newline="", encoding="utf-8") as file:
        if path.suffix == ".geojson":
            return [feature["properties"] for feature in json.load(file)["features"]]
        return list(csv.DictReader(file) if path.suffix == ".csv" else map(json.loads, file))


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(table_outputs, "PART_ROWS", 2)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_our_output_reads_back_as_input(extension, tmp_path):
    write_states(tmp_path / f"out.{extension}")
    expected = [(track, T + n / 4, -1.5, n / 7) for n, track in enumerate(IDS)]
    assert [fix[:4] for fix in rows(read(tmp_path / f"out.{extension}")[0])] == expected
    assert [path.name for path in tmp_path.iterdir()] == [f"out.{extension}"]


def test_csv_keeps_formulas_as_text_and_gives_each_key_of_a_map_a_column(tmp_path):
    write_states(tmp_path / "out.csv")
    records = records_in(tmp_path / "out.csv")
    assert [record["track"] for record in records] == [f"'{track}" for track in IDS[:5]] + IDS[5:]
    assert [record["probs.mode2"] for record in records] == [""] * 8 + ["0.5"]
    assert (records[1]["time"], records[1]["lat"]) == ("2025-03-04T10:15:30.250Z", "-1.5")


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_records_whose_maps_differ(extension, tmp_path):
    maps = [{}, {"speed": 1}, {"speed": 2.5, "state": "=x"}, {"state": 3, "cleared": True, "at": [1, 2]}]
    with open_output(tmp_path / f"out.{extension}", Note) as output:
        for group in (maps[:2], maps[2:], maps[:1]):
            output.write_records([Note(1.0, 2.0, after) for after in group])
    records = records_in(tmp_path / f"out.{extension}")
    if extension in ("jsonl", "geojson"):
        assert [record["after"] for record in records] == [*maps, {}]
    else:
        assert [float(record["after.speed"] or 0) for record in records] == [0, 1, 2.5, 0, 0]
        assert [record["after.state"] for record in records[2:4]] == [
            "'=x" if extension == "csv" else "=x",
            "3",
        ]


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("record_type", [None, Reject])
def test_an_empty_result_is_a_valid_file(extension, record_type, tmp_path):
    path = tmp_path / f"out.{extension}"
    with open_output(path, record_type) as output:
        output.write_records([])
        if output.takes_json:
            output.write_packed(pack([]))
    assert records_in(path) == []
    if extension == "csv" and record_type:
        assert path.read_text().startswith("reason,detail,")


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_failed_run_leaves_the_old_file(extension, write, tmp_path):
    path = write("old", f"out.{extension}")
    with pytest.raises(KeyboardInterrupt), open_output(path) as output:
        output.write_records([Reject("late", "")] * 5)
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_link_and_the_permissions_survive(write, tmp_path):
    write("old", "real.jsonl").chmod(0o640)
    (tmp_path / "link.jsonl").symlink_to("real.jsonl")
    write_states(tmp_path / "link.jsonl")
    assert len(records_in(tmp_path / "real.jsonl")) == len(IDS)
    assert stat.S_IMODE((tmp_path / "real.jsonl").stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("name", "words"), [("a.xlsx", ".parquet"), ("no/a.csv", "no folder"), ("d.csv", "is a folder")]
)
def test_a_bad_target_is_refused_at_once(name, words, tmp_path):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(InputError, match=words), open_output(tmp_path / name):
        pytest.fail("the work began")


def test_a_pipe_is_written_in_place(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_states(tmp_path / "pipe")
    assert os.read(reader, 9999).count(b"\n") == len(IDS)
    assert (tmp_path / "pipe").is_fifo()
    os.close(reader)


def test_a_descriptor_that_leads_to_a_file_is_appended_to(write):
    with write("old\n", "log").open("ab") as log:
        write_states(f"/dev/fd/{log.fileno()}")
        log.write(b"new\n")
    lines = open(log.name, encoding="utf-8").readlines()  # noqa: SIM115
    assert (lines[0], len(lines), lines[-1]) == ("old\n", len(IDS) + 2, "new\n")


def test_csv_to_json_lines_needs_no_heavy_library(write):
    code = """if True:
        import sys
        from wakeline.service.formats.files import reading as files
        from wakeline.service.formats.writers import outputs
        with outputs.open_output("/dev/stdout") as output:
            output.write_records([files.read_fixes(sys.argv[1]).reject(0, "late", "")])
        assert not {"polars", "pyais", "pyproj"} & sys.modules.keys()
    """
    done = subprocess.run(
        [sys.executable, "-c", code, write("track,time,lat,lon\na,1,2,3")], capture_output=True
    )
    assert (done.stderr, json.loads(done.stdout)["input"]) == (b"", "a,1,2,3")


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_ships_name_stays_text_in_states_and_alerts(extension, write, tmp_path):
    name = '=HYPERLINK("x",A1)'
    # It stops after twenty minutes, which raises an alert.
    fixes = [
        {"track": "a", "time": T + 60 * n, "lat": 50 + min(n, 20) / 300, "lon": 1, "name": name}
        for n in range(60)
    ]
    states, alerts = tmp_path / f"states.{extension}", tmp_path / f"alerts.{extension}"
    command = [
        "annotate",
        write("\n".join(map(json.dumps, fixes))),
        "--model",
        "vessel",
        "--out",
        states,
        "--alerts",
        alerts,
    ]
    build_app(("annotate",))(list(map(str, command)), standalone_mode=False)
    records = records_in(states) + records_in(alerts)
    assert len(records) > 60
    assert {record["name"] for record in records} == {"'" * (extension == "csv") + name}
    if extension == "csv":
        assert not [cell for record in records for cell in record.values() if cell.startswith(("=", "@"))]
    assert set(read(states)[0].details["name"]) == {name}
