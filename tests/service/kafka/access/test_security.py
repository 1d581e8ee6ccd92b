"""TLS, mutual TLS, passwords, their rotation and access rights, on a broker that demands them."""

import contextlib
import json
import shutil
import uuid

import msgspec
import pytest
from confluent_kafka import admin

from tests.service.kafka.access.secure import (
    PASSWORD,
    describe,
    make_authority,
    make_certificate,
    set_password,
    way_in,
)
from tests.service.kafka.broker import wait_for
from tests.service.kafka.harness import fix
from tests.service.notify.receivers import Hook, warning
from wakeline.service.config.kafka_settings import Topics
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.wire import Denied, Unavailable


@pytest.mark.parametrize("way", ["TLS", "MUTUAL", "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_each_way_in(secure, way):
    settings = way_in(secure, way)
    assert describe(settings, 120) == [settings["bootstrap"]]


@pytest.mark.parametrize(
    ("way", "change", "kind", "message"),
    [
        ("TLS", {"tls_ca_file": None, "tls": True}, Denied, "certificate that fails"),
        ("TLS", {"tls_ca_file": None}, ServiceError, "TLS or SASL settings"),
        ("MUTUAL", {"tls_cert_file": None, "tls_key_file": None}, ServiceError, "TLS or SASL settings"),
        ("PLAIN", {"sasl_password_file": None, "sasl_password": "wrong"}, Denied, "user name or password"),
        (
            "SCRAM-SHA-512",
            {"sasl_password_file": None, "sasl_password": "wrong"},
            Denied,
            "user name or password",
        ),
    ],
)
def test_a_wrong_way_in_is_explained(secure, way, change, kind, message):
    with pytest.raises(kind, match=message):
        describe(way_in(secure, way) | change)


@pytest.fixture
def rotating(secure, tmp_path):
    """A user of one's own, who has signed in once."""
    user, file = f"user-{uuid.uuid4().hex}", tmp_path / "password"
    settings = way_in(secure, "SCRAM-SHA-256") | {"sasl_username": user, "sasl_password_file": file}

    def change_on_broker(password):
        set_password(secure, user, password)
        wait_for(
            lambda: signs_in(settings | {"sasl_password_file": None, "sasl_password": password}), password
        )

    file.write_text("old")
    change_on_broker("old")
    describe(settings)
    return settings, file, change_on_broker


def signs_in(settings):
    with contextlib.suppress(Denied):
        return describe(settings)


def test_a_password_that_the_broker_changes_first_is_waited_for(rotating):
    settings, file, change_on_broker = rotating
    change_on_broker("new")
    with pytest.raises(Unavailable, match="a rotation may be under way"):
        describe(settings)
    file.write_text("new\n")
    assert describe(settings)


def test_the_earlier_password_serves_until_the_broker_takes_the_new(rotating, caplog):
    settings, file, change_on_broker = rotating
    for step in (file.unlink, file.touch, lambda: file.write_text("new")):
        step()
        assert describe(settings)
    assert "sasl_password_file is empty" in caplog.text and "earlier secret is in use" in caplog.text
    change_on_broker("new")
    assert describe(settings)


def test_a_password_that_stays_wrong_is_final_after_the_grace(rotating):
    settings, _, change_on_broker = rotating
    describe(settings := settings | {"rotation_grace": 0.5})
    change_on_broker("never told")
    with pytest.raises(Denied, match="user name or password"):
        describe(settings, 120)


def test_a_new_certificate_is_used_once_its_key_has_come(secure, prefix, tmp_path, caplog):
    def install(name, *endings):
        for ending in endings:
            shutil.copy(secure.folder / f"{name}.{ending}", tmp_path / f"client.{ending}")

    make_certificate(secure.folder, "stranger", "-nodes")  # who has no rights, which shows whose is in use
    install("stranger", "pem", "key")
    files = {"tls_cert_file": tmp_path / "client.pem", "tls_key_file": tmp_path / "client.key"}
    settings = way_in(secure, "MUTUAL") | files
    for step in ((), ("pem",)):
        install("worker", *step)
        with pytest.raises(Denied, match=f"would not describe {prefix}"):
            describe(settings, topics=[prefix])
    assert "Going on with the files as they last were: cannot use tls_cert_file" in caplog.text
    install("worker", "key")
    assert describe(settings, topics=[prefix])


def test_a_new_authority_is_trusted_and_one_taken_out_is_not(secure, tmp_path):
    make_authority(tmp_path, "other")
    ours, other, file = (
        (secure.folder / "ca.pem").read_text(),
        (tmp_path / "other.pem").read_text(),
        tmp_path / "ca",
    )
    settings = way_in(secure, "TLS") | {"tls_ca_file": file}
    for text in (ours, other[:200]):
        file.write_text(text)
        assert describe(settings)
    file.write_text(other)
    with pytest.raises(Unavailable, match="certificate that fails"):
        describe(settings)
    file.write_text(other + ours)
    assert describe(settings)


@pytest.mark.parametrize("way", ["MUTUAL", "SCRAM-SHA-512"])
def test_a_fix_goes_all_the_way_and_no_secret_is_logged(secure, site, tmp_path, way):
    (tmp_path / "in.jsonl").write_text(json.dumps(fix("ship", 0)))
    settings = way_in(secure, way) | {"log_level": "debug"}
    if settings.pop("sasl_password_file", None):
        settings["env"] = {"WAKELINE_SASL_PASSWORD": PASSWORD}
    worker = site.serve(**settings)
    log = site.run("ingest", tmp_path / "in.jsonl", **settings)
    site.drain(worker)
    assert [state["track"] for state in site.records("states")] == ["ship"]
    assert "horse" not in log + worker.log + worker.get("/metrics")[1]


def test_it_runs_on_existing_topics_without_the_right_to_create_any(secure, site):
    rights = {
        admin.ResourceType.TOPIC: [admin.AclOperation.READ, admin.AclOperation.WRITE],
        admin.ResourceType.GROUP: [admin.AclOperation.READ],
        admin.ResourceType.TRANSACTIONAL_ID: [admin.AclOperation.WRITE],
    }
    prefixed, allow = admin.ResourcePatternType.PREFIXED, admin.AclPermissionType.ALLOW
    bindings = [
        admin.AclBinding(resource, site.prefix, prefixed, "User:limited", "*", operation, allow)
        for resource, operations in rights.items()
        for operation in operations
    ]
    for granting in site.admin.create_acls(bindings).values():
        granting.result()
    settings = way_in(secure, "PLAIN") | {"sasl_username": "limited"}
    refused = site.serve(**settings)
    assert refused.wait() == 1 and "would not create the topic" in refused.log

    for role in Topics._fields:
        site.create(role, cleanup_policy="compact" if role in ("checkpoints", "models") else "delete")
    worker = site.serve(learn=True, learn_interval=0.2, **settings)
    site.send([fix("ship", step) for step in range(10)])
    site.drain(worker)
    assert len(site.records("states")) == 10
    wait_for(lambda: (0, b"learner") in site.table("models"), "the learner's checkpoint")

    # The same rights are enough to deliver, even where the acknowledgements may not be read.
    site.create("deliveries", cleanup_policy="compact")
    site.send([msgspec.to_builtins(warning("a"))], "alerts")
    with Hook() as hook:
        notifier = site.start("notify", "--to", hook.url, "--port", 0, acks_topic="forbidden", **settings)
        notifier.until(lambda: site.table("deliveries") and "a" in hook.taken(), "a delivery")
    assert "Going on without acknowledgements" in notifier.log
    notifier.stop()
