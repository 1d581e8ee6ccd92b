"""Couriers between a real store and real servers."""

import asyncio
import io
import logging
import threading
import time
from contextlib import contextmanager
from functools import partial

import msgspec
import pytest
from standardwebhooks import WebhookVerificationError

from tests.service.kafka.broker import free_port, wait_for
from tests.service.notify.receivers import SECRET, Hook, all_clear, warning
from wakeline.service.config.live.notify_settings import NotifySettings
from wakeline.service.config.sections import Sources
from wakeline.service.errors import ServiceError
from wakeline.service.local.notifying import StoreOutbox, acks_in
from wakeline.service.local.store import Store
from wakeline.service.notify.acks import Ack, alert_key, track_key
from wakeline.service.notify.backlog import Backlog
from wakeline.service.notify.notifier import Notifier
from wakeline.service.notify.targets import build_targets
from wakeline.service.tasks import until_one_ends


@pytest.fixture
def store():
    with Store(None) as opened:
        yield opened


def notifier_of(store, **settings):
    sources = Sources(flags={"webhook_secret": SECRET} | settings)
    return Notifier(
        build_targets(sources), partial(StoreOutbox, store), acks_in(store), sources.build(NotifySettings)
    )


def deliver(store, *alerts, **settings):
    """One run, from a start until nothing waits."""
    store.add_alerts(alerts)
    notifier = notifier_of(store, **settings)
    asyncio.run(asyncio.wait_for(until_one_ends(notifier.run(), notifier.flush()), 120))
    return notifier


@contextmanager
def running(store, **settings):
    notifier, stop = notifier_of(store, **settings), threading.Event()
    thread = threading.Thread(
        target=lambda: asyncio.run(until_one_ends(notifier.run(), asyncio.to_thread(stop.wait)))
    )
    thread.start()
    try:
        yield notifier
    finally:
        stop.set()
        thread.join()


def counted(notifier, outcome):
    return sum(each.value for each in next(notifier.collect()).samples if each.labels["outcome"] == outcome)


def test_a_webhook_gets_each_alert_once_as_it_is_and_signed(store, hook):
    alerts = [warning(str(number), name="Ærø\n<b>") for number in range(30)]
    newer = "whsec_" + "bmV3" * 8
    deliver(store, *alerts, warning("quiet", severity="info"), notify=[hook.url])
    deliver(store, warning("later"), notify=[hook.url], webhook_secret=f"{SECRET} {newer}")
    assert [post.verified() for post in hook.posts] == msgspec.to_builtins([*alerts, warning("later")])
    assert [post.headers["webhook-id"] for post in hook.posts] == hook.taken()
    assert hook.posts[-1].verified(newer)
    with pytest.raises(WebhookVerificationError):
        hook.posts[0].verified(newer)


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        ([{}], "tanker death entry"),
        ([{"min_severity": "critical"}], "death"),
        ([{"min_severity": "info", "kind": "stay"}], "stay"),
        ([{"type": ["Tanker", "cargo"]}], "tanker"),
        ([{"zone": "port"}], "tanker entry"),
        ([{"zone": "Port", "kind": "zone"}], "entry"),
        ([{"zone": "Berth"}, {"type": "tanker"}, {"kind": "mortality"}], "tanker death"),
    ],
)
def test_routes_choose_alerts_and_each_all_clear_follows_its_own(store, hook, conditions, expected):
    openers = [
        warning("tanker", type="tanker", zones=["Berth", "Port"]),
        warning("death", kind="mortality", severity="critical", type="puma"),
        warning("stay", kind="stay", severity="info"),
        warning("entry", kind="zone", after={"cleared": False, "zone": "Port"}),
    ]
    routes = [{"to": hook.url} | each for each in conditions]
    deliver(store, *openers, routes=routes)
    # After a restart, and each on the other side of the border.
    deliver(store, *(all_clear(a, zones=None if a.zones else ["Port"]) for a in openers), routes=routes)
    assert hook.taken() == expected.split() + [f"{id_}-end" for id_ in expected.split()]
    assert store.read("SELECT key FROM records") == [(b"cursor",)]


def test_a_new_target_starts_an_hour_back_and_an_old_one_where_it_stopped(store, hook):
    deliver(store, notify=[hook.url])
    store.add_alerts([old := warning("old")])
    store.write("UPDATE alerts SET stored = stored - ?", [(3700,)])
    with Hook() as new:
        deliver(store, all_clear(old), warning("fresh"), notify=[new.url, hook.url])
    assert (new.taken(), hook.taken()) == (["fresh"], ["old", "old-end", "fresh"])


def test_retry_after_is_honoured_and_a_refused_alert_is_passed(store, hook):
    answers = iter([(429, {"Retry-After": "2"}), 200, 422, 200])
    hook.answer = lambda _: next(answers)
    notifier = deliver(store, *map(warning, "abc"), notify=[hook.url])
    assert hook.taken() == ["a", "c"] and hook.posts[1].time - hook.posts[0].time >= 2
    assert notifier.troubles() == [
        "Gave up delivering 1 alert to webhook-1: it answered 422 Unprocessable Entity."
    ]
    assert (counted(notifier, "sent"), counted(notifier, "refused")) == (2, 1)


def test_dead_targets_delay_no_other_and_give_no_secret_away(store, hook, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    # As a command has it. pytest's own handler also listens to loggers that do not propagate.
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log := io.StringIO())])
    port, released = free_port(), threading.Event()
    dead = [
        f"http://me:t0ps3cret@127.0.0.1:{port}/t0ps3cret",
        f"json://me:t0ps3cret@127.0.0.1:{port}/t0ps3cret",
    ]
    with Hook(lambda _: released.wait(120) and 200) as hung:
        stuck = [hung.url, *(f"json://{hung.place}/{number}?rto=100" for number in range(8))]
        with running(store, notify=[*dead, *stuck, hook.url]) as notifier:
            store.add_alerts(map(warning, "ab"))
            wait_for(lambda: hook.taken() == ["a", "b"] and len(notifier.troubles()) == 2, "the live target")
            assert not hung.posts
            released.set()
            told = notifier.troubles()
    assert told == [
        f"2 alerts not yet delivered to {name}: it cannot be reached: Connection refused. Trying again."
        for name in ("webhook-1", "json-1")
    ]
    kept = store.read("SELECT * FROM records")
    assert (
        "json-1" in log.getvalue()
        and "t0ps3cret" not in f"{log.getvalue()} {list(notifier.collect())} {kept}"
    )

    with Hook(port=port) as revived:
        deliver(store, notify=[dead[0].replace("t0ps3cret@", "corrected@")], notify_history=0)
    assert revived.taken() == ["a", "b"]


def test_marks_and_snoozes_stop_notifications(store, hook):
    seen, false, plain = map(warning, ("seen", "false", "plain"))
    deliver(store, seen, plain, notify=[hook.url])
    acks, now = acks_in(store), time.time()

    async def acknowledge():
        await acks.set(alert_key("seen"), Ack("seen", seen.track, now, alert="seen"))
        await acks.set(alert_key("false"), Ack("false", false.track, now, alert="false"))
        await acks.set(track_key("noisy"), Ack("snoozed", "noisy", now, until=now + 3600))
        await acks.set(track_key("woken"), Ack("snoozed", "woken", now, until=now - 1))

    asyncio.run(acknowledge())
    hushed = warning("hushed", track="noisy")
    others = [warning("pair", other="noisy"), warning("grave", track="noisy", severity="critical")]
    later = [all_clear(seen), false, all_clear(false), all_clear(plain), hushed, warning("w", track="woken")]
    notifier = deliver(store, *later, *others, notify=[hook.url])
    asyncio.run(acks_in(store).set(track_key("noisy"), None))
    deliver(store, all_clear(hushed), warning("again", track="noisy"), notify=[hook.url])
    assert hook.taken() == ["seen", "plain", "plain-end", "w", "grave", "again"]
    assert counted(notifier, "silenced") == 5


def test_a_burst_is_one_mail_after_the_critical_in_it(store, mailbox):
    alerts = [warning(f"S{number}") for number in range(150)]
    death = warning("F7", kind="mortality", severity="critical", message="F7 is probably dead, in Park. Go.")
    deliver(store, *alerts, death, all_clear(alerts[0]), notify=[mailbox.url])
    assert mailbox.subjects() == [
        "CRITICAL: F7 is probably dead, in Park",
        "Warning: 150 alerts. S1 is adrift",
    ]
    lines = mailbox.mails[1].get_content().splitlines()
    assert (lines[0], lines[-1]) == (
        "Warning: S1 is adrift (05 Mar 06:07 UTC)",
        "And 50 more: 49 adrift, 1 cleared.",
    )


def test_what_is_stored_opens_and_a_newer_format_is_refused():
    alert = msgspec.json.encode(msgspec.json.encode(warning("a")).decode())
    rows = {"cursor": b'{"format":1,"number":3,"cursor":{"0":7}}', "open/a": b'{"format":1,"number":2}'}
    rows |= {"queued/a": b'{"format":1,"number":1,"alert":%s}' % alert, "queued/b": b"\xff"}
    backlog = Backlog(rows)
    assert (backlog.cursor, list(backlog.queued), list(backlog.episodes)) == ({0: 7}, ["a"], ["a"])
    assert backlog.take_changes() == {"queued/b": None}
    with pytest.raises(ServiceError, match="a newer wakeline"):
        Backlog({"cursor": b'{"format":2,"cursor":"elsewhere"}'})
