"""Which model `watch` runs: the one that it kept or the one that it is given, and then what it learns."""

import asyncio
import logging
import time
from collections import deque
from functools import partial

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.learner import comparison
from wakeline.service.engine.learning import Learner
from wakeline.service.engine.sets.model_set import AnyModel, newly_trained, read_model
from wakeline.service.errors import InputError
from wakeline.service.kafka.worker.monitor import Monitor
from wakeline.service.local.store import Shelf
from wakeline.service.tasks import in_background

log = logging.getLogger(__name__)

GIVEN, BASE, CURRENT, LEARNER = b"given", b"base", b"current", b"learner"
_SAVE_SECONDS = 60.0  # the longest that statistics wait to be saved, when they lead to no version
_MOST_WAITING = 2000  # batches of statistics


class Learning:
    """A version is on the disk before any track runs under it.

    `fingerprint` identifies the --model, and is None when `given` is only the default.
    """

    def __init__(
        self,
        shelf: Shelf,
        given: AnyModel,
        fingerprint: str | None,
        settings: EngineSettings,
        monitor: Monitor,
    ) -> None:
        self._shelf, self._settings, self._monitor = shelf, settings, monitor
        self.statistics = deque[bytes](maxlen=_MOST_WAITING)
        self.base = self.model = given
        self._changes = {
            GIVEN: (fingerprint or "").encode(),
            BASE: given.to_json(),
            CURRENT: b"",
            LEARNER: b"",
        }
        if BASE in shelf and (fingerprint is None or fingerprint.encode() == shelf.get(GIVEN)):
            try:
                self.base = read_model(shelf[BASE])
                self.model = read_model(shelf[CURRENT]) if CURRENT in shelf else self.base
            except InputError as error:
                raise InputError(f"cannot use the model in the state folder: {error}") from None
            self._changes = {}
        elif BASE in shelf:
            log.warning("--model has changed, so %s replaces the model that was kept", given.label)
        self.learner = Learner(self.model, settings)
        self._saved_at, self.drift = time.monotonic(), comparison.drift(self.base, self.model)
        if not self._changes and LEARNER in shelf:
            try:
                self.learner = Learner.restore(shelf[LEARNER], settings)
            except InputError as error:
                monitor.noticed("damaged_checkpoint")
                log.error("Learning starts again from model %s: %s", self.model.label, error)

    def confirm(self) -> None:
        """Keep a new choice. Call it once the model has been seen to run, so that a mistake costs nothing."""
        self._shelf.update(self._changes)

    async def run(self, interval: float) -> None:
        while True:
            await asyncio.sleep(interval)
            if self.statistics:
                await in_background(partial(self._learn, len(self.statistics)))

    def _learn(self, batches: int) -> None:
        try:
            for _ in range(batches):
                self.learner.add(self.statistics.popleft())
            version = self.learner.propose()
            self.drift = comparison.drift(self.base, version) if version else self.drift
        except Exception as error:  # whatever it is, tracks and alerts can go on without it
            self._monitor.noticed("unusable_statistics")
            log.error("Dropped the statistics in hand, and went on from the model in use: %r", error)
            self.learner = Learner(self.model, self._settings)
            return
        if version or time.monotonic() > self._saved_at + _SAVE_SECONDS:
            model, self._saved_at = version or self.model, time.monotonic()
            self._shelf.update({CURRENT: model.to_json(), LEARNER: self.learner.save()})
            for sentence in newly_trained(self.model, model):
                log.info("%s", sentence)
            self.model = model
