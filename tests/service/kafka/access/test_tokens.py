"""SASL OAUTHBEARER, on a broker that checks each token's signature, audience and expiry."""

import asyncio
import re
import sys
import time
import types
import uuid

import pytest

from tests.needs import ROOT
from tests.service.kafka.access.secure import describe, signed_token, way_in
from tests.service.kafka.broker import wait_for
from tests.service.kafka.harness import fix
from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.client.credentials import tokens as keeping
from wakeline.service.kafka.client.internals import Connection, admin
from wakeline.service.kafka.client.sign_in import sign_in_for
from wakeline.service.kafka.client.wire import Denied, Unavailable


@pytest.fixture
def skip_ahead(monkeypatch):
    """Ages the tokens in hand. The broker's clock stays as it is."""

    def skip(seconds):
        before = keeping.time.monotonic
        monkeypatch.setattr(
            keeping, "time", types.SimpleNamespace(time=time.time, monotonic=lambda: before() + seconds)
        )

    return skip


@pytest.mark.parametrize("sent_as", ["basic", "post"])
def test_one_token_serves_every_client_and_all_settings_arrive(tokens, monkeypatch, sent_as):
    sent, send = [], Connection.send

    def noting(connection, request):
        if isinstance(request, admin.SaslAuthenticateRequest):
            sent.append(request.prepare({request.API_KEY: (1, 1)}).sasl_auth_bytes.decode())
        return send(connection, request)

    async def connect():
        with Cluster(KafkaSettings(**tokens.settings, **more)) as cluster:
            await cluster.describe([])

    async def together():
        await asyncio.gather(*(connect() for _ in range(3)))

    monkeypatch.setattr(Connection, "send", noting)
    more = {"oauth_scope": "read write", "oauth_client_auth": sent_as}
    more["oauth_extensions"] = "logicalCluster=lkc-1, identityPoolId=pool-2"
    asyncio.run(together())
    [form], [token] = tokens.requests, tokens.issued
    assert form["scope"] == "read write" and ("client_secret" in form) == (sent_as == "post")
    assert sent == [f"n,,\1auth=Bearer {token}\1logicalCluster=lkc-1\1identityPoolId=pool-2\1\1"] * 3


@pytest.mark.parametrize(
    ("change", "fault", "kind", "message"),
    [
        (
            {"oauth_client_secret_file": None, "oauth_client_secret": "wrong horse"},
            None,
            Denied,
            "invalid_client.*secret",
        ),
        ({"oauth_audience": "another"}, None, Denied, "refused the token.*invalid_token.*oauth_audience"),
        ({"oauth_ca_file": None}, None, Denied, "token server .* certificate that fails.*oauth_ca_file"),
        ({}, (400, {"error": "invalid_scope"}), Denied, "check oauth_scope"),
        ({}, (404, "<html>"), Denied, "HTTP 404.*oauth_token_url"),
        ({}, (307, ""), Denied, "HTTP 307.*oauth_token_url"),
        ({}, (200, "[]"), Denied, "gave no token"),
        ({}, (200, {"access_token": "two\1parts"}), Denied, "not a token"),
        ({}, (200, {"access_token": "opaque"}), Denied, "refused the token"),
        ({}, (503, "<html>"), Unavailable, "HTTP 503"),
        ({}, (429, {}), Unavailable, "HTTP 429"),
    ],
)
def test_a_failure_names_its_cause_and_no_secret(tokens, change, fault, kind, message):
    tokens.fault = fault
    with pytest.raises(kind, match=message) as raised:
        describe(tokens.settings | change)
    assert not re.search("horse|eyJ", str(raised.value)) and len(tokens.requests) <= 1


def test_the_token_in_hand_bridges_an_outage_until_it_expires(tokens, skip_ahead):
    describe(tokens.settings)
    tokens.fault = 404, "no such route"
    skip_ahead(400)
    assert describe(tokens.settings) and len(tokens.requests) == 2
    skip_ahead(200)
    with pytest.raises(Unavailable, match="no token just now"):
        describe(tokens.settings)
    tokens.fault = None
    assert describe(tokens.settings, 120) and len(tokens.issued) == 2


def test_a_token_that_the_broker_no_longer_takes_is_replaced(secure, tokens, skip_ahead):
    describe(tokens.settings)
    tokens.fault = 200, {"access_token": signed_token(secure.folder, iss="retired"), "expires_in": 600}
    skip_ahead(600)
    with pytest.raises(Unavailable, match="refused the token"):
        describe(tokens.settings)
    tokens.fault = None
    assert describe(tokens.settings, 120) and len(tokens.issued) == 2


@pytest.mark.parametrize("file_first", [True, False])
def test_the_secret_is_rotated_in_either_order(tokens, tmp_path, skip_ahead, file_first):
    (file := tmp_path / "secret").write_text(tokens.secret)
    describe(settings := tokens.settings | {"oauth_client_secret_file": file})
    skip_ahead(600)
    if file_first:
        file.write_text("new")
        assert describe(settings)
    else:
        tokens.secret = "new"
        with pytest.raises(Unavailable, match="invalid_client"):
            describe(settings)
    file.write_text("new")
    tokens.secret, issued = "new", len(tokens.issued)
    skip_ahead(600)
    assert describe(settings) and len(tokens.issued) == issued + 1


def test_a_worker_outlasts_expiries_and_an_outage_but_not_a_revoked_secret(site, tokens):
    tokens.lifetime = 5
    worker = site.serve(**tokens.settings, log_level="debug", rotation_grace=1).ready()
    site.send([fix("ship", step) for step in range(10)])
    site.drain(worker)

    tokens.stop()
    worker.says("cannot reach the token server")
    expiry = keeping.claims_of(tokens.issued[-1])["exp"]
    wait_for(lambda: time.time() > expiry + 2, "every session, and the grace, to end")
    site.send([fix("ship", step) for step in range(10, 20)])
    tokens.start()
    site.drain(worker)
    assert len({state["time"] for state in site.records("states")}) == len(site.records("states")) == 20

    tokens.secret = "revoked"
    assert worker.wait() == 1 and "invalid_client" in worker.log.splitlines()[-1]
    assert "horse" not in worker.log and not any(token.split(".")[2] in worker.log for token in tokens.issued)


@pytest.fixture
def provided(secure, monkeypatch):
    """Settings that take tokens from a function."""

    def settings(function):
        name = f"hook_{uuid.uuid4().hex}"
        monkeypatch.setitem(sys.modules, name, types.SimpleNamespace(token=function))
        return way_in(secure, "OAUTHBEARER") | {"oauth_provider": f"{name}:token"}

    return settings


@pytest.mark.parametrize("shape", ["token", "seconds", "milliseconds", "async"])
def test_a_provider_is_called_again_half_way_through_its_token(secure, provided, skip_ahead, shape):
    calls = []

    def plain():
        calls.append(signed_token(secure.folder, 600 if shape in ("token", "async") else 9000))
        expiry = time.time() + 600
        return {"seconds": (calls[-1], expiry), "milliseconds": (calls[-1], expiry * 1000)}.get(
            shape, calls[-1]
        )

    async def waited():
        return plain()

    settings = provided(waited if shape == "async" else plain)
    for seconds, count in ((0, 1), (150, 1), (200, 2)):
        skip_ahead(seconds)
        assert describe(settings) and len(calls) == count


@pytest.mark.parametrize(
    ("outcome", "kind", "message"),
    [
        (LookupError("no credentials"), Unavailable, "failed with LookupError: no credentials"),
        (PermissionError("account closed"), Denied, "account closed"),
        (None, Denied, "not a token"),
    ],
)
def test_a_provider_that_fails_is_named(provided, outcome, kind, message):
    def failing():
        if outcome:
            raise outcome

    with pytest.raises(kind, match=f"oauth_provider hook_.*{message}"):
        describe(provided(failing))


def test_a_provider_that_hangs_is_given_up(provided, monkeypatch):
    monkeypatch.setattr(keeping, "FETCH_SECONDS", 0.05)
    with pytest.raises(Unavailable, match="no answer in time"):
        describe(provided(lambda: asyncio.Event().wait()))


def test_the_manuals_provider_for_msk_signs_in(secure, provided, monkeypatch):
    """The stand-in has the signature and the result of aws-msk-iam-sasl-signer-python 1.0.2."""

    def generate_auth_token(region, aws_debug_creds=False):
        return signed_token(secure.folder, 900, region=region), int(time.time() + 900) * 1000

    signer = types.SimpleNamespace(
        MSKAuthTokenProvider=types.SimpleNamespace(generate_auth_token=generate_auth_token)
    )
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer", signer)
    [example], names = (
        re.findall(r"```python\n(.*?)```", (ROOT / "docs/using/sign-in.md").read_text(), re.DOTALL),
        {},
    )
    exec(example, names)
    assert describe(provided(names["token"]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "needs either oauth_provider"),
        ({"oauth_provider": "json:dumps", "oauth_client_id": "both"}, "needs either oauth_provider"),
        ({"oauth_provider": "json:dumps", "sasl_mechanism": None}, "need sasl_mechanism=OAUTHBEARER"),
        ({"oauth_provider": "no_such_module:token"}, "cannot load oauth_provider.*PYTHONPATH"),
        ({"oauth_provider": "json"}, "not a function"),
        ({"oauth_token_url": "https://me:hunter2@127.0.0.1/"}, "oauth_token_url"),
        ({"oauth_token_url": "127.0.0.1/token"}, "oauth_token_url"),
        ({"oauth_extensions": "auth=hunter2"}, "oauth_extensions"),
        ({"oauth_extensions": "pool"}, "NAME=VALUE"),
    ],
)
def test_a_bad_setting_is_named_at_the_start(given, message):
    with pytest.raises(InputError, match=message) as raised:
        sign_in_for(Sources(None, {"sasl_mechanism": "OAUTHBEARER"} | given).build(KafkaSettings))
    assert "hunter2" not in str(raised.value)
