"""`wakeline watch` as a process: kills, restarts, a full disk and mistakes."""

import resource
import sqlite3
from contextlib import closing

import msgspec
import pytest

from tests.service.kafka.harness import DEMO, by_track, fix
from tests.service.local.harness import Watcher
from wakeline.service import annotate, load_model, read_fixes, save_model
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.formats.messages.message_decoder import encode_fixes
from wakeline.service.local.store import FILE
from wakeline.service.web.demo.shows import SHIPS

EXACT = ("--model", "vessel", "--no-learn", "--zones", SHIPS.zones)


@pytest.fixture(scope="module")
def expected():
    """Each track's alerts and last state, from a clean run."""
    states, alerts, _ = annotate(read_fixes(DEMO), "vessel", settings=EngineSettings(zones=SHIPS.zones))
    return by_track(msgspec.to_builtins(alerts)), {state["track"]: state for state in states}


def test_kills_in_the_middle_of_a_file_change_nothing(watch, expected):
    for _ in range(2):
        running = watch(DEMO, *EXACT, "--speed", 4000).ready()
        running.has_committed(2500)
        shown = running.api("alerts")
        running.kill()
        assert shown and shown == watch.alerts()[: len(shown)]
    last = watch(DEMO, *EXACT)
    last.says("end of the input")
    assert 0 < last.metric("fixes_total") < 11_000 and last.metric("rejects_total") == 0
    assert by_track(last.api("alerts")) == expected[0]
    assert {state["track"]: state for state in last.api("tracks")} == expected[1]
    last.stop()


def test_a_feed_that_repeats_itself_after_a_kill_raises_nothing_twice(watch, receiver, expected):
    lines = encode_fixes(read_fixes(DEMO).in_time_order())
    first = watch(receiver.url, *EXACT)
    receiver.accept()
    receiver.send(lines[:7000])
    first.has_committed(7000)
    before = first.api("tracks"), first.api("changes")["alerts"]
    first.kill()

    second = watch(receiver.url, *EXACT).ready()
    receiver.accept()
    assert by_track(second.api("tracks")) == by_track(before[0])
    still_open = [
        {alert["id"] for alert in alerts if alert["standing"] == "open" and alert["kind"] == "zone"}
        for alerts in (before[1], second.api("changes")["alerts"])
    ]
    assert still_open[0] == still_open[1] != set()
    receiver.send([b"not a fix", *lines[6900:]])
    second.has_committed(len(lines) - 6900 + 1)
    assert by_track(second.api("alerts")) == expected[0]
    assert "Rejected 1 as malformed" in second.log
    assert second.metric("source_up") == 1 and second.metric("source_last_fix_seconds") > 0


def test_a_full_disk_and_a_second_watch_are_told_and_damage_nothing(watch, expected):
    running = watch(DEMO, *EXACT, "--speed", 1000).ready()
    running.has_committed(500)
    second = watch(DEMO, *EXACT)
    assert second.wait() == 1 and "another wakeline watch is already using" in second.log

    # A limit on the size of files fails a write just as a full disk does, and needs no rights.
    size = (watch.state / f"{FILE}-wal").stat().st_size
    resource.prlimit(running.popen.pid, resource.RLIMIT_FSIZE, (size + 50_000,) * 2)
    assert running.wait() == 1 and "the disk is full" in running.log.splitlines()[-1]
    assert watch.query("PRAGMA integrity_check") == [("ok",)]
    assert watch(DEMO, *EXACT, "--exit-at-end").wait() == 0
    assert by_track(watch.alerts()) == expected[0]


def test_what_was_learnt_is_kept_until_another_model_is_chosen(watch, receiver, tmp_path):
    save_model(load_model("vessel").model_copy(update={"id": "own"}), tmp_path / "own.json")
    first = watch(DEMO, "--model", tmp_path / "own.json", "--speed", 6000, "--set", "learn_interval=0.1")
    first.until(lambda: first.metric("model_version") >= 2, "it had learnt")
    first.kill()
    assert watch(receiver.url, "--model", "wildlife", "--set", "walk.names=one,two").wait() == 2

    kept = watch(receiver.url).ready()
    assert kept.metric("model_info", id="own") == 1 and kept.metric("model_version") >= 2
    assert kept.metric("learnt_steps_total") > 0 and kept.metric("live_tracks") > 0
    kept.stop()
    other = watch(receiver.url, "--model", "vessel").ready()
    assert other.metric("model_info", id=load_model("vessel").id) == 1 and other.metric("model_version") == 0


def test_old_alerts_expire_but_not_those_of_open_episodes(watch, expected):
    running = watch(DEMO, *EXACT, "--set", "keep_alerts=1")
    running.says("end of the input")
    raised = [alert for alerts in expected[0].values() for alert in alerts]
    cleared = {alert["episode"] for alert in raised if alert["after"].get("cleared")}
    still_open = {alert["id"] for alert in raised if alert["episode"] == alert["id"]} - cleared
    running.until(lambda: {alert["id"] for alert in running.api("alerts")} == still_open, "they expired")
    assert still_open and {alert["id"] for alert in running.api("changes")["alerts"]} <= still_open


def test_a_stop_commits_the_fixes_that_were_waiting(watch, receiver):
    running = watch(receiver.url, *EXACT, "--set", "reorder_window=1h").ready()
    receiver.accept()
    receiver.send(fix("ship", step) for step in (1, 0, 2))
    running.until(lambda: running.metric("held_fixes") == 3, "they were held")
    running.stop()
    again = watch(receiver.url, *EXACT).ready()
    assert [state["lat"] for state in again.api("tracks")] == [fix("ship", 2)["lat"]]


def test_without_a_state_folder_it_says_so_and_writes_nothing(tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    running = Watcher(["watch", DEMO, *EXACT, "--no-browser", "--port", 0, "--exit-at-end"], tmp_path / "log")
    assert running.wait() == 0 and "Nothing is kept" in running.log and "has entered" in running.log
    assert list(here.iterdir()) == []


def test_a_folder_from_a_later_release_is_left_alone(watch):
    watch.state.mkdir()
    with closing(sqlite3.connect(watch.state / FILE)) as database:
        database.executescript(
            f"CREATE TABLE t (a); PRAGMA user_version = 99; PRAGMA application_id = {int.from_bytes(b'wake')}"
        )
    before, running = (watch.state / FILE).read_bytes(), watch(DEMO)
    assert running.wait() == 1 and "has format 99" in running.log
    assert (watch.state / FILE).read_bytes() == before
