"""A file reads the same on several cores as on one, whatever becomes of the helpers."""

import io
import json
import os
import random
import signal

import numpy as np
import polars as pl
import pyais
import pytest

from wakeline.service.errors import InputError
from wakeline.service.formats import helper_processes
from wakeline.service.formats.account import Account
from wakeline.service.formats.files.reading import stream_fixes

pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.fixture
def answers(monkeypatch):
    """What helpers answered. A block waits for room, so that they get their share of a small file."""
    offer, asked = helper_processes.Helpers.offer, []

    def patiently(self, *call):
        for helper in self._helpers:
            helper._answers[0].result()
        if answer := offer(self, *call):
            asked.append(answer)
        return answer

    monkeypatch.setattr(helper_processes.Helpers, "offer", patiently)
    return asked


def untidy_table(seed):
    """Zoned times at first; later, times with no zone, and dates whose order only the last row shows."""
    chance, lines = random.Random(seed), ["id,time,lat,lon,name"]
    for row in range(1500):
        clock = f"{row // 60 % 24:02}:{row % 60:02}:00"
        time = f"2024-02-01T{clock}Z" if row < 700 else f"2024-02-02 {clock}"
        name = chance.choice(["Ada"] * 20 + ['"Bo, the second"', '"two\nlines"', '"never closed', "\u00c5se"])
        lat = chance.choice([f"{50 + row / 1e4}"] * 30 + ["north", ""])
        lines.append(f"t{row % 7},{time},{lat},4.5,{name}")
        lines += chance.choice([[]] * 60 + [[""], ["# a note"], lines[:1], ["t1,2,3,4,5,6,7"]])
        if row == 1200:
            lines.append("t1,03/02/2024 10:00:00,50,4.5,Ada")
    return "\n".join([*lines, "t1,13/02/2024 10:00:00,50,4.5,Ada", "t1,2024-02"])


def everything(path, cores, times=1):
    account, rows, rejects = Account(), [], []
    for fixes, unread in stream_fixes([path] * times, account=account, cores=cores):
        columns = fixes.track, fixes.time, fixes.lat, fixes.position, fixes.detail("name")
        rows += zip(*map(np.asarray, columns), map(fixes.input_of, range(len(fixes))), strict=True)
        rejects += unread
    return rows, rejects, account.lines()


def test_fixes_their_inputs_rejects_and_notes_are_those_of_one_core(write, answers):
    path = write(untidy_table(0))
    rows, rejects, notes = alone = everything(path, 1)
    assert not answers and len(rejects) > 100 and "times name no zone" in "".join(notes)
    assert any(b"two\nlines" in row[-1] for row in rows)
    assert everything(path, 2) == alone
    assert sum(answer.result() is not None for answer in answers) > 50
    assert any(answer.result() is None for answer in answers)  # the date that needs a second look


def test_messages_that_lean_on_earlier_ones_read_as_on_one_core(write, answers):
    """A description with no time takes that of the line before, and NMEA may come in parts."""
    chance, lines = random.Random(0), []
    for row in range(900):
        mmsi, time = 219999001 + row % 5, 1_700_000_000 + row
        fix = {"track": str(mmsi), "time": time, "lat": 50 + row / 1e4, "lon": 4}
        other = {
            "mmsi": mmsi,
            "msgtime": f"2023-11-14T22:{row // 60 + 14}:00",
            "latitude": 50,
            "longitude": 4,
        }
        name = {"class": "AIS", "type": 5, "mmsi": mmsi, "shipname": f"SHIP {row}"}
        lines.append(
            json.dumps(chance.choice([fix, fix, fix | {"lat": "north"}, name, other if row > 300 else fix]))
        )
        lines += chance.choice([[]] * 60 + [[""], ["# a note"], ["{"]])
        if row > 700:
            parts = pyais.encode_dict(
                {"type": 5, "mmsi": mmsi, "shipname": f"PARTS {row}"}, sentence_type="VDM"
            )
            lines += [f"{part},{time}" for part in parts]
    path = write("\n".join(lines))
    rows, rejects, notes = alone = everything(path, 1)
    assert {row[4][:4] for row in rows if row[4]} == {"SHIP", "PART"} and rejects
    assert "BarentsWatch" in notes[0] and "times name no zone" in notes[1]
    assert everything(path, 2) == alone
    assert sum(answer.result()[0] is not None for answer in answers) > 50


def test_one_helper_reads_parquet_for_several_files(write, answers, monkeypatch):
    monkeypatch.setattr("wakeline.service.formats.tables.parquet.BLOCK_ROWS", 20)
    rows, file = np.arange(300), io.BytesIO()
    lats = np.where(rows % 9 == 8, np.nan, 50 + rows / 1e4)
    pl.DataFrame({"mmsi": 219999001 + rows % 5, "time": 1.7e9 + rows, "lat": lats, "lon": 4.0}).write_parquet(
        file
    )
    path = write(file.getvalue())
    monkeypatch.setattr(helper_processes, "usable_cores", lambda: 2)
    monkeypatch.setattr(helper_processes, "_BYTES_ALONE", 100)
    helper_processes.start_early([path])
    monkeypatch.setattr("sys.executable", "/no/such/python")
    assert everything(path, 2, times=2) == everything(path, 1, times=2)
    assert sum(answer.result() is not None for answer in answers) > 20


def test_a_helper_that_is_killed_loses_nothing(write, answers, monkeypatch):
    ask = helper_processes._Helper.ask

    def ask_and_kill(self, *call):
        answer = ask(self, *call)
        if len(answers) == 10:
            os.kill(self._process.pid, signal.SIGKILL)
        return answer

    monkeypatch.setattr(helper_processes._Helper, "ask", ask_and_kill)
    path = write(untidy_table(1))
    assert everything(path, 2) == everything(path, 1)
    assert len(answers) > 10


def test_an_error_that_a_helper_meets_is_raised_by_its_owner(write, answers):
    rows = [b"%b,%d,50,4" % (b"a" if row < 900 else b"\xff\xfe", 1_700_000_000 + row) for row in range(1000)]
    path = write("id,time,lat,lon\n\u00e5,1700000000,50,4\n".encode() + b"\n".join(rows))
    with pytest.raises(InputError, match="are not UTF-8"):
        everything(path, 2)
    assert any(answer.result() is None for answer in answers)


def test_with_no_way_to_start_a_helper_the_owner_reads_all(write, monkeypatch):
    monkeypatch.setattr("sys.executable", "/no/such/python")
    path = write(untidy_table(2))
    assert everything(path, 2) == everything(path, 1)
