"""Stores a state folder for later releases to open. Run it once for each new format, and keep the old files.

Usage: python -m tests.released.watch.record NAME
"""

import gzip
import json
import sys
import tempfile
from pathlib import Path

import msgspec
import numpy as np

from tests.service.kafka.broker import free_port
from tests.service.kafka.harness import DEMO
from tests.service.local.harness import Watches
from tests.service.web.stage import request
from wakeline.service import read_fixes
from wakeline.service.formats.messages.message_decoder import encode_fixes
from wakeline.service.local.store import FILE
from wakeline.service.web.demo.shows import SHIPS

TRACKS, STOP = ["367049650", "367669920", "366999413"], np.datetime64("2020-12-02T16:09").astype("M8[s]")


def flags(folder, url):
    """The target is named, so that what waits for it is found whatever its address."""
    (folder / "routes.toml").write_text(f'[[routes]]\nname = "duty"\nto = "{url}"\n')
    return "--zones", SHIPS.zones, "--config", folder / "routes.toml"


def record(watch):
    fixes = read_fixes(DEMO).in_time_order()
    fixes = fixes.take(np.flatnonzero(np.isin(fixes.track, TRACKS)))
    lines, cut = encode_fixes(fixes), int(fixes.time.searchsorted(STOP.astype(float)))
    path, unreachable = watch.folder / "fixes.jsonl", flags(watch.folder, f"http://127.0.0.1:{free_port()}/")
    path.write_bytes(b"\n".join(lines[:cut]) + b"\n")
    first = watch(
        path, *unreachable, "--speed", 2000, "--set", "learn_interval=0.2", "--set", "learn_every=50"
    )
    first.says("end of the input")
    first.until(lambda: first.metric("model_version") > 0, "it had learnt")
    seen = next(alert for alert in first.api("alerts") if alert["kind"] == "zone")
    body = json.dumps({"alert": seen["id"], "mark": "seen", "note": "called"})
    assert request(f"http://127.0.0.1:{first.port}/", "/api/acks", "POST", body)[0] == 200
    first.until(lambda: first.metric("notifications_total", outcome="silenced"), "the mark was heeded")
    stored = {what: first.api(what) for what in ("alerts", "tracks", "acks")}
    first.stop()
    stored |= {"file": (watch.state / FILE).read_bytes(), "fixes": lines[cut:]}

    path.write_bytes(b"\n".join(lines[cut:]) + b"\n")
    watch(path, *unreachable, "--no-learn").says("end of the input")
    return stored | {"later": [alert["id"] for alert in watch.alerts()[len(stored["alerts"]) :]]}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Watches(Path(folder)) as watches:
        packed = gzip.compress(msgspec.msgpack.encode(record(watches)), mtime=0)
    Path(__file__).with_name(f"{sys.argv[1]}.msgpack.gz").write_bytes(packed)
