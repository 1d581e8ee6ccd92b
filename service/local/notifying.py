"""The store of `watch`, as delivery and the map's acknowledgements use it."""

import logging
import os
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path

from wakeline.service.config.live.watch_settings import WatchSettings
from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError, cause_of
from wakeline.service.local.store import Shelf, Store
from wakeline.service.notify.acks import Acks
from wakeline.service.notify.channels.webhook import new_secret
from wakeline.service.notify.stores import Changes, Cursor
from wakeline.service.notify.targets import Target, build_targets
from wakeline.service.tasks import in_background

log = logging.getLogger(__name__)

SECRET_FILE = "webhook-secret"
_READ_AT_ONCE = 500


class StoreOutbox:
    def __init__(self, store: Store, key: str) -> None:
        self._store, self._shelf = store, store.shelf(f"deliveries/{key}")

    async def load(self) -> Mapping[str, bytes]:
        return await in_background(partial(_rows, self._shelf))

    async def save(self, changes: Changes) -> None:
        await _save(self._shelf, changes)

    async def read(self, cursor: Cursor | None, since: float) -> tuple[list[bytes], Cursor]:
        return await in_background(partial(self._read, cursor, since))

    def _read(self, cursor: Cursor | None, since: float) -> tuple[list[bytes], Cursor]:
        number = cursor[0] if cursor else self._store.last_alert_before(since)
        page = self._store.alerts_after(number, _READ_AT_ONCE)
        return [value for _, value in page], {0: page[-1][0] if page else number}


def acks_in(store: Store) -> Acks:
    shelf = store.shelf("acks")
    acks = Acks(partial(_save, shelf))
    acks.load(_rows(shelf))
    return acks


def targets_of(given: Sources) -> list[Target]:
    """With a state folder, webhooks are signed even if the settings have no secret."""
    folder = given.build(WatchSettings).state
    return build_targets(given, cache(partial(_own_secret, folder)) if folder else None)


def _own_secret(folder: Path) -> str:
    path, draft = folder / SECRET_FILE, folder / f"{SECRET_FILE}.new"
    try:
        if not path.exists():
            folder.mkdir(0o700, parents=True, exist_ok=True)
            with open(draft, "w", opener=partial(os.open, mode=0o600)) as file:
                print(new_secret(), file=file, flush=True)
                os.fsync(file.fileno())
            draft.replace(path)
        secret = path.read_text(errors="replace").strip()
    except OSError as error:
        raise InputError(f"cannot keep a signing secret in {path}: {cause_of(error)}") from None
    log.info("Webhooks are signed with the secret in %s", path)
    return secret


def _rows(shelf: Shelf) -> dict[str, bytes]:
    return {key.decode(errors="replace"): value for key, value in shelf.items()}


async def _save(shelf: Shelf, changes: Changes) -> None:
    await in_background(partial(shelf.update, {key.encode(): value or b"" for key, value in changes.items()}))
