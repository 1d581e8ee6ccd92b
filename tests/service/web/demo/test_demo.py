"""`wakeline demo` in a script and in a terminal."""

import contextlib
import json
import os
import pty
import re
import signal
import subprocess

import pytest

from tests.needs import WAKELINE, nothing_compiled
from tests.service.kafka.harness import DEMO
from tests.service.web.stage import changes, request
from wakeline.service import InputError, annotate, read_fixes
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.web.demo.examples import save_examples
from wakeline.service.web.demo.shows import HERD, SHIPS

QUICKLY = ("demo", "--no-browser", "--port", "0", "--speed", "1e6", "--exit-at-end")


@pytest.mark.parametrize("least", ["warning", "info"])
def test_a_log_gets_plain_lines_with_every_alert_of_that_severity(start, least):
    demo = start(*QUICKLY, *["--min-severity", least] * (least == "info"))
    assert demo.wait() == 0
    lines = [line.split(maxsplit=3)[2:] for line in demo.log.splitlines() if line.startswith("2020")]
    told = sorted(text.split(maxsplit=1)[1] for kind, text in lines if kind != "tracks")
    raised = annotate(read_fixes(DEMO), "vessel", settings=EngineSettings(zones=SHIPS.zones)).alerts
    assert told == sorted(each.message for each in raised if least == "info" or each.severity != "info")
    assert "(example)" in demo.log and "\x1b" not in demo.log
    assert re.fullmatch(r"\d+ under way, .*\d+ moored.*\. Open: .*\d+ stay \(info\).*", lines[-1][1])


def test_a_users_zones_replace_the_examples_and_their_names_stay_text(start, tmp_path):
    narrows = {"type": "Point", "coordinates": [-74.044, 40.606]}
    zone = {"type": "Feature", "properties": {"name": "\x1b[2J[red]", "radius": 500}, "geometry": narrows}
    (tmp_path / "zone.geojson").write_text(json.dumps(zone))
    demo = start(*QUICKLY, "--zones", tmp_path / "zone.geojson")
    assert demo.wait() == 0
    assert r"has entered \x1b[2J[red]" in demo.log and "example" not in demo.log and "\x1b" not in demo.log


def test_a_terminal_gets_bars_and_its_cursor_back():
    ours, theirs = pty.openpty()
    with subprocess.Popen([WAKELINE, *QUICKLY], stdout=theirs, env=os.environ | {"TERM": "xterm"}) as demo:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    text = shown.decode()
    assert demo.returncode == 0 and "WARNING" in text and "state_change" not in text
    assert re.search(r"under way +\d+ .*█", text)
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_page_is_up_and_a_signal_is_heard_while_it_compiles(start, tmp_path, number):
    demo = start("demo", "--no-browser", "--port", 0, env=nothing_compiled(tmp_path))
    demo.until(lambda: "Compiling" in changes(demo.address)["notice"], "it told viewers")
    assert request(demo.address, "/")[0] == 200
    demo.popen.send_signal(number)
    assert demo.wait() == 0


def test_it_opens_a_browser_at_its_address(start, tmp_path):
    opener = tmp_path / "opener"
    opener.write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/part && mv {tmp_path}/part {tmp_path}/opened\n')
    opener.chmod(0o755)
    demo = start("demo", "--port", 0, env={"BROWSER": str(opener)})
    demo.until((tmp_path / "opened").exists, "it opened a browser")
    assert (tmp_path / "opened").read_text().strip() == demo.address


@pytest.mark.parametrize(
    "flags",
    [("--speed", "0"), ("--speed", "nan"), ("--port", "99999"), ("--set", "off=x"), ("--min-severity", "x")],
)
def test_mistakes_get_one_line(start, flags):
    demo = start("demo", "--no-browser", "--set", "port=0", *flags, serves=False)
    assert demo.wait() == 2 and demo.log.splitlines()[-1].startswith("wakeline: ")


def test_the_herds_story_is_told_within_a_minute_and_a_half():
    fixes, model = HERD.load(EngineSettings())
    head_start = fixes.time[0] + HERD.head_start
    early = fixes.take((fixes.time < head_start + 90 * HERD.speed).nonzero()[0])
    assert {"cluster", "mortality", "migration", "silent", "range_shift"} <= {
        alert.kind for alert in annotate(early, model).alerts
    }


def test_saving_the_examples_never_replaces_a_users_file(tmp_path):
    saved = save_examples(tmp_path / "new")
    assert save_examples(tmp_path / "new") == saved
    (tmp_path / "zones.geojson").write_text("mine")
    with pytest.raises(InputError, match=r"zones\.geojson is there already"):
        save_examples(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"new", "zones.geojson"}
    assert (tmp_path / "zones.geojson").read_text() == "mine"
