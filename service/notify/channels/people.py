"""E-mail, chats, text messages and the rest, through Apprise."""

import logging
import re
from collections.abc import Sequence

import apprise

from wakeline.service.errors import InputError
from wakeline.service.notify.channels.channel import Blame, Failure, http_failure
from wakeline.service.notify.channels.messages import compose
from wakeline.service.notify.letter import Letter
from wakeline.service.tasks import in_background

_AFTER_429 = 30.0  # Apprise does not pass Retry-After on
_TYPES = {"critical": "failure", "warning": "warning", "info": "info"}
# These read mentions or markup even in what Apprise sends them as plain text, so they get look-alikes.
_CHATS = (
    "discord",
    "fluxer",
    "guilded",
    "mattermost",
    "rocketchat",
    "slack",
    "zulip",
    "googlechat",
    "revolt",
)
_MARKUP = re.compile(r"[@<>\[\]*`~|\\]|(?<![^\W_])_|_(?![^\W_])")
_LOOK_ALIKES = dict(zip("@<>[]*`~|\\_", "\uff20\u2039\u203a()\u2217'\u223c\xa6\u29f5\uff3f", strict=True))
_CAUSES = {
    "CERTIFICATE_VERIFY_FAILED": "its TLS certificate is not trusted, or is for another name",
    r"STARTTLS|\[SSL|SSLError": "TLS failed; check the scheme and the port",
    "Connection refused": "it cannot be reached: Connection refused",
    "not known|name resolution|Failed to resolve": "it cannot be reached: its name is not known",
    r"\((530|534|535),|AUTH extension|authentication method": "it refused the user name or password",
    "timed out": "it did not answer in time",
    "unreachable|No route to host": "it cannot be reached",
}


class People:
    digests = True

    def __init__(self, url: str) -> None:
        # Their lines quote URLs and tokens, so they are never logged. Apprise's are read for causes.
        for name in ("apprise", "urllib3"):
            logging.getLogger(name).propagate = False
        logging.getLogger("apprise").setLevel(logging.DEBUG)
        # With no time limit of its own it needs no shared threads, which dead targets could use up.
        asset = apprise.AppriseAsset(
            app_id="wakeline", app_desc="wakeline", app_url="", async_mode=False, service_timeout=0
        )
        service = apprise.Apprise.instantiate(url, asset=asset)
        if service is None:
            raise InputError(
                "it is neither an http(s) URL nor one that Apprise can use; check its form, "
                "and write any @, /, ? or # in a password as %40, %2F, %3F or %23"
            )
        self._service, self._apprise = service, apprise.Apprise(service, asset=asset)
        self._is_chat = type(service).__name__.removeprefix("Notify").lower() in _CHATS

    async def send(self, letters: Sequence[Letter]) -> None:
        subject, body = compose(letters, self._service.body_maxlen, self._service.title_maxlen > 0)
        if self._is_chat:
            subject, body = (_MARKUP.sub(lambda m: _LOOK_ALIKES[m[0]], text) for text in (subject, body))
        gravest = max(letters, key=lambda letter: (not letter.clears, letter.rank))
        tone = "success" if gravest.clears else _TYPES[gravest.severity or "info"]
        await in_background(lambda: self._notify(subject, body, tone))

    async def close(self) -> None:
        pass

    def _notify(self, subject: str, body: str, tone: str) -> None:
        result = self._apprise.notify(body, subject, tone, body_format="text", log_level=logging.DEBUG)
        if not result:
            raise _failure([(entry.level, entry.message) for entry in result.logs()])


def _failure(lines: list[tuple[str, str]]) -> Failure:
    """Apprise says only that it failed, so the cause is looked for in what it logged."""
    said = "\n".join(text for level, text in lines if level != "DEBUG" or "Exception" in text[:40])
    if re.search(r"^(Sent |SMTP recipient )", said, re.MULTILINE):
        # Another try would go to all of them again, for as long as one address is wrong.
        return Failure("it reached only some of its recipients", Blame.MESSAGE)
    if status := re.search(r"error=([3-5]\d\d)\b", said):
        return http_failure(int(status[1]), _AFTER_429 if status[1] == "429" else 0.0)
    for pattern, cause in _CAUSES.items():
        if re.search(pattern, said):
            return Failure(cause, Blame.TARGET)
    if code := re.search(r"\(([45]\d\d), b['\"]", said):
        return Failure(f"the mail server answered {code[1]}", Blame.UNCLEAR)
    return Failure("Apprise could not send it; `apprise -vv -b test URL` shows why", Blame.UNCLEAR)
