"""A broker that demands TLS, SASL or signed tokens, and checks rights; and a token server."""

import asyncio
import atexit
import base64
import functools
import json
import shutil
import ssl
import subprocess
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

import pytest
from confluent_kafka import admin

from tests.needs import require
from tests.service.kafka.broker import QUICK_JVM, Broker, free_port
from tests.service.kafka.harness import Site
from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.client.wire import patiently

PASSWORD = "correct,horse=battery+%"
LOGIN = "org.apache.kafka.common.security"
_REQUEST = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2"
_PROTOCOLS = {"TLS": "SSL", "MUTUAL": "SSL", "SASL": "SASL_SSL", "ASTRAY": "PLAINTEXT"}


def openssl(folder, command, given=None):
    return subprocess.run(
        ["openssl", *command.split()], cwd=folder, input=given, check=True, capture_output=True
    ).stdout


def make_authority(folder, name):
    usage = "-addext keyUsage=keyCertSign"
    openssl(folder, f"{_REQUEST} -nodes -subj /CN={name} {usage} -keyout {name}.key -out {name}.pem")


def make_certificate(folder, name, options):
    signed = f"{_REQUEST} -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:false"
    openssl(folder, f"{signed} {options} -subj /CN={name} -keyout {name}.key -out {name}.pem")


def encoded(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def signed_token(folder, lifetime=600, **claims):
    claims = {
        "iss": "tests",
        "iat": int(time.time()),
        "sub": "worker",
        "aud": "kafka",
        "exp": int(time.time() + lifetime),
        "jti": uuid.uuid4().hex,
    } | claims
    text = ".".join(encoded(json.dumps(part).encode()) for part in ({"alg": "RS256", "kid": "one"}, claims))
    return f"{text}.{encoded(openssl(folder, 'dgst -sha256 -sign tokens.key', text.encode()))}"


def _make_keys(folder):
    make_authority(folder, "ca")
    make_certificate(folder, "server", "-nodes -addext subjectAltName=IP:127.0.0.1")
    make_certificate(folder, "worker", f"-passout pass:{PASSWORD}")
    (folder / "broker.pem").write_text("".join((folder / f"server.{e}").read_text() for e in ("key", "pem")))
    (folder / "password").write_text(PASSWORD + "\n")
    openssl(folder, "genrsa -out tokens.key 2048")
    modulus = bytes.fromhex(openssl(folder, "rsa -in tokens.key -noout -modulus").decode().partition("=")[2])
    key = {"kty": "RSA", "kid": "one", "alg": "RS256", "use": "sig", "e": "AQAB", "n": encoded(modulus)}
    (folder / "jwks.json").write_text(json.dumps({"keys": [key]}))


def set_password(broker, user, password, mechanism="SCRAM_SHA_256"):
    info = admin.ScramCredentialInfo(admin.ScramMechanism[mechanism], 4096)
    upsertion = admin.UserScramCredentialUpsertion(user, info, password.encode())
    broker.admin.alter_user_scram_credentials([upsertion], request_timeout=120)[user].result()


@functools.cache
def _secure_broker():
    require(shutil.which("openssl"), "making certificates needs openssl")
    broker = Broker()
    atexit.register(broker.remove)
    _make_keys(broker.folder)
    jwks = (broker.folder / "jwks.json").as_uri()
    broker.java_options = f"{QUICK_JVM} -Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={jwks}"
    broker.addresses = {name: f"127.0.0.1:{free_port()}" for name in _PROTOCOLS} | {
        "PLAINTEXT": broker.bootstrap
    }
    broker.nowhere = f"127.0.0.1:{free_port()}"  # which the listener ASTRAY tells its clients to use
    listeners = broker.addresses | {"CONTROLLER": f"127.0.0.1:{broker.controller_port}"}
    advertised = broker.addresses | {"ASTRAY": broker.nowhere}
    scram, sasl = f"{LOGIN}.scram.ScramLoginModule required;", "listener.name.sasl"
    broker.properties |= {
        "listeners": ",".join(f"{name}://{address}" for name, address in listeners.items()),
        "advertised.listeners": ",".join(f"{name}://{address}" for name, address in advertised.items()),
        "listener.security.protocol.map": ",".join(
            f"{n}:{_PROTOCOLS.get(n, 'PLAINTEXT')}" for n in listeners
        ),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": broker.folder / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": broker.folder / "ca.pem",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
        f"{sasl}.plain.sasl.jaas.config": f"{LOGIN}.plain.PlainLoginModule required "
        f'user_worker="{PASSWORD}" user_limited="{PASSWORD}";',
        f"{sasl}.scram-sha-256.sasl.jaas.config": scram,
        f"{sasl}.scram-sha-512.sasl.jaas.config": scram,
        f"{sasl}.oauthbearer.sasl.jaas.config": f"{LOGIN}.oauthbearer.OAuthBearerLoginModule required;",
        f"{sasl}.oauthbearer.sasl.server.callback.handler.class": f"{LOGIN}.oauthbearer."
        "OAuthBearerValidatorCallbackHandler",
        f"{sasl}.oauthbearer.connections.max.reauth.ms": 3_600_000,  # so a session ends with its token
        "sasl.oauthbearer.jwks.endpoint.url": jwks,
        "sasl.oauthbearer.expected.audience": "kafka",
        "sasl.oauthbearer.expected.issuer": "tests",
        "sasl.oauthbearer.clock.skew.seconds": 0,
        "transaction.max.timeout.ms": 600_000,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:CN=worker;User:worker",
    }
    broker.start()
    broker.admin = admin.AdminClient({"bootstrap.servers": broker.bootstrap, "log_level": 0})
    for mechanism in ("SCRAM_SHA_256", "SCRAM_SHA_512"):
        set_password(broker, "worker", PASSWORD, mechanism)
    return broker


@pytest.fixture(scope="session")
def secure():
    return _secure_broker()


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
        settings |= {"tls_cert_file": folder / "worker.pem", "tls_key_file": folder / "worker.key"}
        settings["tls_key_password_file"] = folder / "password"
    elif way == "OAUTHBEARER":
        settings["sasl_mechanism"] = way
    elif way != "TLS":
        settings |= {
            "sasl_mechanism": way,
            "sasl_username": "worker",
            "sasl_password_file": folder / "password",
        }
    return settings


def describe(settings, patience=0, topics=()):
    """The brokers, as a new connection is told them."""

    async def run():
        with Cluster(KafkaSettings(**settings)) as cluster:
            await patiently(lambda: cluster.describe(topics), patience)
            return ["{}:{}".format(*address) for address in cluster.brokers.values()]

    return asyncio.run(run())


class TokenServer:
    """OIDC client credentials over TLS. `fault` is a status and a body to answer with instead."""

    def __init__(self, broker, lifetime=600):
        self.secret, self.lifetime, self.fault = PASSWORD, lifetime, None
        self.requests, self.issued = [], []
        self._folder, self._port, self._server = broker.folder, free_port(), None
        self.settings = way_in(broker, "OAUTHBEARER") | {
            "oauth_token_url": f"https://127.0.0.1:{self._port}/token",
            "oauth_ca_file": broker.folder / "ca.pem",
            "oauth_client_id": "worker",
            "oauth_client_secret_file": broker.folder / "password",
            "oauth_audience": "kafka",
        }

    def answer(self, form, authorization):
        self.requests.append(form)
        pair = form.get("client_id"), form.get("client_secret")
        if authorization:
            pair = map(
                unquote_plus, base64.b64decode(authorization.removeprefix("Basic ")).decode().split(":")
            )
        client, secret = pair
        if self.fault:
            return self.fault
        if secret != self.secret or form["grant_type"] != "client_credentials":
            return 401, {"error": "invalid_client", "error_description": f"{secret} is not the secret"}
        self.issued.append(
            signed_token(self._folder, self.lifetime, sub=client, aud=form.get("audience", "none"))
        )
        return 200, {"access_token": self.issued[-1], "token_type": "Bearer", "expires_in": self.lifetime - 1}

    def start(self):
        answer = self.answer

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
                status, document = answer(form, self.headers["Authorization"])
                body = (document if isinstance(document, str) else json.dumps(document)).encode()
                self.send_response(status)
                self.send_header("Content-Length", str(len(body)))
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self._folder / "broker.pem")
        self._server = ThreadingHTTPServer(("127.0.0.1", self._port), Handler)
        self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()


@pytest.fixture
def tokens(secure):
    server = TokenServer(secure)
    server.start()
    yield server
    server.stop()
