"""`wakeline notify` and acknowledging, on real Kafka."""

import json
import time

import msgspec
import pytest

from tests.service.kafka.broker import bootstrap, prefix  # noqa: F401
from tests.service.kafka.harness import Site
from tests.service.notify.receivers import SECRET, all_clear, warning
from tests.service.web.map.test_dashboard import dashboard
from tests.service.web.stage import get, request


@pytest.fixture
def site(bootstrap, prefix, tmp_path):  # noqa: F811
    with Site(bootstrap, prefix, tmp_path) as running:
        yield running


def notify(site, hook):
    return site.start("notify", "--to", hook.url, "--port", 0, env={"WAKELINE_WEBHOOK_SECRET": SECRET})


def publish(site, *alerts):
    site.send(msgspec.to_builtins(alerts), "alerts")


def post(process, path, **body):
    status, _, answer = request(process.address, path, "POST", json.dumps(body))
    return status, answer.decode()


def test_what_is_committed_is_delivered_through_a_kill_a_stop_and_a_takeover(site, hook):
    site.create("alerts", 3)
    producer = site.producer(**{"transactional.id": site.prefix})
    producer.init_transactions()
    now, encode = int(time.time() * 1000), msgspec.json.encode
    transactions = [
        ([encode(warning("last-week"))], now - 6 * 86_400_000, "commit"),
        ([encode(warning("ghost"))], now, "abort"),
        ([b"junk", encode(warning("a")), msgspec.msgpack.encode(warning("b"))], now, "commit"),
    ]
    for values, stamp, end in transactions:
        producer.begin_transaction()
        for value in values:
            producer.produce(site.topic("alerts"), value, partition=1, timestamp=stamp)
        producer.flush()
        getattr(producer, f"{end}_transaction")()
    hook.answer = lambda alert: 503 if alert["id"] == "b" else 200
    first = notify(site, hook).ready()
    first.until(lambda: first.metric("notify_failures_total") >= 2, "a retry")
    assert (first.metric("notify_waiting"), first.metric("notifications_total", outcome="unreadable")) == (
        1,
        1,
    )
    first.until(lambda: not any(key.endswith(b"queued/a") for _, key in site.table("deliveries")), "a save")
    assert "t0ps3cret" not in first.log + first.get("/metrics")[1]
    first.kill()

    hook.answer = lambda _: 200
    publish(site, all_clear(warning("a")))
    second = notify(site, hook)
    second.until(lambda: len(hook.taken()) == 3, "the rest")
    second.stop()
    third = notify(site, hook).ready()
    fourth = notify(site, hook).ready()
    assert [post.verified()["id"] for post in hook.posts if post.status == 200] == ["a", "b", "a-end"]
    assert site.config("deliveries")["cleanup.policy"] == "compact"

    publish(site, warning("c"))
    assert third.wait() == 1 and "has taken over" in third.log
    fourth.until(lambda: fourth.metric("notifications_total", outcome="sent") == 1, "the newer one went on")


def test_a_mark_on_one_dashboard_reaches_the_others_and_notify(site, hook):
    notifier = notify(site, hook)
    notifier.says("does not exist yet")
    site.create("states")
    site.create("alerts")
    one, other = dashboard(site), dashboard(site)
    publish(site, warning("a"), warning("b"))
    one.until(lambda: len(get(one.address, "/api/alerts")) == len(hook.taken()) == 2, "the alerts")
    assert site.topic("acks") not in site.admin.list_topics(timeout=120).topics
    for id_ in "ab":
        assert post(one, "/api/acks", alert=id_, mark="seen", note="called her")[0] == 200
    other.until(lambda: len(get(other.address, "/api/acks")) == 2, "both marks")
    assert post(other, "/api/acks", alert="b", mark=None)[0] == 200
    one.until(lambda: [ack["alert"] for ack in get(one.address, "/api/acks")] == ["a"], "the undoing")
    assert site.config("acks")["cleanup.policy"] == "compact"
    notifier.stop()
    publish(site, all_clear(warning("a")), all_clear(warning("b")))
    notify(site, hook).until(lambda: len(hook.taken()) > 2, "an all-clear")
    assert hook.taken() == ["a", "b", "b-end"]


def test_a_dashboard_that_may_not_create_the_topic_says_so_and_goes_on(site):
    site.create("states")
    site.create("alerts")
    publish(site, warning("a"))
    process = dashboard(site, create_topics=False)
    process.until(lambda: get(process.address, "/api/alerts"), "the alert")
    status, text = post(process, "/api/acks", alert="a", mark="seen")
    assert status == 503 and site.topic("acks") in text
    assert get(process.address, "/api/acks") == []
    process.stop()
