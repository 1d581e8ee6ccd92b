"""From a receiver's socket to the map and a webhook, with nothing but `watch`."""

import json
import shutil
import time
from pathlib import Path

from pyais import encode_dict

from tests.needs import WAKELINE
from tests.service.formats.messages.test_nmea import tagged
from tests.service.kafka.harness import DEMO
from tests.service.notify.receivers import Hook, Mailbox
from tests.service.web.conftest import browser, view  # noqa: F401
from wakeline.service.web.demo.shows import SHIPS

NORDLYS, SOLVEIG = 219999001, 219999002
BEGAN = int(time.time()) - 3600
# Fixes 10 to 19 of `voyage` lie inside.
SQUARE = [[[3.0, 53.019], [3.1, 53.019], [3.1, 53.039], [3.0, 53.039], [3.0, 53.019]]]
ZONE = {
    "type": "Feature",
    "properties": {"name": "Wind farm"},
    "geometry": {"type": "Polygon", "coordinates": SQUARE},
}


def sentences(step, **fields):
    lines = encode_dict(fields, sentence_type="VDM")
    return [tagged(line, f"c:{BEGAN + 60 * step}").encode() for line in lines]


def voyage(mmsi, steps):
    """North at 7 knots."""
    fixes = ({"step": step, "lat": 53 + 0.002 * step} for step in steps)
    return [
        line for fix in fixes for line in sentences(type=1, mmsi=mmsi, lon=3.05, speed=7.2, course=0, **fix)
    ]


def test_a_socket_to_a_named_ship_and_a_signed_webhook_through_a_kill(tmp_path, watch, receiver, view):  # noqa: F811
    (tmp_path / "zones.geojson").write_text(json.dumps(ZONE))
    bare = {"PATH": str(Path(WAKELINE).parent)}
    assert not shutil.which("java", path=bare["PATH"])
    with Hook() as hook:
        command = (receiver.url, "--zones", tmp_path / "zones.geojson", "--notify", hook.url)
        first = watch(*command, env=bare)
        receiver.accept()
        receiver.send(sentences(0, type=5, mmsi=NORDLYS, shipname="NORDLYS", ship_type=80))
        receiver.send(voyage(NORDLYS, range(13)))
        viewer = view(f"http://127.0.0.1:{first.port}/")
        viewer.reads("#open", "NORDLYS (tanker, 219999001) has entered Wind farm")
        viewer.page.click("#open button")
        viewer.reads("#panel-id", "NORDLYS")
        first.until(hook.taken, "the webhook")

        # The kill comes with one alert delivered, and one committed but not yet taken.
        hook.answer = lambda _: 503
        receiver.send(voyage(SOLVEIG, range(13)))
        viewer.reads("#undelivered", "1 alert not yet delivered to webhook-1: it answered 503")
        viewer.page.fill("#ack-note", "called her")
        viewer.page.click("#ack-seen")
        viewer.reads("#open .said", "called her")
        first.has_committed(26)
        assert first.metric("notify_waiting", target="webhook-1") == 1
        viewer.page.close()
        first.kill()

        hook.answer = lambda _: 200
        second = watch(*command, env=bare)
        receiver.accept()
        viewer = view(f"http://127.0.0.1:{second.port}/")
        viewer.reads("#open .said", "called her")
        receiver.send(voyage(NORDLYS, range(10, 26)) + voyage(SOLVEIG, range(10, 26)))
        viewer.reads("#open-count", "Nothing is open")
        second.until(lambda: second.metric("notifications_total") == 3, "the rest were dealt with")
        assert second.metric("notifications_total", outcome="silenced") == 1
        viewer.page.close()

        raised = [alert for alert in second.api("alerts") if alert["kind"] == "zone"]
        story = [(int(alert["track"]), alert["after"]["cleared"]) for alert in raised]
        assert story == [(NORDLYS, False), (SOLVEIG, False), (NORDLYS, True), (SOLVEIG, True)]
        secret = (watch.state / "webhook-secret").read_text().strip()
        taken = [post.verified(secret) for post in hook.posts if post.status == 200]
        assert taken == [raised[0], raised[1], raised[3]]  # the one that was marked as seen had no all-clear
        second.stop()
        assert "t0ps3cret" not in first.log + second.log


def test_a_replay_delivers_all_before_it_exits(watch):
    with Hook() as hook, Mailbox() as mailbox:
        targets = ("--notify", hook.url, "--notify", mailbox.url)
        process = watch(DEMO, "--zones", SHIPS.zones, "--no-learn", "--exit-at-end", *targets)
        assert process.wait() == 0, process.log
        warnings = [alert for alert in watch.alerts() if alert["severity"] != "info"]
        assert hook.taken() == [alert["id"] for alert in warnings] and len(warnings) > 10
        told = "".join(mail.get_content() for mail in mailbox.mails)
        assert sum(map(told.count, ("has entered", " is in ", "has crossed"))) >= 7
        assert len(mailbox.mails) < len(warnings)
