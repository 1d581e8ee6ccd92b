"""Delivery to one target. Each has a courier of its own, so none waits for another."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from wakeline.models.units import HOUR
from wakeline.service.config.live.notify_settings import NotifySettings
from wakeline.service.formats.values.text import counted
from wakeline.service.notify.acks import Acks
from wakeline.service.notify.backlog import Backlog
from wakeline.service.notify.channels.channel import Blame, Failure
from wakeline.service.notify.letter import Letter
from wakeline.service.notify.schedule import Schedule
from wakeline.service.notify.stores import Outbox
from wakeline.service.notify.targets import Target
from wakeline.service.tasks import finishing

log = logging.getLogger(__name__)

Outcome = Literal["sent", "refused", "silenced", "unreadable"]
_LOOK_EVERY, _READS_AT_ONCE, _SAVE_CURSOR_EVERY = 0.1, 20, 5.0
_FLUSH_PATIENCE = 10.0
_REFUSAL_SHOWN_FOR = HOUR


class Courier:
    def __init__(self, target: Target, outbox: Outbox, acks: Acks, settings: NotifySettings) -> None:
        self.target, self.outcomes, self.failures = target, Counter[Outcome](), 0
        self.backlog = Backlog({})
        self._outbox, self._acks, self._settings = outbox, acks, settings
        self._since = time.time() - settings.notify_history
        self._schedule = self._new_schedule()
        self._failing: str | None = None
        self._refusal: tuple[float, str] | None = None
        self._saved_at = 0.0
        self._flushing = self._caught_up = False

    def troubles(self) -> list[str]:
        """Sentences for the person on watch."""
        name, troubles = self.target.name, []
        if self._failing and self.backlog.queued:
            troubles.append(f"{self._undelivered()}. Trying again.")
        if self._refusal and time.time() - self._refusal[0] < _REFUSAL_SHOWN_FOR:
            refused = counted(self.outcomes["refused"], "alert")
            troubles.append(f"Gave up delivering {refused} to {name}: {self._refusal[1]}.")
        return troubles

    async def run(self) -> None:
        """Until it is cancelled."""
        self.backlog = Backlog(await self._outbox.load())
        self._schedule, looked = self._new_schedule(), 0.0
        try:
            while True:
                if time.monotonic() - looked >= _LOOK_EVERY:
                    await self._take_in()
                    self._drop_silenced()
                    await self._save()
                    looked = time.monotonic()
                if letters := self._schedule.next(time.monotonic(), self._flushing):
                    await finishing(self._send(letters))  # or a stop would have it sent twice
                else:
                    await asyncio.sleep(_LOOK_EVERY)
        finally:
            await self.target.channel.close()

    async def flush(self) -> None:
        """Digests go at once. It gives up on a target that keeps failing, or asks for a long wait."""
        self._flushing = True
        settled, since = self.outcomes.total(), time.monotonic()
        while not self._caught_up or self.backlog.queued:
            if settled != (settled := self.outcomes.total()):
                since = time.monotonic()
            if self._failing and self.backlog.queued and time.monotonic() - since > _FLUSH_PATIENCE:
                log.error("Stopping with %s", self._undelivered())
                return
            await asyncio.sleep(_LOOK_EVERY)

    def _undelivered(self) -> str:
        waiting = counted(len(self.backlog.queued), "alert") + " or more" * self._schedule.full
        return f"{waiting} not yet delivered to {self.target.name}: {self._failing}"

    def _new_schedule(self) -> Schedule:
        every = self._settings.digest_every if self.target.channel.digests else 0.0
        return Schedule(self.backlog.queued, self._settings.digest_after, every)

    async def _take_in(self) -> None:
        for _ in range(_READS_AT_ONCE):
            if self._schedule.full:
                return
            flushing = self._flushing
            values, self.backlog.cursor = await self._outbox.read(self.backlog.cursor, self._since)
            self._caught_up = flushing and not values
            if not values:
                return
            for value in values:
                try:
                    letter = Letter.of(value)
                except ValueError as error:
                    self.outcomes["unreadable"] += 1
                    log.warning("Passed over a record that is not an alert: %s", error)
                    continue
                if self._is_wanted(letter):
                    self.backlog.queue(letter)

    def _is_wanted(self, letter: Letter) -> bool:
        """An all-clear goes where its opening alert went, though the track may have left the zone."""
        if letter.clears and letter.episode:
            return self.backlog.forget(letter.episode)
        return any(map(letter.takes, self.target.routes))

    def _drop_silenced(self) -> None:
        for letter in list(filter(self._acks.silences, self.backlog.queued.values())):
            self.backlog.forget(letter.id)
            self._settle([letter], "silenced")

    async def _send(self, letters: Sequence[Letter]) -> None:
        try:
            await self.target.channel.send(letters)
        except Failure as failure:
            self._note_failure(letters, failure)
        except Exception as error:  # a fault in a channel must not end the watch, nor log a URL
            self._note_failure(letters, Failure(f"sending raised {type(error).__name__}", Blame.UNCLEAR))
        else:
            self._schedule.sent(letters, time.monotonic())
            failing = self._failing
            self._settle(letters, "sent")
            if failing and not self._schedule.aside:
                log.info("Delivering to %s again", self.target.name)
                self._failing = None
        await self._save()

    def _note_failure(self, letters: Sequence[Letter], failure: Failure) -> None:
        name, first, now = self.target.name, letters[0], time.time()
        self.failures += 1
        if self._schedule.failed(letters, failure, time.monotonic()):
            what = f"the alert {first.id}" if len(letters) == 1 else f"a digest of {len(letters)} alerts"
            log.error("Gave up delivering %s to %s: %s", what, name, failure, extra={"target": name})
            self._refusal = now, str(failure)
            self._settle(letters, "refused")
            return
        self._failing = str(failure)
        log.warning("Cannot deliver to %s, and will try again: %s", name, failure, extra={"target": name})

    def _settle(self, letters: Sequence[Letter], outcome: Outcome) -> None:
        self.outcomes[outcome] += len(letters)
        for letter in letters:
            self.backlog.remove(letter)
            self._schedule.forget(letter)
        if not self.backlog.queued:
            self._failing = None

    async def _save(self) -> None:
        if self.backlog.pressing or time.monotonic() - self._saved_at >= _SAVE_CURSOR_EVERY:
            if changes := self.backlog.take_changes():
                await self._outbox.save(changes)
            self._saved_at = time.monotonic()
