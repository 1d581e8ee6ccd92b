"""The store and the map's history, against a dict and a list."""

import json
import random
from itertools import chain

import pytest

from wakeline.service.errors import InputError, ServiceError
from wakeline.service.local import store as module
from wakeline.service.local.history import History
from wakeline.service.local.store import FILE, Store
from wakeline.service.records.alert import Alert


def alert(name, severity="info"):
    return Alert(name, "zone", "ship", "", "", 0, 0, {}, {}, "", "", severity)


def kept(store):
    return [json.loads(value)["id"] for value in chain.from_iterable(store.alert_pages())]


def test_shelves_are_dicts_that_outlast_the_process(tmp_path):
    rng, twins = random.Random(0), {"a": {}, "b": {}}
    for _ in range(6):
        with Store(tmp_path) as store:
            name = rng.choice("ab")
            keys = [bytes(rng.choices(b"\0\1a\xff", k=rng.randrange(6))) for _ in range(900)]
            records = [(key, rng.randbytes(rng.randrange(4))) for key in keys]
            store.shelf(name).update(records)
            twins[name] = {key: value for key, value in (twins[name] | dict(records)).items() if value}
            for name, twin in twins.items():
                assert list(store.shelf(name).items()) == sorted(twin.items())
                assert dict(store.shelf(name)) == twin and len(store.shelf(name)) == len(twin)
    assert max(map(len, twins.values())) > 200


def test_a_transaction_that_fails_leaves_nothing():
    with Store(None) as store:
        store.shelf("a").update({b"key": b"old"})
        store.read("PRAGMA max_page_count = 20")
        with pytest.raises(ServiceError, match="the disk is full"), store.transaction():
            store.add_alerts([alert("one")])
            store.shelf("a").update({b"key": b"new"})
            store.shelf("a").update({b"large": bytes(1 << 20)})
        assert dict(store.shelf("a")) == {b"key": b"old"} and kept(store) == []


def test_alerts_are_kept_once_and_expire_by_age_or_number(monkeypatch):
    with Store(None) as store:
        for now, names in ((10, "ab"), (20, "bc"), (5, "d"), (30, "e"), (40, "f")):
            monkeypatch.setattr(module.time, "time", lambda now=now: now)
            new = store.add_alerts(alert(name, "warning" if name == "c" else "info") for name in names)
            assert [each.id for each in new] == list(names if now != 20 else "c")
        assert store.expire_alerts(15, 100, {"b"}) == {"a"}  # and not d, from when the clock was put back
        assert store.expire_alerts(15, 1, {"b"}) == {"d", "e"}
        assert kept(store) == list("bcf")
        last = store.last_alert()
        store.expire_alerts(99, 0, ())
        store.add_alerts([alert("g")])
        assert len(store.alerts_after(last)) == 1


@pytest.mark.parametrize("content", [b"not a database" * 100, b"SQLite format 3\0" + b"\xff" * 5000])
def test_a_damaged_file_is_named_and_left(tmp_path, content):
    (tmp_path / FILE).write_bytes(content)
    for _ in range(2):  # the first try lets go of the lock
        with pytest.raises(ServiceError, match="it is damaged"):
            Store(tmp_path)
    assert (tmp_path / FILE).read_bytes() == content
    with pytest.raises(InputError, match="it is a file"):
        Store(tmp_path / FILE)


@pytest.mark.parametrize("most", [0, 50])
def test_history_is_bounded_and_keeps_the_last_state_of_every_track_shown(most):
    rng, sent = random.Random(most), []
    with Store(None) as store:
        for _ in range(8):
            history = History(store.shelf("states"), most)
            read = [tuple(json.loads(state).values()) for state in chain.from_iterable(history.read())]
            assert {k: v for k, v in read if k != "gone"} == {k: v for k, v in sent if k != "gone"}
            assert set(sent[len(sent) - most // 2 :]) <= set(read) and len(read) <= most + 60
            assert sorted(read, key=lambda state: state[0]) == sorted(read)
            for _ in range(30):
                tracks = rng.choices(["busy", "other", f"rare {rng.randrange(20)}"], [20, 20, 1], k=10)
                batch = [(track, len(sent) + n) for n, track in enumerate(["gone"] * (not sent) + tracks)]
                states = [json.dumps({"track": track, "number": number}).encode() for track, number in batch]
                history.add([track for track, _ in batch], states, {track for track, _ in sent} - {"gone"})
                sent += batch
        assert "gone" not in dict(read)
