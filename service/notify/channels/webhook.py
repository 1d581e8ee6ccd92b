"""Posting an alert, signed by the Standard Webhooks scheme."""

import base64
import re
import secrets
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from urllib.parse import quote

import aiohttp
from standardwebhooks import Webhook as Signer
from yarl import URL

from wakeline.models.units import HOUR
from wakeline.service.errors import InputError, cause_of
from wakeline.service.notify.channels.channel import Blame, Failure, http_failure
from wakeline.service.notify.letter import Letter
from wakeline.service.remote import USER_AGENT, is_loopback, seconds_to_wait

TIMEOUT = 15.0
MAKE_A_SECRET = 'echo "whsec_$(openssl rand -base64 32)"'
_ABOUT_THE_ALERT = (400, 413, 422)
_LONGEST_WAIT = 6 * HOUR


def new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _signer(secret: str) -> Signer:
    """The library passes over what is not base64, and would sign with a key that nobody meant."""
    text = secret.removeprefix("whsec_").rstrip("=")
    if not re.fullmatch(r"[A-Za-z0-9+/]+", text) or len(text) % 4 == 1:
        raise InputError(f"its signing secret must be whsec_ and then base64; make one with {MAKE_A_SECRET}")
    return Signer(secret)


class Webhook:
    digests = False

    def __init__(self, url: str, secret: str | None) -> None:
        """With several secrets, parted by spaces, it signs with each, so that a receiver can change over."""
        try:
            self._url = URL(url)
            usable = bool(self._url.host and self._url.port) and not re.search(r"\s", url)
        except ValueError:
            usable = False
        if not usable:
            raise InputError("its address must look like https://example.org/hook")
        self.signers = [_signer(each) for each in (secret or "").split()]
        self._session: aiohttp.ClientSession | None = None

    async def send(self, letters: Sequence[Letter]) -> None:
        [letter] = letters
        self._session = self._session or aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(TIMEOUT), trust_env=not is_loopback(self._url.host)
        )
        try:
            async with self._session.post(
                self._url, data=letter.body.encode(), headers=self._headers(letter), allow_redirects=False
            ) as answer:
                status, asked = answer.status, answer.headers.get("Retry-After")
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise _failure(error) from None
        if not 200 <= status < 300:
            raise http_failure(status, seconds_to_wait(asked, time.time(), _LONGEST_WAIT), _ABOUT_THE_ALERT)

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    def _headers(self, letter: Letter) -> dict[str, str]:
        name, now = quote(letter.id), datetime.now(UTC)
        headers = {"Content-Type": "application/json", "User-Agent": USER_AGENT, "Idempotency-Key": name}
        headers |= {"webhook-id": name, "webhook-timestamp": str(int(now.timestamp()))}
        if self.signers:
            headers["webhook-signature"] = " ".join(s.sign(name, now, letter.body) for s in self.signers)
        return headers


def _failure(error: Exception) -> Failure:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return Failure("its TLS certificate is not trusted, or is for another name", Blame.TARGET)
    if isinstance(error, aiohttp.ClientSSLError):
        return Failure("TLS failed; it may want http://", Blame.TARGET)
    if isinstance(error, aiohttp.ClientConnectorError):
        cause = cause_of(error.os_error) if error.os_error.errno else "no address answers"
        return Failure(f"it cannot be reached: {cause}", Blame.TARGET)
    if isinstance(error, TimeoutError):
        return Failure(f"it did not answer in {TIMEOUT:.0f} s", Blame.UNCLEAR)
    return Failure("it closed the connection, or did not answer in HTTP", Blame.UNCLEAR)
