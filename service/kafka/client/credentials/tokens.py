"""Tokens for SASL OAUTHBEARER: from an OIDC server or the user's own function, and kept while they last."""

import asyncio
import base64
import contextlib
import inspect
import json
import logging
import math
import pkgutil
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote_plus, urlsplit

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.errors import InputError, ServiceError, cause_of
from wakeline.service.kafka.client.credentials.rotation import Secret, reloading
from wakeline.service.kafka.client.wire import Denied, Unavailable
from wakeline.service.remote import USER_AGENT, is_loopback
from wakeline.service.tasks import in_background

log = logging.getLogger(__name__)

FETCH_SECONDS = 10.0
_UNKNOWN_LIFETIME = 120.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0  # between fetches that lead to no connection
_WAIT_WITH_A_TOKEN = 1.0
_LONGEST_ANSWER = 1 << 20


def claims_of(token: str) -> dict[str, Any]:
    """Unchecked, which is the broker's job. Empty unless the token is a JWT."""
    with contextlib.suppress(ValueError, IndexError):
        if isinstance(claims := json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "==")), dict):
            return claims
    return {}


@dataclass
class Token:
    text: str = field(repr=False)
    renew_at: float  # on the monotonic clock, as is the next
    usable_until: float

    @classmethod
    def of(cls, text: object, lifetime: float | None, origin: str) -> "Token":
        if not isinstance(text, str) or not re.fullmatch(r"[!-~]+", text):
            raise Denied(f"{origin} gave something that is not a token")
        if lifetime is None:
            expiry = _number(claims_of(text).get("exp"))
            lifetime = _UNKNOWN_LIFETIME if expiry is None else expiry - time.time()
        # One that seems to have expired is still offered, since it may be our clock that is wrong.
        now, lifetime = time.monotonic(), max(lifetime, 1.0)
        return cls(text, now + lifetime / 2, now + lifetime - min(lifetime / 10, 30))


def _number(value: Any) -> float | None:
    with contextlib.suppress(TypeError, ValueError):
        return float(value) if math.isfinite(float(value)) else None
    return None


class Tokens:
    """One fetch serves every connection. While fetches fail, the token in hand is used until it expires."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._fetch = (_Provider if settings.oauth_provider else _TokenServer)(settings).fetch
        self._token: Token | None = None
        self._failure: ServiceError = Unavailable("there is no token yet")
        self._fetching: asyncio.Task[None] | None = None
        self._fetch_at, self._pause = 0.0, _FIRST_PAUSE

    async def current(self) -> str:
        now = time.monotonic()
        if not self._token or now >= self._token.renew_at:
            if (not self._fetching or self._fetching.done()) and now >= self._fetch_at:
                self._fetching = asyncio.create_task(self._renew())
            if self._fetching and not self._fetching.done():
                await asyncio.wait([self._fetching], timeout=_WAIT_WITH_A_TOKEN if self._usable() else None)
        if token := self._usable():
            return token.text
        raise type(self._failure)(*self._failure.args)

    def accepted(self) -> None:
        self._pause = _FIRST_PAUSE

    def refused(self, text: str) -> None:
        """It may have been revoked, or signed with a key that has been retired."""
        if self._token and self._token.text == text:
            self._token.renew_at = 0.0

    def _usable(self) -> Token | None:
        return self._token if self._token and time.monotonic() < self._token.usable_until else None

    async def _renew(self) -> None:
        try:
            self._token = await self._fetch()
            self._failure = Unavailable("the newest token has expired")
        except ServiceError as failure:
            self._failure = failure
            if self._usable():
                log.warning("Going on with the token in hand until it expires: %s", failure)
        self._fetch_at, self._pause = time.monotonic() + self._pause, min(2 * self._pause, _LONGEST_PAUSE)


class _Provider:
    """The user's function. It returns a token, or a token and when it expires."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._name = f"oauth_provider {settings.oauth_provider}"
        try:
            self._function: Callable[[], Any] = pkgutil.resolve_name(settings.oauth_provider or "")
        except Exception as error:
            raise InputError(
                f"cannot load {self._name} ({type(error).__name__}: {error}); write MODULE:FUNCTION, "
                "and install the module or put its folder on PYTHONPATH"
            ) from None
        if not callable(self._function):
            raise InputError(f"{self._name} is not a function; write MODULE:FUNCTION")

    async def fetch(self) -> Token:
        try:
            async with asyncio.timeout(FETCH_SECONDS):
                # On a thread, since a plain function may block. An async one only makes its coroutine there.
                given = await in_background(self._function)
                given = await given if inspect.isawaitable(given) else given
        except Exception as error:
            cause = "it gave no answer in time" if isinstance(error, TimeoutError) else error
            kind = Denied if isinstance(error, PermissionError) else Unavailable
            raise kind(f"{self._name} failed with {type(error).__name__}: {cause}") from None
        text, expiry = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
        if (expiry := _number(expiry)) is None:
            return Token.of(text, None, self._name)
        seconds = expiry / 1000 if expiry > 1e11 else expiry
        return Token.of(text, seconds - time.time(), self._name)


class _TokenServer:
    """The client credentials grant of RFC 6749."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._url = settings, settings.oauth_token_url or ""
        self._name = f"the token server at {self._url.partition('?')[0]}"
        self._secret = Secret(settings, "oauth_client_secret")
        self._trust = reloading([settings.oauth_ca_file], lambda: settings.trusting("oauth_ca_file"))
        self._has_served = False

    async def fetch(self) -> Token:
        return await self._secret.tried(self._ask)

    async def _ask(self, secret: str) -> Token:
        status, answer = await self._post(secret)
        if status == 200 and "access_token" in answer:
            self._has_served = True
            return Token.of(answer["access_token"], _number(answer.get("expires_in")), self._name)
        said = ": ".join(str(answer[key]) for key in ("error", "error_description") if answer.get(key))
        for form in (self._basic(secret), quote_plus(secret), secret):
            said = said.replace(form, "***")
        said = f"HTTP {status}, {' '.join(said.split())[:300]}".removesuffix(", ")
        if status in (400, 401, 403):
            asked = "oauth_client_id, oauth_client_secret and oauth_client_auth"
            if answer.get("error") in ("invalid_scope", "invalid_target", "invalid_request", "access_denied"):
                asked = "oauth_scope and oauth_audience"
            raise Denied(f"{self._name} refused {self._settings.oauth_client_id} ({said}); check {asked}")
        # A gateway answers all sorts while the server behind it is replaced.
        if status >= 500 or status in (408, 429) or self._has_served:
            raise Unavailable(f"{self._name} gives no token just now ({said})")
        raise Denied(f"{self._name} gave no token ({said}); check oauth_token_url")

    def _basic(self, secret: str) -> str:
        pair = f"{quote_plus(self._settings.oauth_client_id or '')}:{quote_plus(secret)}"
        return base64.b64encode(pair.encode()).decode()

    async def _post(self, secret: str) -> tuple[int, dict[str, Any]]:
        import aiohttp

        settings, headers = self._settings, {"Accept": "application/json", "User-Agent": USER_AGENT}
        form = {"scope": settings.oauth_scope, "audience": settings.oauth_audience}
        if settings.oauth_client_auth == "post":
            form |= {"client_id": settings.oauth_client_id, "client_secret": secret}
        else:
            headers["Authorization"] = f"Basic {self._basic(secret)}"
        data = {"grant_type": "client_credentials"} | {key: value for key, value in form.items() if value}
        proxied, body = not is_loopback(urlsplit(self._url).hostname), b""
        try:
            async with (
                asyncio.timeout(FETCH_SECONDS),
                aiohttp.ClientSession(headers=headers, trust_env=proxied) as session,
                # A redirect would carry the secret to wherever it points.
                session.post(self._url, data=data, ssl=self._trust(), allow_redirects=False) as answer,
            ):
                while len(body) < _LONGEST_ANSWER and (more := await answer.content.readany()):
                    body += more
        except aiohttp.ClientConnectorCertificateError as error:
            why = getattr(error.certificate_error, "verify_message", "")
            raise Denied(f"{self._name} has a certificate that fails: {why}; see oauth_ca_file") from None
        except aiohttp.ClientSSLError:
            raise Unavailable(f"cannot reach {self._name}: TLS failed") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            cause = cause_of(error) if isinstance(error, OSError) else "it did not answer in HTTP"
            raise Unavailable(f"cannot reach {self._name}: {cause}") from None
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(document := json.loads(body), dict):
                return answer.status, document
        return answer.status, {}
