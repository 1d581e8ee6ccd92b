"""TLS, mutual TLS, SASL and access rights, on a broker that demands them."""

import asyncio
import json
import shutil
import subprocess

import msgspec
import pytest
from confluent_kafka import admin

from tests.needs import require
from tests.service.kafka.broker import Broker, free_port, wait_for
from tests.service.kafka.harness import Site, fix
from tests.service.notify.receivers import Hook, warning
from wakeline.service.config.kafka_settings import KafkaSettings, Topics
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.client.wire import Denied, patiently

PASSWORD = "correct,horse=battery"
LOGIN = "org.apache.kafka.common.security"


def make_certificates(folder):
    def openssl(command):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)

    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2"
    openssl(f"{request} -nodes -subj /CN=authority -addext keyUsage=keyCertSign -keyout ca.key -out ca.pem")
    signed = f"{request} -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:false"
    openssl(f"{signed} -nodes -subj /CN=broker -addext subjectAltName=IP:127.0.0.1 -keyout b.key -out b.pem")
    openssl(f"{signed} -passout pass:{PASSWORD} -subj /CN=worker -keyout client.key -out client.pem")
    (folder / "broker.pem").write_text((folder / "b.key").read_text() + (folder / "b.pem").read_text())
    (folder / "password").write_text(PASSWORD + "\n")


@pytest.fixture(scope="module")
def secure():
    require(shutil.which("openssl"), "making certificates needs openssl")
    with Broker() as broker:
        make_certificates(broker.folder)
        ports = {name: free_port() for name in ("TLS", "MUTUAL", "SASL")}
        broker.addresses = {name: f"127.0.0.1:{port}" for name, port in ports.items()}
        ports |= {"PLAINTEXT": broker.port, "CONTROLLER": broker.controller_port}
        scram = f"{LOGIN}.scram.ScramLoginModule required;"
        broker.properties |= {
            "listeners": ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items()),
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,TLS:SSL,MUTUAL:SSL,"
            "SASL:SASL_SSL",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": broker.folder / "broker.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": broker.folder / "ca.pem",
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "listener.name.sasl.plain.sasl.jaas.config": f"{LOGIN}.plain.PlainLoginModule required "
            f'user_worker="{PASSWORD}" user_limited="{PASSWORD}";',
            "listener.name.sasl.scram-sha-256.sasl.jaas.config": scram,
            "listener.name.sasl.scram-sha-512.sasl.jaas.config": scram,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:CN=worker;User:worker",
        }
        broker.start()
        client = admin.AdminClient({"bootstrap.servers": broker.bootstrap})
        for mechanism in (admin.ScramMechanism.SCRAM_SHA_256, admin.ScramMechanism.SCRAM_SHA_512):
            info = admin.ScramCredentialInfo(mechanism, 4096)
            upsertion = admin.UserScramCredentialUpsertion("worker", info, PASSWORD.encode())
            client.alter_user_scram_credentials([upsertion], request_timeout=120)["worker"].result()
        yield broker


@pytest.fixture
def site(secure, prefix, tmp_path):
    with Site(secure.bootstrap, prefix, tmp_path) as site:
        yield site


def way_in(broker, way):
    folder = broker.folder
    settings = {
        "bootstrap": broker.addresses.get(way, broker.addresses["SASL"]),
        "tls_ca_file": folder / "ca.pem",
    }
    if way == "MUTUAL":
        settings |= {"tls_cert_file": folder / "client.pem", "tls_key_file": folder / "client.key"}
        settings["tls_key_password_file"] = folder / "password"
    elif way != "TLS":
        settings |= {
            "sasl_mechanism": way,
            "sasl_username": "worker",
            "sasl_password_file": folder / "password",
        }
    return settings


def describe(settings, patience=0):
    async def run():
        with Cluster(KafkaSettings(**settings)) as cluster:
            await patiently(lambda: cluster.describe([]), patience)
            return list(cluster.brokers.values())

    return asyncio.run(run())


@pytest.mark.parametrize("way", ["TLS", "MUTUAL", "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_each_way_in(secure, way):
    settings = way_in(secure, way)
    assert ["{}:{}".format(*address) for address in describe(settings, 120)] == [settings["bootstrap"]]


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
