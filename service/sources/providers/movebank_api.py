"""Asking Movebank's REST service for tables, and what its other answers mean."""

import asyncio
import base64
import hashlib
import html
import logging
import re
from collections.abc import Mapping
from pathlib import Path
from weakref import WeakKeyDictionary

import aiohttp

from wakeline.service.config.live.source_settings import SourceSettings
from wakeline.service.errors import InputError
from wakeline.service.formats.values.text import shown
from wakeline.service.printable import printable
from wakeline.service.remote import USER_AGENT
from wakeline.service.sources import network
from wakeline.service.sources.source import Trouble

log = logging.getLogger(__name__)

_ANSWER_SECONDS = 600.0  # a large study takes minutes to begin
_NOTICE_BYTES = 1 << 20
_TERMS_START = b"The requested download may contain copyrighted material"
_MOMENT = re.compile(r"valid at [-\d: .]+")  # in the terms, and no part of them
# Movebank allows an address one request at a time, however many studies are read.
_TURNS: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = WeakKeyDictionary()


class MovebankApi:
    def __init__(self, settings: SourceSettings, study: str, accepted_terms: str | None) -> None:
        self._settings = settings
        self._study, self._accepted_terms, self._shown_terms = study, accepted_terms, ""
        self._local = network.provider_is_local(self._settings, "movebank_url", "https")
        self._tls = network.client_tls(self._settings)

    async def download(self, query: Mapping[str, str], path: Path) -> None:
        """Writes a CSV table about the study to a file, which may stay empty."""
        query = {**query, "study_id": self._study}
        try:
            async with (
                _TURNS.setdefault(asyncio.get_running_loop(), asyncio.Lock()),
                self._session() as session,
            ):
                if terms := await self._get(session, query, path):
                    self._check_accepted(terms)
                    proof = {"license-md5": hashlib.md5(terms, usedforsecurity=False).hexdigest()}
                    if await self._get(session, query | proof, path):
                        raise Trouble(
                            f"Movebank did not take the acceptance of the terms of study {self._study}"
                        )
        except (aiohttp.ClientError, OSError) as error:
            raise Trouble(
                f"Cannot download study {self._study} from Movebank: {network.why(error)}"
            ) from None

    def _session(self) -> aiohttp.ClientSession:
        headers = {"User-Agent": USER_AGENT}
        if user := self._settings.movebank_username:
            password = self._settings.needed("movebank_password", "movebank_username")
            headers["Authorization"] = "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()
        return aiohttp.ClientSession(
            headers=headers,
            cookie_jar=aiohttp.CookieJar(unsafe=True),  # also of a host that is given by number
            timeout=aiohttp.ClientTimeout(connect=network.CONNECT_SECONDS, sock_read=_ANSWER_SECONDS),
            trust_env=not self._local,
        )

    async def _get(
        self, session: aiohttp.ClientSession, query: Mapping[str, str], path: Path
    ) -> bytes | None:
        """Returns the study's terms, if those came in place of the table."""
        address = self._settings.movebank_url
        async with session.get(address, params=query, ssl=self._tls, allow_redirects=False) as answer:
            self._check_status(answer, "license-md5" in query)
            with path.open("w+b") as file:
                async for block in answer.content.iter_any():
                    file.write(block)
                file.seek(0)
                start = file.read(_NOTICE_BYTES)
        if answer.headers.get("accept-license") == "true" or _TERMS_START in start[:1000]:
            return start
        if b"No data are available" in start[:200]:
            raise Trouble(self.no_access())
        if start.lstrip().startswith(b"<"):
            raise Trouble(f"Movebank sent a page in place of study {self._study}: {shown(_plain(start))}")
        return None

    def _check_status(self, answer: aiohttp.ClientResponse, accepting: bool) -> None:
        wait = network.retry_after(answer.headers.get("Retry-After"))
        if answer.status == 401:
            advice = "check" if self._settings.movebank_username else "set"
            raise InputError(
                f"Movebank refused the sign-in; {advice} movebank_username and movebank_password"
            )
        if answer.status == 403 and accepting:
            raise Trouble(f"Movebank did not take the acceptance of the terms of study {self._study}")
        if answer.status == 403:
            raise Trouble(f"{self.no_access()}. A wrong password can also cause this")
        if answer.status == 429:
            raise Trouble("Movebank is busy, or is serving another request from this address (429)", wait)
        if answer.status != 200:
            raise Trouble(f"Movebank answered {answer.status} for study {self._study}", wait)

    def no_access(self) -> str:
        user = "this account" if self._settings.movebank_username else "anyone without movebank_username"
        advice = f"check its number, and that {user} may download it"
        return f"Movebank gives no data of study {self._study}; {advice}"

    def _check_accepted(self, terms: bytes) -> None:
        """Only the user may accept terms, and a code stands for the wording that they read."""
        text = _plain(terms)
        code = hashlib.sha256(_MOMENT.sub("", text).encode()).hexdigest()[:8]
        if code == self._accepted_terms:
            return
        if code != self._shown_terms:
            self._shown_terms = code
            log.warning("The terms of Movebank study %s: %s", self._study, printable(text[:20_000]))
        raise Trouble(
            f"Study {self._study} has {'new ' * bool(self._accepted_terms)}terms, which are in the log. "
            f"Accept them on Movebank's site, or by adding ?accept_terms={code} to the address",
            self._settings.movebank_interval,
        )


def _plain(page: bytes) -> str:
    return " ".join(html.unescape(re.sub(r"<[^<>]*>", " ", page.decode(errors="replace"))).split())
