"""Settings of the commands that talk to Kafka."""

import re
import ssl
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field, SecretStr

from wakeline.models.units import DAY, Duration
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


def _check_addresses(text: str) -> str:
    parse_addresses(text)
    return text


def check_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", text) or text in (".", ".."):
        raise ValueError("Kafka allows letters, digits, dots, dashes and underscores in a name, 200 at most")
    return text


Name = Annotated[str, AfterValidator(check_name)]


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

    bootstrap: Annotated[str, AfterValidator(_check_addresses)] = Field(
        default="127.0.0.1:9092", description="The brokers, with commas between."
    )
    prefix: Name = Field(
        default="wakeline", description="Names the topics, the consumer group and the transactional ids."
    )
    fixes_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    states_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    alerts_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    rejects_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    checkpoints_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    models_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    stats_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    acks_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    sources_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    deliveries_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    positions_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
    pairs_topic: Name | None = Field(
        default=None, description="Another name for that topic. Default: `<prefix>.<role>`."
    )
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
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = Field(
        default=None, description="How to sign in to the brokers."
    )
    sasl_username: str | None = Field(default=None, description="The user to sign in as.")
    sasl_password: SecretStr | None = Field(default=None, description="That user's password.")
    sasl_password_file: Path | None = None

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
        """The arguments that aiokafka takes for TLS and SASL."""
        tls = self.tls or self.tls_ca_file or self.tls_cert_file or self.tls_key_file
        options: dict[str, Any] = {"security_protocol": "SSL" if tls else "PLAINTEXT"}
        if tls:
            options["ssl_context"] = self._tls_context()
        password = self._secret("sasl_password")
        if self.sasl_mechanism or self.sasl_username or password:
            if not (self.sasl_mechanism and self.sasl_username and password):
                raise InputError(
                    "SASL needs sasl_mechanism, sasl_username, and sasl_password or sasl_password_file"
                )
            options |= {
                "security_protocol": "SASL_SSL" if tls else "SASL_PLAINTEXT",
                "sasl_mechanism": self.sasl_mechanism,
                "sasl_plain_username": self.sasl_username,
                "sasl_plain_password": password,
            }
        return options

    def _secret(self, name: str) -> str | None:
        secret, path = getattr(self, name), getattr(self, f"{name}_file")
        if path is None:
            return None if secret is None else secret.get_secret_value()
        try:
            return path.read_text().rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "it is not text")
            raise InputError(f"cannot read {name}_file {path}: {cause}") from None

    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.tls_ca_file)
        except OSError as error:
            raise InputError(f"cannot use tls_ca_file {self.tls_ca_file}: {error.strerror}") from None
        if self.tls_cert_file:
            # Given no password at all, OpenSSL would prompt for one.
            password = self._secret("tls_key_password") or ""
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
    reorder_window: Duration | None = Field(
        None,
        le=3600,
        description="How long a fix waits for earlier ones of its track. Default: 40 ms for ships, 5 s for "
        "animals.",
    )
    commit_interval: Duration = Field(
        0.05, le=10, description="The least time between a partition's fetches once it has caught up."
    )
    fetch_bytes: int = Field(
        2 << 20, ge=1024, le=64 << 20, description="The most bytes that one fetch takes from a partition."
    )
    learn_interval: Duration = Field(
        5.0, ge=0.1, le=3600, description="The least time between two learnt versions of the model."
    )
    session_timeout: Duration = Field(
        10.0, ge=1, le=1800, description="How long a dead worker keeps its partitions."
    )
    transaction_timeout: Duration = Field(
        30.0, ge=1, le=900, description="How long a transaction may stay open."
    )
    pair_wait: Duration = Field(
        60.0,
        ge=5,
        description="How long alerts about pairs wait for a partition that has input and does not move.",
    )
