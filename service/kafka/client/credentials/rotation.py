"""Certificates and secrets whose files may be replaced at any moment, and not all at once."""

import logging
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import TypeVar

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.errors import InputError
from wakeline.service.kafka.client.wire import Denied

log = logging.getLogger(__name__)

_T = TypeVar("_T")


def reloading(paths: Sequence[Path | None], load: Callable[[], _T]) -> Callable[[], _T]:
    """A function that gives what `load` makes of the files as they are, or as they last made sense.

    Only the first load raises.
    """
    files = [path for path in paths if path]
    # Contents, since a copy can keep its date. Read first, so that a change during the load is seen later.
    seen, value = list(map(_content, files)), load()

    def current() -> _T:
        nonlocal seen, value
        before, seen = seen, list(map(_content, files))
        if changed := [str(path) for path, old, new in zip(files, before, seen, strict=True) if old != new]:
            try:
                value = load()
                log.info("Using the new %s", " and ".join(changed))
            except InputError as error:
                log.warning("Going on with the files as they last were: %s", error)
        return value

    return current


def _content(path: Path) -> bytes | None:
    try:
        return path.expanduser().read_bytes()
    except OSError:
        return None


class Secret:
    """A password, and the last that worked, for a file that changes before the server does."""

    def __init__(self, settings: KafkaSettings, name: str) -> None:
        def read() -> str:
            if not (secret := settings.secret(name)):
                raise InputError(f"{name}_file is empty")
            return secret

        self._name = name
        self._current = reloading([getattr(settings, f"{name}_file")], read)
        self._accepted: str | None = None

    async def tried(self, attempt: Callable[[str], Awaitable[_T]]) -> _T:
        secret, earlier = self._current(), self._accepted
        try:
            result = await attempt(secret)
        except Denied:
            if earlier in (None, secret):
                raise
            result = await attempt(earlier)
            log.warning("The new %s_file is refused so far, so the earlier secret is in use", self._name)
        else:
            self._accepted = secret
        return result
