"""Whether every broker can be reached and signed in to, and speaks a version that wakeline does."""

import asyncio
import contextlib
import ssl
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from wakeline.service.config.kafka_settings import Address, KafkaSettings, parse_addresses
from wakeline.service.errors import ServiceError
from wakeline.service.formats.values.text import counted
from wakeline.service.kafka.client.brokers import addresses_in
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.client.internals import Connection, admin, errors, metadata, requests_lacking
from wakeline.service.kafka.client.sign_in import sign_in_for
from wakeline.service.kafka.doctor.findings import Finding, listed
from wakeline.service.remote import is_loopback

_PROBE_SECONDS = 5
_FETCH, _DESCRIBE_TRANSACTIONS = 1, 65
# Kafka does not tell its release. Each of these was the first to take that version of that request.
_RELEASES = {"3.0": (_DESCRIBE_TRANSACTIONS, 0), "3.1": (_FETCH, 13), "3.5": (_FETCH, 15)}
_RELEASES |= {"3.7": (_FETCH, 16), "3.9": (_FETCH, 17), "4.1": (_FETCH, 18)}


class _Greeting(NamedTuple):
    cluster_id: str
    brokers: dict[int, Address]
    versions: dict[int, tuple[int, int]]

    def agrees_with(self, other: "_Greeting") -> bool:
        shared = set(self.brokers.values()) & set(other.brokers.values())
        return self.cluster_id == other.cluster_id and bool(shared)


def _shown(address: Address) -> str:
    return "{}:{}".format(*address)


async def check_connection(cluster: Cluster) -> tuple[list[Finding], int | None]:
    """Also a broker that the other checks can ask, if there is one. It fills in `cluster.brokers`."""
    seeds = await _greet_all(cluster, parse_addresses(cluster.settings.bootstrap))
    greeted = [each for each in seeds.values() if isinstance(each, _Greeting)]
    # Several seeds behind one token server, or with one wrong setting, would say the same.
    problems = dict.fromkeys(each for each in seeds.values() if isinstance(each, str))
    if not greeted:
        return [Finding("FAIL", problem) for problem in problems], None
    first = greeted[0]
    cluster.brokers = first.brokers
    answers = seeds | await _greet_all(
        cluster, [each for each in first.brokers.values() if each not in seeds]
    )
    findings, good = [], dict[int, _Greeting]()
    for address, answer in answers.items():
        node = next((node for node, each in first.brokers.items() if each == address), None)
        if isinstance(answer, _Greeting) and not answer.agrees_with(first):
            answer = f"{_shown(address)} belongs to another cluster, or another listener."
            findings.append(
                Finding("FAIL", f"{answer} Check bootstrap, and each broker's advertised.listeners.")
            )
        elif isinstance(answer, _Greeting):
            good |= {} if node is None else {node: answer}
        elif node is None:
            findings.append(Finding("warn", f"One address in bootstrap is of no use. {answer}"))
        else:
            advice = "If it is running, give it advertised.listeners that can be reached from here."
            findings.append(
                Finding("FAIL", f"Broker {node} tells clients to use {_shown(address)}. {answer} {advice}")
            )
    if not good:
        return findings or [Finding("FAIL", "Kafka lists no broker; it may be starting.")], None
    where = listed(_shown(first.brokers[node]) for node in sorted(good))
    reached = Finding("ok", f"Kafka lists {counted(len(first.brokers), 'running broker')}. Reached {where}.")
    versions = _versions(good)
    node = None if versions.level == "FAIL" else min(good)
    return [reached, *findings, versions, *_sign_in(cluster.settings)], node


async def _greet_all(cluster: Cluster, addresses: list[Address]) -> dict[Address, _Greeting | str]:
    return dict(
        zip(addresses, await asyncio.gather(*(_greet(cluster, each) for each in addresses)), strict=True)
    )


async def _greet(cluster: Cluster, address: Address) -> _Greeting | str:
    """Or else a sentence that says what is wrong."""
    try:
        offered = (await cluster.ask(address, admin.ApiVersionRequest())).api_versions
        described = await cluster.ask(address, metadata.MetadataRequest([]))
    except ServiceError as error:
        text = str(error)
        if "closed the connection" in text or "does not offer" in text:
            text = await _diagnose(cluster.settings, address) or text
        return f"{text[0].upper()}{text[1:]}."
    return _Greeting(described.cluster_id, addresses_in(described), {key: (a, b) for key, a, b in offered})


async def _diagnose(settings: KafkaSettings, address: Address) -> str | None:
    """A broker just hangs up on the wrong protocol, so try the others. No password or token is sent."""
    broker, plain = f"Kafka at {_shown(address)}", {"security_protocol": "PLAINTEXT"}
    tls = {"security_protocol": "SSL", "ssl_context": settings.tls_context()}
    offered = await _mechanisms(address, tls if settings.uses_tls else plain)
    if offered is None and await _mechanisms(address, plain if settings.uses_tls else tls) is not None:
        if settings.uses_tls:
            return (
                f"{broker} does not speak TLS on this port. Use its TLS port, or leave out the tls settings"
            )
        return f"{broker} speaks TLS. Set tls=true, or tls_ca_file if it has an authority of its own"
    if offered is None and settings.uses_tls:
        if settings.tls_cert_file:
            return f"{broker} hangs up. It may not trust tls_cert_file, or that certificate may have expired"
        return f"{broker} hangs up. It may want a client's certificate: set tls_cert_file and tls_key_file"
    if offered and settings.sasl_mechanism not in offered:
        return f"{broker} wants SASL, and offers {listed(sorted(offered))}. Set sasl_mechanism to match"
    if offered == [] and settings.sasl_mechanism:
        return f"{broker} does not offer SASL on this port. Use its SASL port, or leave out the sasl settings"
    return None


async def _mechanisms(address: Address, security: dict[str, Any]) -> list[str] | None:
    """None if the broker does not speak this way."""
    connection = Connection(*address, **security)
    with contextlib.suppress(OSError, errors.KafkaError):
        try:
            async with asyncio.timeout(_PROBE_SECONDS):
                await connection.connect()
                return (await connection.send(admin.SaslHandShakeRequest("PLAIN"))).enabled_mechanisms
        except ssl.SSLCertVerificationError:
            return []
        finally:
            connection.abort()
    return None


def _versions(brokers: dict[int, _Greeting]) -> Finding:
    releases = {node: _release(greeting.versions) for node, greeting in brokers.items()}
    supported = f"wakeline supports Kafka {min(_RELEASES)} and later."
    for node, greeting in brokers.items():
        if lacking := requests_lacking(greeting.versions):
            remedy = "A newer wakeline may." if releases[node] == max(_RELEASES) else supported
            return Finding(
                "FAIL", f"wakeline speaks none of broker {node}'s versions of {listed(lacking)}. {remedy}"
            )
    if older := [node for node, release in releases.items() if not release]:
        return Finding("warn", f"{supported} Broker {listed(older)} seems older, or is not Apache Kafka.")
    oldest = min(filter(None, releases.values()))
    return Finding("ok", f"The protocol is that of Kafka {oldest} or later, with all that wakeline needs.")


def _release(offered: dict[int, tuple[int, int]]) -> str | None:
    fitting = (name for name, (key, least) in _RELEASES.items() if offered.get(key, (0, -1))[1] >= least)
    return max(fitting, default=None)


def _sign_in(settings: KafkaSettings) -> Iterator[Finding]:
    way = "over TLS" if settings.uses_tls else "without TLS"
    if settings.sasl_mechanism:
        principal = sign_in_for(settings).principal
        known = f" as {principal}" if principal != "User:NAME" else ""
        yield Finding("ok", f"Signed in{known} with {settings.sasl_mechanism}, {way}.")
    elif settings.tls_cert_file:
        yield Finding("ok", f"Connected {way} with the certificate {settings.tls_cert_file}.")
    else:
        yield Finding("ok", f"Connected {way}, with no sign-in.")
    remote = not all(is_loopback(host) for host, _ in parse_addresses(settings.bootstrap))
    if settings.sasl_mechanism in ("PLAIN", "OAUTHBEARER") and not settings.uses_tls and remote:
        yield Finding(
            "warn", "The password or token crosses the network unencrypted. Use a TLS port, with tls=true."
        )
    url = urlsplit(settings.oauth_token_url or "")
    if url.scheme == "http" and not is_loopback(url.hostname):
        yield Finding(
            "warn", "The client's secret crosses the network unencrypted. Use https in oauth_token_url."
        )
