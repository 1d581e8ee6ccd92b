"""`wakeline doctor`, on a broker that checks rights."""

import asyncio
import shlex
import types

import pytest
from confluent_kafka import admin

from tests.service.kafka.access.secure import way_in
from tests.service.kafka.broker import wait_for
from tests.service.kafka.harness import fix
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.config.kafka_settings import KafkaSettings, WorkerSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.kafka.doctor import connection
from wakeline.service.kafka.doctor.examination import findings
from wakeline.service.kafka.doctor.findings import Finding
from wakeline.service.kafka.doctor.replication import check_replication
from wakeline.service.kafka.doctor.survey import LOGS, TRANSACTION_LOG, Deployment, Placement, Survey, Topic


def deployment(worker=None, **settings):
    kafka = KafkaSettings(**settings, rotation_grace=0)
    return Deployment(kafka, WorkerSettings(**worker or {}), EngineSettings(), ReadOptions())


def collected(stream):
    async def run():
        return [each async for each in stream]

    return asyncio.run(run())


def examine(site, heading=None, **settings):
    given = deployment(**{"bootstrap": site.bootstrap, "prefix": site.prefix} | settings)
    return [finding for under, finding in collected(findings(given)) if heading in (None, under)]


def said(found, *levels):
    return "\n".join(finding.text for finding in found if finding.level in levels)


def follow(site, found):
    """Do what the commands say, as Kafka's scripts would."""
    for words in (shlex.split(command) for finding in found for command in finding.commands):

        def given(flag, words=words):
            return [words[at + 1] for at, word in enumerate(words) if word == flag]

        role = "".join(given("--topic")[:1]).removeprefix(f"{site.prefix}.")
        if words[0] == "kafka-acls.sh":
            pattern = admin.ResourcePatternType[
                "".join(given("--resource-pattern-type")).upper() or "LITERAL"
            ]
            [principal], allow = given("--allow-principal"), admin.AclPermissionType.ALLOW
            operations = [each.replace("Configs", "_CONFIGS").upper() for each in given("--operation")]
            bindings = [
                admin.AclBinding(kind.replace("-", "_"), name, pattern, principal, "*", operation, allow)
                for kind in ("topic", "group", "transactional-id")
                for name in given(f"--{kind}")
                for operation in operations
            ]
            for granting in site.admin.create_acls(bindings).values():
                granting.result()
        elif words[0] == "kafka-configs.sh":
            site.configure(role, *given("--add-config")[0].split("="))
        elif "--create" in words:
            site.create(
                role, int(*given("--partitions")), **dict(each.split("=") for each in given("--config"))
            )
        else:
            [adding] = site.admin.create_partitions(
                [admin.NewPartitions(site.topic(role), int(*given("--partitions")))]
            ).values()
            adding.result()


def test_its_advice_takes_a_user_with_no_rights_to_a_running_worker_that_it_leaves_alone(secure, site):
    settings = way_in(secure, "PLAIN") | {"sasl_username": "limited"}
    printed = " ".join(site.run("doctor", code=1, **settings).split())
    assert f"User:limited lacks Read, Write, DescribeConfigs and Create on {site.prefix}.*" in printed
    assert "horse" not in printed
    assert f"Read on the group {site.prefix}" in printed and "Write on transactional ids" in printed

    # With some right already, it asks for the least that will do.
    command = (
        f"kafka-acls.sh --allow-principal User:limited --operation Describe --topic {site.topic('fixes')}"
    )
    follow(site, [Finding("note", "", [command])])
    wait_for(lambda: "lacks Read on" in said(examine(site, "Rights", **settings), "FAIL"), "the first right")
    follow(site, [each for each in examine(site, "Rights", **settings) if each.level != "note"])
    wait_for(lambda: not said(examine(site, "Rights", **settings), "FAIL", "warn"), "the rights")
    found = examine(site, **settings)
    assert "may not create topics" in said(found, "FAIL")
    assert "If `ingest` is to sign in" in said(found, "note")
    follow(site, [each for each in found if each.level != "note"])

    worker = site.serve(learn=True, **settings).ready()
    site.send([fix(f"ship {number}", 0) for number in range(20)])
    site.drain(worker)
    ends = site.ends("fixes"), site.ends("states")
    assert "0 failures and 0 warnings" in site.run("doctor", **settings)
    assert (site.ends("fixes"), site.ends("states")) == ends
    site.send([fix(f"ship {number}", 1) for number in range(20)])
    site.drain(worker)
    assert len(site.records("states")) == 40 and not worker.metric("problems_total")


def test_one_round_of_advice_is_enough_for_a_new_user(secure, site):
    settings = way_in(secure, "PLAIN") | {"sasl_username": "limited"}
    follow(site, examine(site, **settings))
    wait_for(lambda: not said(examine(site, **settings), "FAIL", "warn"), "the rights")
    assert "enough for `ingest`, `notify` and `dashboard`" in said(examine(site, **settings), "ok")


def test_it_creates_nothing(site):
    found = examine(site)
    assert "`serve` will create" in said(found, "ok") and not said(found, "FAIL", "warn")
    assert not [name for name in site.admin.list_topics(timeout=120).topics if name.startswith(site.prefix)]
    assert "create_topics is off" in said(examine(site, create_topics=False), "FAIL")
    assert "replication factor" in said(examine(site, replication=3), "FAIL").lower()


def test_a_timeout_that_the_broker_would_refuse(site):
    assert "Set transaction_timeout=600s" in said(examine(site, worker={"transaction_timeout": 900}), "FAIL")


def test_unsuitable_topics_are_found_and_its_commands_mend_them(site):
    site.create("fixes", 3, retention_ms=3_600_000)
    site.create("checkpoints", 2, cleanup_policy="compact,delete")
    site.create("models", cleanup_policy="compact", max_message_bytes=100_000)
    site.create("rejects", cleanup_policy="compact")
    site.create("states", cleanup_policy="compact")
    found = examine(site, "Topics", create_topics=False)
    for words in (
        "checkpoints only 2",
        "checkpoints: cleanup.policy",
        "models: max.message",
        "rejects: cleanup",
    ):
        assert words in said(found, "FAIL")
    for words in ("fixes: records are kept for only 1 h", "states: cleanup.policy", "checkpoints: segments"):
        assert words in said(found, "warn")
    follow(site, found)
    wait_for(
        lambda: {each.level for each in examine(site, "Topics", create_topics=False)} == {"ok"}, "no fault"
    )


@pytest.mark.parametrize(
    ("producers", "level", "words"),
    [
        ([{}, {}], "ok", "each of 20 tracks has one key"),
        ([{"key": lambda value: f"tag of {value['track']}"}], "ok", "each of 20 tracks has one key"),
        ([{"partitioner": "consistent"}], "note", "harmless until"),
        ([{}, {"partitioner": "consistent"}], "FAIL", "partitioner=murmur2_random"),
        ([{"key": lambda _: None, "partition": 0}], "warn", "There is no key"),
        ([{"key": lambda _: None, "partition": number} for number in (0, 1)], "FAIL", "20 of 20 tracks"),
        (
            [{"key": lambda value: str(value["time"]), "partition": number} for number in (0, 1)],
            "FAIL",
            "a changing one",
        ),
    ],
)
def test_keys(site, producers, level, words):
    site.create("fixes", 4)
    for step, options in enumerate(producers):
        site.send([fix(f"ship {number}", step) for number in range(20)], **options)
    [finding] = examine(site, "Keys")
    assert finding.level == level and words in finding.text


def test_records_that_are_not_fixes(site):
    site.create("fixes", 2)
    site.send([b"{broken"] * 3)
    assert "not read as fixes" in said(examine(site, "Keys"), "FAIL")


@pytest.mark.parametrize(
    ("way", "port", "change", "words"),
    [
        ("TLS", "TLS", {"tls_ca_file": None}, "speaks TLS. Set tls=true"),
        ("TLS", "TLS", {"tls_ca_file": None, "tls": True}, "see tls_ca_file"),
        ("TLS", "PLAINTEXT", {}, "does not speak TLS"),
        ("TLS", "MUTUAL", {}, "set tls_cert_file"),
        ("TLS", "SASL", {}, "wants SASL, and offers OAUTHBEARER, PLAIN"),
        ("PLAIN", "TLS", {}, "does not offer SASL on this port"),
        ("PLAIN", "SASL", {"sasl_username": "nobody"}, "user name or password"),
        ("TLS", "ASTRAY", {"tls_ca_file": None}, "advertised.listeners"),
    ],
)
def test_a_wrong_way_in_is_diagnosed(secure, site, way, port, change, words):
    found = examine(site, **way_in(secure, way) | {"bootstrap": secure.addresses[port]} | change)
    assert words in said(found, "FAIL") and "were not checked" in said(found, "note")


def test_seeds_that_are_dead_or_of_another_cluster(secure, site, bootstrap):
    found = examine(site, bootstrap=f"{secure.nowhere},{secure.bootstrap},{bootstrap.split(',')[0]}")
    assert secure.nowhere in said(found, "warn") and "another cluster" in said(found, "FAIL")


def test_a_token_names_the_principal(site, tokens):
    found = examine(site, **tokens.settings | {"oauth_client_id": "robot"})
    assert "Signed in as User:robot with OAUTHBEARER" in said(found, "ok")
    assert "User:robot lacks" in said(found, "FAIL")


@pytest.mark.parametrize(
    ("newest", "level", "words"), [(2, "FAIL", "versions of InitProducerId"), (3, "warn", "seems older")]
)
def test_a_broker_before_the_supported_range(site, monkeypatch, newest, level, words):
    greet = connection._greet

    async def as_of_old(cluster, address):
        greeting = await greet(cluster, address)
        greeting.versions.update({1: (0, 11), 22: (0, newest)})  # Fetch and InitProducerId of Kafka 2.4, 2.5
        del greeting.versions[65]
        return greeting

    monkeypatch.setattr(connection, "_greet", as_of_old)
    assert words in said(examine(site), level)


@pytest.mark.parametrize(
    ("placement", "config", "level", "words"),
    [
        ((1, [1, 2, 3], [1, 2, 3]), {}, "ok", "in sync"),
        ((1, [1, 2, 3], [1, 2]), {}, "warn", "out of sync: 1 of t. Look at broker 3"),
        ((1, [1, 2, 3], [1]), {}, "FAIL", "too few replicas"),
        ((-1, [2], [2]), {}, "FAIL", "no leader"),
        ((1, [1], [1]), {"min.insync.replicas": "1"}, "warn", "only one copy"),
        ((1, [1, 2, 3], [1, 2, 3]), {"min.insync.replicas": "1"}, "warn", "a commit can be lost"),
        ((1, [1, 2], [1, 2]), {}, "warn", "restart stops writes"),
        ((1, [1, 2, 3], [1, 2, 3]), {"unclean.leader.election.enable": "true"}, "warn", "undoes commits"),
    ],
)
@pytest.mark.parametrize("role", ["states", TRANSACTION_LOG])
def test_replication(role, placement, config, level, words):
    topics = {name: Topic(name, name, False, {}, None, {}) for name in LOGS}
    topics[role] = Topic(
        role, "t", False, {0: Placement(*placement)}, None, {"min.insync.replicas": "2"} | config
    )
    cluster = types.SimpleNamespace(brokers=dict.fromkeys((1, 2, 3)))
    assert words in said(collected(check_replication(Survey(cluster, deployment(), None, topics, {}))), level)


def test_a_transaction_log_that_cannot_be_created():
    topics = {name: Topic(name, name, False, {}, None, {}) for name in LOGS}
    config = {"transaction.state.log.replication.factor": "3", "offsets.topic.replication.factor": "1"}
    survey = Survey(types.SimpleNamespace(brokers={1: None}), deployment(), None, topics, config)
    assert "cannot create __transaction_state" in said(collected(check_replication(survey)), "FAIL")
