"""Addresses, TLS and the causes of failed connections. No message here repeats an address's secrets."""

import re
import socket
import ssl
import time
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from wakeline.service.config.live.source_settings import SourceSettings
from wakeline.service.errors import InputError, cause_of
from wakeline.service.formats.values.text import shown
from wakeline.service.remote import is_loopback, seconds_to_wait

CONNECT_SECONDS = 15.0


class Url(NamedTuple):
    """A source's address. `#` and `+` are ordinary characters in it, as MQTT topics need."""

    scheme: str
    authority: str
    path: str
    options: dict[str, list[str]]

    @classmethod
    def parse(cls, text: str, known_options: Collection[str] = ()) -> "Url":
        scheme, _, rest = text.partition("://")
        rest, _, query = rest.partition("?")
        authority, _, path = rest.partition("/")
        options: dict[str, list[str]] = {}
        for name, equals, value in (pair.partition("=") for pair in query.split("&") if pair):
            if name not in known_options or not value:
                takes = " and ".join(f"{each}=..." for each in known_options) or "nothing"
                got = f", and got {shown(name)}" if equals else ""
                raise InputError(f"{scheme}:// takes {takes} after its ?{got}; keys belong in the settings")
            options.setdefault(name, []).append(unquote(value))
        return cls(scheme, authority, unquote(path), options)

    def address(self, default_host: str = "", default_port: int = 0) -> tuple[str, int]:
        try:
            parts = urlsplit(f"//{self.authority}")
            host, port = parts.hostname or default_host, default_port if parts.port is None else parts.port
            host.encode("idna")
        except ValueError:
            host, port = "", 0
        if not host or not port or "@" in self.authority:
            raise InputError(f"write a network source as {self.scheme}://HOST:PORT")
        return host, port

    def option(self, name: str) -> str | None:
        return self.options[name][-1] if name in self.options else None

    def listed(self, name: str) -> list[str]:
        """The values of an option that may be repeated, or hold commas."""
        return list(dict.fromkeys(each for value in self.options.get(name, ()) for each in value.split(",")))

    def ships(self) -> list[str]:
        if not all(re.fullmatch(r"[0-9]{1,9}", each) for each in self.listed("mmsi")):
            raise InputError(f"write the ships of {self.scheme}:// as ?mmsi=230123000,230124000")
        return self.listed("mmsi")


def name_of(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def provider_is_local(settings: SourceSettings, setting: str, secure: str) -> bool:
    """Checks an address that a key will be sent to. Only on this machine may it go unencrypted."""
    try:
        parts = urlsplit(getattr(settings, setting))
        local = is_loopback(parts.hostname)
        safe = parts.scheme == secure or (local and parts.scheme + "s" == secure)
        if safe and parts.hostname and parts.port != 0 and "@" not in parts.netloc:
            return local
    except ValueError:
        pass
    raise InputError(f"{setting} must look like {secure}://HOST/PATH, so that the key travels encrypted")


def client_tls(settings: SourceSettings) -> ssl.SSLContext:
    """Trusts `source_ca_file` as well as the system's authorities, since other sources may need those."""
    context = ssl.create_default_context()
    if settings.source_ca_file:
        try:
            context.load_verify_locations(settings.source_ca_file)
        except OSError as error:
            raise InputError(
                f"cannot use source_ca_file {settings.source_ca_file}: {error.strerror}"
            ) from None
    return context


def load_certificate(context: ssl.SSLContext, certificate: Path, key: Path | None, owner: str) -> None:
    try:
        context.load_cert_chain(certificate, key, "")  # given no password at all, OpenSSL would prompt
    except OSError as error:
        raise InputError(
            f"cannot use {owner}_cert_file {certificate} with its key, which must be in it or in "
            f"{owner}_key_file and have no password ({error.strerror})"
        ) from None


def why(error: BaseException) -> str:
    """The cause of a failed connection, in a few words."""
    error = getattr(error, "certificate_error", None) or getattr(
        error, "os_error", error
    )  # aiohttp's wrappers
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate fails ({error.verify_message}); source_ca_file names another authority"
    if isinstance(error, ssl.SSLError):
        reason = (getattr(error, "reason", None) or "closed").replace("_", " ").lower()
        return f"TLS failed ({reason}); check that the port is one for TLS"
    if isinstance(error, socket.gaierror):
        return f"its host name cannot be looked up ({error.strerror})"
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return (
        cause_of(error) if isinstance(error, OSError) else "its answer is cut short, or of another protocol"
    )


def retry_after(header: str | None) -> float:
    """What a busy server asks for, within reason."""
    return seconds_to_wait(header, time.time(), 3600.0)
