"""Settings of the commands that talk to Kafka."""

import re
import ssl
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr

from wakeline.models.units import DAY, Duration
from wakeline.service.config.fields import ReorderWindow, readable_by
from wakeline.service.config.secrets import read_file
from wakeline.service.config.sections import Section
from wakeline.service.errors import InputError

Address = tuple[str, int]


def parse_addresses(text: str) -> list[Address]:
    addresses = []
    for part in text.split(","):
        match = re.fullmatch(r"(?:([\w.-]+)|\[([0-9a-fA-F:.]+)\])(?::(\d{1,5}))?", part.strip())
        if not match or not 0 < int(match[3] or 9092) < 65_536:
            raise ValueError("write HOST:PORT, or several with commas between")
        addresses.append((match[1] or match[2], int(match[3] or 9092)))
    return addresses


def check_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", text) or text in (".", ".."):
        raise ValueError("Kafka allows letters, digits, dots, dashes and underscores in a name, 200 at most")
    return text


Name = Annotated[str, AfterValidator(check_name)]
OtherName = Annotated[
    Name | None, Field(description="Another name for that topic. Default: `<prefix>.<role>`.")
]


def parse_extensions(text: str) -> dict[str, str]:
    """RFC 7628 allows only letters in a name, and keeps `auth` for the token."""
    pairs = [re.fullmatch(r"\s*(?!auth=)([A-Za-z]+)=([ -~]*?)\s*", part) for part in text.split(",") if part]
    if not all(pairs):
        raise ValueError(
            "write NAME=VALUE with commas between, such as logicalCluster=lkc-1,identityPoolId=p"
        )
    return {pair[1]: pair[2] for pair in pairs if pair}


def _check_token_url(text: str) -> str:
    try:
        url = urlsplit(text)
        usable = url.scheme in ("http", "https") and url.hostname and url.port != 0 and "@" not in url.netloc
    except ValueError:
        usable = False
    if not usable or re.search(r"\s", text):
        raise ValueError("write an address such as https://login.example.org/oauth2/token, with no password")
    return text


class Topics(NamedTuple):
    fixes: str
    states: str
    alerts: str
    rejects: str
    checkpoints: str
    models: str
    stats: str


class KafkaSettings(Section):
    """Where Kafka is, how to get in, and what the topics are."""

    bootstrap: Annotated[str, readable_by(parse_addresses)] = Field(
        default="127.0.0.1:9092", description="The brokers, with commas between."
    )
    prefix: Name = Field(
        default="wakeline", description="Names the topics, the consumer group and the transactional ids."
    )
    fixes_topic: OtherName = None
    states_topic: OtherName = None
    alerts_topic: OtherName = None
    rejects_topic: OtherName = None
    checkpoints_topic: OtherName = None
    models_topic: OtherName = None
    stats_topic: OtherName = None
    acks_topic: OtherName = None
    sources_topic: OtherName = None
    deliveries_topic: OtherName = None
    positions_topic: OtherName = None
    pairs_topic: OtherName = None
    value_format: Literal["json", "msgpack"] = Field(
        default="json", description="How output is written. Input may be either."
    )
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = Field(
        default="none", description="For all that is written."
    )
    connect_timeout: Duration = Field(
        default=15.0,
        description="How long `ingest` and `model` wait for Kafka at the start. `serve` waits for ever.",
    )

    create_topics: bool = Field(default=True, description="When false, a missing topic is an error.")
    partitions: int | None = Field(
        None, ge=1, le=10_000, description="The partitions of a topic that has to be created. Default: 4."
    )
    replication: int | None = Field(
        None,
        ge=1,
        le=100,
        description="The copies of a topic that has to be created. Default: one on each broker, up to 3.",
    )
    retention: Duration = Field(
        7 * DAY,
        ge=1,
        le=36_500 * DAY,
        description="How long a topic that has to be created keeps its records.",
    )

    tls: bool = Field(
        default=False,
        description="Use TLS with the system's authorities. Any `tls_*_file` also turns it on. Host names "
        "are always checked.",
    )
    tls_ca_file: Path | None = Field(default=None, description="Your own certificate authority, as PEM.")
    tls_cert_file: Path | None = Field(default=None, description="The client's certificate, for mutual TLS.")
    tls_key_file: Path | None = Field(default=None, description="That certificate's key.")
    tls_key_password: SecretStr | None = Field(default=None, description="The password of an encrypted key.")
    tls_key_password_file: Path | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] | None = Field(
        default=None, description="How to sign in to the brokers."
    )
    sasl_username: str | None = Field(default=None, description="The user to sign in as.")
    sasl_password: SecretStr | None = Field(default=None, description="That user's password.")
    sasl_password_file: Path | None = None
    oauth_token_url: Annotated[str, AfterValidator(_check_token_url)] | None = Field(
        default=None, description="For `OAUTHBEARER`: the token endpoint of your OIDC server."
    )
    oauth_client_id: str | None = Field(default=None, description="The client to ask for tokens as.")
    oauth_client_secret: SecretStr | None = Field(default=None, description="That client's secret.")
    oauth_client_secret_file: Path | None = None
    oauth_client_auth: Literal["basic", "post"] = Field(
        default="basic", description="Whether the secret is sent in the `Authorization` header or the form."
    )
    oauth_scope: str | None = Field(default=None, description="Scopes to ask for, with spaces between.")
    oauth_audience: str | None = Field(default=None, description="The audience to ask for.")
    oauth_ca_file: Path | None = Field(
        default=None, description="The token server's authority, as PEM. Default: the system's authorities."
    )
    oauth_extensions: Annotated[str, readable_by(parse_extensions)] | None = Field(
        default=None, description="SASL extensions for the brokers, as `NAME=VALUE` with commas between."
    )
    oauth_provider: str | None = Field(
        default=None,
        description="Your own source of tokens, as `MODULE:FUNCTION`, instead of an OIDC server.",
    )
    rotation_grace: Duration = Field(
        default=300.0,
        description="How long a process that has signed in before keeps trying once it is refused.",
    )

    request_timeout: Duration = Field(
        20.0,
        ge=0.1,
        le=3600,
        description="How long a request waits for a broker that the rest of the cluster still counts as up.",
    )

    @property
    def topics(self) -> Topics:
        """Those that `serve` needs."""
        return Topics(*map(self.topic, Topics._fields))

    def topic(self, role: str) -> str:
        """Also of the roles that `Topics` lacks, which are created by whatever first writes to them."""
        names = {
            each: getattr(self, f"{each}_topic") or f"{self.prefix}.{each}"
            for each in (*Topics._fields, role)
        }
        if list(names.values()).count(names[role]) > 1:
            raise InputError(f"the topic {names[role]} is given two roles; each needs a topic of its own")
        return names[role]

    def security(self) -> dict[str, Any]:
        """The arguments that aiokafka takes for TLS and SASL. OAUTHBEARER also needs a token provider."""
        options: dict[str, Any] = {"security_protocol": "SSL" if self.uses_tls else "PLAINTEXT"}
        if self.uses_tls:
            options["ssl_context"] = self.tls_context()
        password = self.secret("sasl_password")
        if self.sasl_mechanism == "OAUTHBEARER":
            self._check_oauth()
        elif self.oauth_token_url or self.oauth_provider or self.oauth_client_id:
            raise InputError("the oauth_ settings need sasl_mechanism=OAUTHBEARER")
        elif self.sasl_mechanism or self.sasl_username or password:
            if not (self.sasl_mechanism and self.sasl_username and password):
                raise InputError(
                    "SASL needs sasl_mechanism, sasl_username, and sasl_password or sasl_password_file"
                )
            options |= {"sasl_plain_username": self.sasl_username, "sasl_plain_password": password}
        if self.sasl_mechanism:
            options["security_protocol"] = "SASL_" + options["security_protocol"]
            options["sasl_mechanism"] = self.sasl_mechanism
        return options

    def _check_oauth(self) -> None:
        client = (self.oauth_token_url, self.oauth_client_id, self.secret("oauth_client_secret"))
        if any(client) if self.oauth_provider else not all(client):
            raise InputError(
                "OAUTHBEARER needs either oauth_provider alone, or oauth_token_url, oauth_client_id, and "
                "oauth_client_secret or oauth_client_secret_file"
            )

    @property
    def uses_tls(self) -> bool:
        """Internal."""
        return bool(self.tls or self.tls_ca_file or self.tls_cert_file or self.tls_key_file)

    def secret(self, name: str) -> str | None:
        """Internal: a secret as it is now, from its file if it has one."""
        secret, path = getattr(self, name), getattr(self, f"{name}_file")
        if path is None:
            return None if secret is None else secret.get_secret_value()
        return read_file(path, f"{name}_file").rstrip("\r\n")  # a password may end in a space

    def trusting(self, name: str) -> ssl.SSLContext:
        """Internal: a context with the authorities in the file that this setting names, or the system's."""
        try:
            return ssl.create_default_context(cafile=getattr(self, name))
        except OSError as error:
            raise InputError(f"cannot use {name} {getattr(self, name)}: {error.strerror}") from None

    def tls_context(self) -> ssl.SSLContext:
        """Internal: for brokers, from the files as they are now."""
        context = self.trusting("tls_ca_file")
        if self.tls_cert_file:
            # Given no password at all, OpenSSL would prompt for one.
            password = self.secret("tls_key_password") or ""
            try:
                context.load_cert_chain(self.tls_cert_file, self.tls_key_file, password)
            except OSError as error:
                raise InputError(
                    f"cannot use tls_cert_file {self.tls_cert_file} with its key; check tls_key_file and "
                    f"tls_key_password ({error.strerror})"
                ) from None
        elif self.tls_key_file:
            raise InputError("tls_key_file needs tls_cert_file")
        return context


class WorkerSettings(Section):
    """Where `serve` answers HTTP, and how it paces itself."""

    host: str = Field(default="127.0.0.1", description="Where `/metrics`, `/healthz` and `/readyz` listen.")
    port: int | None = Field(
        None, ge=0, le=65_535, description="Their port. Default: 9464, or a free one if that is taken."
    )
    reorder_window: ReorderWindow = None
    commit_interval: Duration = Field(
        0.15,
        le=10,
        description="The time between a partition's transactions once it has caught up. A shorter "
        "one lowers latency and costs CPU.",
    )
    fetch_bytes: int = Field(
        2 << 20, ge=1024, le=64 << 20, description="The most bytes that one fetch takes from a partition."
    )
    learn_interval: Duration = Field(
        5.0,
        ge=0.1,
        le=3600,
        description="The least time between two learnt versions of the model. With no backlog, a worker "
        "waits four times as long.",
    )
    session_timeout: Duration = Field(
        10.0, ge=1, le=1800, description="How long a dead worker keeps its partitions."
    )
    transaction_timeout: Duration = Field(
        30.0, ge=1, le=900, description="How long a transaction may stay open."
    )
    idle_wait: Duration = Field(
        30.0,
        description="How long a partition with no input waits for fixes that may be on their way, before it "
        "judges `silent` by the other partitions' time. Keep it above the producers' `request_timeout`.",
    )
    pair_idle_wait: Duration = Field(
        2.0, description="The same for alerts about pairs, which it delays while a partition has no input."
    )
    pair_wait: Duration = Field(
        60.0,
        ge=5,
        description="How long alerts about pairs wait for a partition that has input and does not move.",
    )
