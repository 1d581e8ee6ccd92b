"""Settings of targets, and `--test`."""

import json

import pytest

from tests.service.kafka.broker import free_port
from tests.service.kafka.harness import Process
from tests.service.notify.receivers import SECRET
from tests.service.web.stage import alert
from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError
from wakeline.service.notify.letter import Letter
from wakeline.service.notify.targets import build_targets
from wakeline.service.web.demo.shows import SHIPS

HOOK = "http://127.0.0.1:1/t0ps3cret"


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"notify": ["t0ps3cret"]}, "cannot notify target-1: it is neither"),
        ({"notify": ["slak://t0ps3cret/b/c"]}, "cannot notify slak-1: it is neither"),
        ({"notify": ["http://127.0.0.1:t0ps3cret/"]}, "must look like"),
        ({"notify": ["https:///t0ps3cret"]}, "must look like"),
        ({"notify": [HOOK], "webhook_secret": "my t0ps3cret!"}, "whsec_ and then base64"),
        ({"notify": [HOOK], "webhook_secret_file": "t0ps3cret"}, "webhook_secret_file names: No such"),
        ({"notify": [HOOK], "min_severity": "loud"}, "min_severity"),
        ({"routes": [{"kind": "zone"}]}, "either `to` or `to_file`"),
        ({"routes": [{"to": HOOK, "kinds": "zone"}]}, "kinds: is not a known name"),
        ({"routes": [{"to": HOOK, "kind": "zoen"}]}, "'zoen' is not a kind"),
        ({"routes": [{"to": HOOK, "zone": "Atlantis"}], "zones": [SHIPS.zones]}, "no zone named 'Atlantis'"),
        ({"routes": [{"to": HOOK + end, "name": "ops"} for end in "ab"]}, "its own name"),
    ],
)
def test_a_mistake_is_named_and_no_address_is_quoted(settings, said):
    with pytest.raises(InputError, match=said) as caught:
        build_targets(Sources(flags=settings))
    assert "t0ps3cret" not in str(caught.value)


def test_targets_come_from_a_variable_and_from_files(tmp_path, monkeypatch, caplog):
    (tmp_path / "url").write_text(HOOK + "/c\n")
    config = tmp_path / "wakeline.toml"
    config.write_text(
        f'[[routes]]\nname = "ops"\nto_file = "{tmp_path}/url"\nsecret = "{SECRET}"\nkind = "stay"'
    )
    monkeypatch.setenv("WAKELINE_NOTIFY", f"{HOOK}?a,b {HOOK}/b")
    assert [target.name for target in build_targets(Sources(config))] == ["webhook-1", "webhook-2", "ops"]
    assert caplog.text.count("are not signed") == 2 and "stay, which is usually info" in caplog.text


def test_an_alert_of_the_first_release_gets_the_severity_that_the_map_gives_it():
    assert [Letter.of(alert("a", kind=kind)).severity for kind in ("jump", "anomaly")] == ["warning", "info"]


def test_the_test_message_reaches_each_target_with_no_broker(tmp_path, hook, mailbox):
    dead = f"http://127.0.0.1:{free_port()}/t0ps3cret"
    arguments = ["notify", "--test", "--to", hook.url, "--to", mailbox.url, dead, "--set", "log_level=debug"]
    process = Process(arguments, tmp_path / "log", {"WAKELINE_WEBHOOK_SECRET": SECRET})
    assert process.wait() == 1
    for line in ("webhook-1: sent", "mailto-1: sent", "webhook-2: failed, as it cannot be reached"):
        assert line in process.log
    assert "t0ps3cret" not in process.log
    assert [post.verified()["kind"] for post in hook.posts] == ["test"]
    assert mailbox.subjects() == ["Info: wakeline can reach you here"]


def test_watch_makes_its_own_secret_and_keeps_it(tmp_path, hook):
    arguments = ["watch", "-", "--state", tmp_path / "state", "--notify", hook.url, "--test"]
    assert [Process(arguments, tmp_path / "log").wait() for _ in range(2)] == [0, 0]
    path = tmp_path / "state/webhook-secret"
    assert [post.verified(path.read_text().strip()) for post in hook.posts] == [
        json.loads(p.body) for p in hook.posts
    ]
    assert len(hook.posts) == 2 and path.stat().st_mode & 0o777 == 0o600
