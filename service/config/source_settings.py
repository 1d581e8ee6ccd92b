"""Settings of the live sources that `watch` and `ingest` read."""

from pathlib import Path

from pydantic import Field, SecretStr

from wakeline.models.units import DAY, MINUTE, Duration
from wakeline.service.config.sections import Section
from wakeline.service.errors import InputError


class SourceSettings(Section):
    """How patient to be with a source, and how to reach and sign in to each provider."""

    source_silence: Duration | None = Field(None, gt=0)  # by the kind of source when not given
    folder_settle: Duration = Field(5.0, gt=0)

    aisstream_key: SecretStr | None = None
    aisstream_key_file: Path | None = None
    aisstream_url: str = "wss://stream.aisstream.io/v0/stream"

    mqtt_password: SecretStr | None = None
    mqtt_password_file: Path | None = None
    mqtt_cert_file: Path | None = None
    mqtt_key_file: Path | None = None
    digitraffic_url: str = "wss://meri.digitraffic.fi:443/mqtt"

    movebank_username: str | None = None
    movebank_password: SecretStr | None = None
    movebank_password_file: Path | None = None
    movebank_interval: Duration = Field(15 * MINUTE, gt=0)
    movebank_history: Duration = Field(30 * DAY, gt=0, le=18_250 * DAY)
    movebank_url: str = "https://www.movebank.org/movebank/service/direct-read"

    receiver_token: SecretStr | None = None
    receiver_token_file: Path | None = None
    receiver_cert_file: Path | None = None
    receiver_key_file: Path | None = None

    source_ca_file: Path | None = None

    def secret(self, name: str) -> str | None:
        """From the file `<name>_file` if there is one, which is read afresh each time."""
        if path := getattr(self, f"{name}_file"):
            return read_secret(path, f"{name}_file")
        given = getattr(self, name)
        return (given.get_secret_value().strip() or None) if given else None

    def needed(self, name: str, by: str) -> str:
        if secret := self.secret(name):
            return secret
        raise InputError(f"{by} needs the variable WAKELINE_{name.upper()}, or the setting {name}_file")


def read_secret(path: Path, setting: str) -> str:
    # The path is left out of the messages, in case the secret itself was given in its place.
    try:
        secret = path.expanduser().read_text(encoding="utf-8-sig").strip()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not text")
        raise InputError(f"cannot read the file that {setting} names: {cause}") from None
    if not secret:
        raise InputError(f"the file that {setting} names is empty")
    return secret
