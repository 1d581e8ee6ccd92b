"""Marking alerts and snoozing tracks: the routes, and the page in two browsers."""

import asyncio
import json

import msgspec
import pytest

from tests.service.web.stage import Stage, all_clear, episode_of, get, opening, request, state
from wakeline.service.errors import ServiceError
from wakeline.service.notify import acks
from wakeline.service.notify.acks import Ack, Acks

ADRIFT = episode_of("a", 0, "adrift")
NOTE = "<img src=x> 1/2 called"


def post(stage, path, body, **headers):
    status, _, answer = request(stage.address, path, "POST", json.dumps(body), **headers)
    return status, answer.decode()


def test_writing_needs_the_token_and_the_maps_own_origin():
    with Stage(token="sesame") as stage:
        stage.add([state("a")], [opening("a")])
        bodies = {"/api/acks": {"alert": ADRIFT, "mark": "seen"}, "/api/snoozes": {"track": "a", "for": "2h"}}
        allowed = {"Authorization": "Bearer sesame"}
        for path, body in bodies.items():
            assert post(stage, path, body)[0] == 401
            assert post(stage, path, body, Origin="https://other.example", **allowed)[0] == 403
        assert stage.scene.acks.current() == []
        assert [post(stage, path, body, **allowed)[0] for path, body in bodies.items()] == [200, 200]
        seen, snoozed = stage.scene.acks.current()
        assert (seen.alert, round(snoozed.until - snoozed.time)) == (ADRIFT, 7200)


@pytest.mark.parametrize(
    ("path", "body", "status", "said"),
    [
        ("acks", {"alert": "nothing", "mark": "seen"}, 404, "no alert"),
        ("acks", {"alert": ADRIFT, "mark": "liked"}, 400, "mark"),
        ("acks", {"alert": ADRIFT}, 400, "mark"),
        ("acks", {"alert": ADRIFT, "mark": "seen", "note": "x" * 501}, 400, "500"),
        ("snoozes", {"track": "nobody", "for": "1h"}, 404, "no track"),
        ("snoozes", {"track": "a", "for": "soon"}, 400, "not a duration"),
        ("snoozes", {"track": "a", "for": 1e30}, 400, "up to 90 days"),
        ("snoozes", {"track": "a", "for": -1}, 400, "up to 90 days"),
    ],
)
def test_a_bad_request_is_told_why(path, body, status, said):
    with Stage() as stage:
        stage.add([state("a")], [opening("a")])
        answer = post(stage, f"/api/{path}", body)
        assert answer[0] == status and said in answer[1]
        assert get(stage.address, "/api/acks") == []


def test_a_mark_on_an_all_clear_is_on_its_episode():
    with Stage() as stage:
        stage.add([state("a")], [opening("a"), all_clear("a", 60, 0)])
        post(stage, "/api/acks", {"alert": episode_of("a", 60, "adrift"), "mark": "false"})
        assert [(ack["alert"], ack["mark"]) for ack in get(stage.address, "/api/acks")] == [(ADRIFT, "false")]


def test_old_marks_and_ended_snoozes_make_room_and_other_formats_are_left_alone(monkeypatch):
    monkeypatch.setattr(acks, "MOST", 2)
    written = []

    async def write(changes):
        written.append({key for key, value in changes.items() if value is None})

    book = Acks(write)
    rows = {"alert/first": b'{"mark":"seen","track":"a","time":1,"note":"","alert":"first","format":1}'}
    rows["alert/second"] = msgspec.json.encode(Ack("false", "a", 2, alert="second"))
    rows["track/a"] = msgspec.json.encode(Ack("snoozed", "a", 3, until=4))
    book.load(
        rows | {"alert/newer": b'{"mark":"seen","track":"a","time":1,"format":2}', "alert/junk": b"\xff"}
    )
    asyncio.run(book.set("alert/third", Ack("seen", "a", 5, alert="third")))
    assert written == [{"alert/first", "track/a"}]
    assert [ack.alert for ack in book.current()] == ["second", "third"]


def test_what_one_viewer_says_shows_for_another(stage, view):
    alerts = [opening("a", 2), opening("b", 1), opening("b", 0, "rule", "critical")]
    stage.add([state("a"), state("b", name="stopped")], alerts)
    one, other = view(stage.address), view(stage.address, width=390, height=800)
    one.page.locator("#open button", has_text="a did").click()
    one.page.locator("#ack-note").press_sequentially(NOTE)
    one.page.keyboard.press("Enter")
    other.reads("#open li:last-child .said", NOTE)
    assert other.page.inner_text("#open-count") == "1 critical, 1 warning, 1 acknowledged"
    assert other.page.title() == "(2) wakeline"

    one.page.click("#ack-false")
    other.reads("#alerts .said", "Marked false")
    assert other.page.locator("#open li").count() == 2 and other.ask("[...page.alerts.flags.keys()]") == ["b"]
    other.page.click("#alerts button")
    assert other.page.input_value("#ack-note") == NOTE and not other.overflows()
    other.page.click("#ack-undo")
    one.reads("#open-count", "1 critical, 2 warnings")
    assert one.page.locator("#alerts li").count() == 0

    one.page.locator("#open button").first.click()
    one.page.click("#ack-snooze")
    other.reads("#snoozed", "Snoozed until")
    assert other.page.inner_text("#open-count") == "1 critical, 1 warning, 1 acknowledged"
    other.page.click("#snoozed button")
    other.page.click("#ack-wake")
    one.reads("#open-count", "1 critical, 2 warnings")

    post(stage, "/api/snoozes", {"track": "a", "for": 2})
    one.until(lambda: one.ask("page.acks.snoozes.size") or not stage.scene.acks.current(), "a snooze")
    one.until(lambda: one.page.inner_text("#snoozed") == "", "it ran out by itself")


def test_the_page_says_what_was_not_saved_or_not_delivered(stage, view):
    async def refuse(_):
        raise ServiceError("the disk is full")

    stage.scene.acks, stage.scene.delivery_troubles = Acks(refuse), lambda: ["1 alert is stuck."]
    stage.add([state("a")], [opening("a")])
    viewer = view(stage.address)
    viewer.reads("#undelivered", "1 alert is stuck.")
    viewer.page.click("#open button")
    viewer.page.click("#ack-seen")
    viewer.reads("#ack-problem", "That was not saved: the disk is full")
    assert viewer.page.inner_text("#open-count") == "1 warning"
    viewer.forgive("503")
