"""How a new connection proves who it is, and what a refusal means."""

import functools
import ssl
import time
from typing import Any

from wakeline.service.config.kafka_settings import Address, KafkaSettings, parse_extensions
from wakeline.service.kafka.client.credentials.rotation import Secret, reloading
from wakeline.service.kafka.client.credentials.tokens import Tokens, claims_of
from wakeline.service.kafka.client.internals import AbstractTokenProvider, Connection, errors
from wakeline.service.kafka.client.wire import Denied, Unavailable

_SAME_REFUSAL = 60  # seconds; after a longer lull, a refusal belongs to another rotation


def name_of(address: Address) -> str:
    return "Kafka at {}:{}".format(*address)


class _Bearer(AbstractTokenProvider):
    def __init__(self, text: str, extensions: dict[str, str]) -> None:
        self._text, self._extensions = text, extensions

    async def token(self) -> str:
        return self._text

    def extensions(self) -> dict[str, str]:
        return self._extensions


class SignIn:
    """Opens connections with the certificates, password or token of the moment."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, mechanism = settings, settings.sasl_mechanism
        self._arguments = settings.security()
        files = (settings.tls_ca_file, settings.tls_cert_file, settings.tls_key_file)
        self._tls = settings.uses_tls and reloading(
            [*files, settings.tls_key_password_file], settings.tls_context
        )
        self._tokens = Tokens(settings) if mechanism == "OAUTHBEARER" else None
        self._password = Secret(settings, "sasl_password") if mechanism and not self._tokens else None
        self._has_signed_in = False
        self._refused: dict[Address, tuple[float, float]] = {}  # first and last
        unknown = "NAME" if mechanism else "CERTIFICATE_SUBJECT" if settings.tls_cert_file else "ANONYMOUS"
        self.principal = f"User:{settings.sasl_username or unknown}"  # as Apache Kafka has it by default

    async def connect(self, address: Address) -> Connection:
        """Once it has worked, a refusal may be a rotation under way, and is Unavailable for a while."""
        try:
            connection = await self._sign_in(address)
        except Denied as refusal:
            now = time.monotonic()
            first, last = self._refused.get(address, (now, now))
            first = first if now - last < _SAME_REFUSAL else now
            self._refused[address] = first, now
            if self._has_signed_in and now - first < self._settings.rotation_grace:
                raise Unavailable(f"{refusal}. It worked before, so a rotation may be under way") from None
            raise
        self._has_signed_in = True
        self._refused.pop(address, None)
        return connection

    async def _sign_in(self, address: Address) -> Connection:
        if self._password:
            return await self._password.tried(lambda secret: self._open(address, sasl_plain_password=secret))
        if not self._tokens:
            return await self._open(address)
        token = await self._tokens.current()
        bearer = _Bearer(token, parse_extensions(self._settings.oauth_extensions or ""))
        try:
            connection = await self._open(address, sasl_oauth_token_provider=bearer)
        except Denied as refusal:
            self._tokens.refused(token)
            raise Denied(str(refusal).replace(token, "***")) from None
        self._tokens.accepted()
        self.principal = f"User:{claims_of(token).get('sub', 'NAME')}"
        return connection

    async def _open(self, address: Address, **credentials: Any) -> Connection:
        tls: dict[str, Any] = {"ssl_context": self._tls()} if self._tls else {}
        broker, connection = (
            name_of(address),
            Connection(*address, **{**self._arguments, **tls, **credentials}),
        )
        try:
            await connection.connect()
        except ssl.SSLCertVerificationError as error:
            raise Denied(
                f"{broker} has a certificate that fails: {error.verify_message}; see tls_ca_file"
            ) from None
        except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
            raise Denied(
                f"{broker} does not offer SASL {self._settings.sasl_mechanism} on this port"
            ) from None
        except errors.SaslAuthenticationFailed as error:
            if not self._tokens:
                raise Denied(f"{broker} refused the SASL user name or password") from None
            ours = "" if self._settings.oauth_provider else "oauth_audience, oauth_scope, "
            advice = f"check {ours}oauth_extensions and the broker's log"
            raise Denied(f"{broker} refused the token ({error.args[0]}); {advice}") from None
        return connection


@functools.cache
def sign_in_for(settings: KafkaSettings) -> SignIn:
    """One for the process, so that its clients share a token and the memory of what has worked.

    The first call raises InputError if a file or the token provider cannot be used.
    """
    return SignIn(settings)
