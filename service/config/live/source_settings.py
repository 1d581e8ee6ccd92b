"""Settings of the live sources that `watch` and `ingest` read."""

from pathlib import Path

from pydantic import Field, SecretStr

from wakeline.models.units import DAY, MINUTE, Duration
from wakeline.service.config.secrets import secret_of
from wakeline.service.config.sections import Section
from wakeline.service.errors import InputError


class SourceSettings(Section):
    """How patient to be with a source, and how to reach and sign in to each provider."""

    source_silence: Duration | None = Field(
        None,
        gt=0,
        description="How long a source may send nothing before that is reported. Default: by the kind of "
        "source.",
    )
    folder_settle: Duration = Field(
        5.0, gt=0, description="How long a file in a folder must stay unchanged before it is read."
    )

    aisstream_key: SecretStr | None = Field(default=None, description="Your key for aisstream.io.")
    aisstream_key_file: Path | None = None
    aisstream_url: str = Field(
        default="wss://stream.aisstream.io/v0/stream",
        description="Another address for that provider, such as a test server.",
    )

    mqtt_password: SecretStr | None = Field(
        default=None, description="The password of the user in an MQTT address."
    )
    mqtt_password_file: Path | None = None
    mqtt_cert_file: Path | None = Field(default=None, description="A client certificate for MQTT, as PEM.")
    mqtt_key_file: Path | None = Field(default=None, description="Its key, as PEM with no password.")
    digitraffic_url: str = Field(
        default="wss://meri.digitraffic.fi:443/mqtt",
        description="Another address for that provider, such as a test server.",
    )

    movebank_username: str | None = Field(default=None, description="Your Movebank account.")
    movebank_password: SecretStr | None = Field(default=None, description="Its password.")
    movebank_password_file: Path | None = None
    movebank_interval: Duration = Field(
        15 * MINUTE, gt=0, description="The pause between polls. It is a minute at least."
    )
    movebank_history: Duration = Field(
        30 * DAY, gt=0, le=18_250 * DAY, description="How far back to start, and how late an upload may be."
    )
    movebank_url: str = Field(
        default="https://www.movebank.org/movebank/service/direct-read",
        description="Another address for that provider, such as a test server.",
    )

    receiver_token: SecretStr | None = Field(default=None, description="What those who post fixes must give.")
    receiver_token_file: Path | None = None
    receiver_cert_file: Path | None = Field(
        default=None, description="The certificate of an `https://` source, as PEM."
    )
    receiver_key_file: Path | None = Field(default=None, description="Its key, as PEM with no password.")

    source_ca_file: Path | None = Field(
        default=None,
        description="A certificate authority to trust besides the system's, as for a private broker.",
    )

    def secret(self, name: str) -> str | None:
        return secret_of(getattr(self, name), getattr(self, f"{name}_file"), f"{name}_file")

    def needed(self, name: str, by: str) -> str:
        if secret := self.secret(name):
            return secret
        raise InputError(f"{by} needs the variable WAKELINE_{name.upper()}, or the setting {name}_file")
