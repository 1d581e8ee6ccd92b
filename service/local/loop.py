"""The loop behind `watch` and the demo: take deliveries, run the engine, commit, and then tell people."""

import asyncio
import contextlib
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import msgspec

from wakeline.kernels.codecs.packed import unpack
from wakeline.service import memory
from wakeline.service.config.live.watch_settings import WatchSettings
from wakeline.service.engine.core import Engine
from wakeline.service.engine.pairs.feed import PairFeed, interleaved
from wakeline.service.engine.pairs.positions import positions_of
from wakeline.service.engine.stages.reorder import WINDOWS, Arrival, Released, ReorderWindow
from wakeline.service.engine.store.checkpoint import NewerFormat
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.worker.monitor import Monitor, Tally
from wakeline.service.local.history import History
from wakeline.service.local.learning import Learning
from wakeline.service.local.store import Store
from wakeline.service.logs import Complaints
from wakeline.service.offline.sparse_fixes import LEAST_LIVE, SparseFixes
from wakeline.service.records.alert import Alert
from wakeline.service.records.reject import Reject, Source
from wakeline.service.sources.intake import Delivery
from wakeline.service.tasks import in_background
from wakeline.service.web.map.scene import Scene

log = logging.getLogger(__name__)

_MOST_WAITING = 5000  # fixes and rejects, beyond which the sources are made to wait
_BYTES_A_FIX = 100  # for the reorder window, which measures a backlog in bytes
_QUIET_SECONDS = 2.0  # with no input, before the pairs of the newest moment are judged
_EXPIRY_SECONDS = 60.0


@dataclass
class _Commit:
    deliveries: list[Delivery]  # that it completes
    states: list[bytes] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)


class Loop:
    """The engine runs ahead of the store, so after any error the loop must be thrown away."""

    def __init__(
        self,
        store: Store,
        scene: Scene,
        engine: Engine,
        settings: WatchSettings,
        learning: Learning | None = None,
        monitor: Monitor | None = None,
    ) -> None:
        self.store, self.scene, self.engine = store, scene, engine
        self.listeners: list[Callable[[list[Alert]], None]] = []  # each hears of every commit's new alerts
        self.held = 0  # fixes in the reorder window
        self.window = ReorderWindow(0.0)
        self._settings, self._learning, self._monitor = settings, learning, monitor or Monitor()
        self._history = History(store.shelf("states"), scene.settings.map_history)
        self._sparse = SparseFixes(engine)
        self.pairs = PairFeed(engine.settings) if engine.settings.watches_pairs else None
        self._heard = time.monotonic()  # when the pairs were last given anything
        self._waiting: list[tuple[Delivery, float]] = []  # not yet in the window, with when each came
        self._windowed = deque[tuple[Delivery, float]]()
        self._load = 0
        self._stirred, self._urgent, self._room = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._turning = asyncio.Lock()
        self._failure: Exception | None = None
        self._complaints = Complaints()

    async def restore(self) -> None:
        """Take up the tracks, the held fixes and the map where the last commit left them."""
        started, store, scene = time.monotonic(), self.store, self.scene
        try:
            restored = await in_background(partial(self.engine.restore, store.shelf("checkpoints")))
            if self.pairs:
                restored.damaged.extend(
                    await in_background(partial(self.pairs.restore, store.shelf("pairs")))
                )
        except NewerFormat as error:
            raise ServiceError(
                f"the state folder is from a newer wakeline, and is left as it is: {error}"
            ) from None
        lost = self.window.restore(list(store.shelf("held").values()), Source("held fixes"), time.monotonic())
        if damaged := restored.damaged + ["held fixes"] * bool(lost):
            self._monitor.noticed("damaged_checkpoint")
            log.error("Dropped %d damaged checkpoints (%s)", len(damaged), ", ".join(damaged[:10]))
        if restored.reset:
            log.warning("The model or settings changed, which reset %s", "; ".join(restored.reset))
        for alerts in store.alert_pages():
            scene.add_alerts(alerts)
            await asyncio.sleep(0)
        for states in self._history.read():
            scene.add_states(states, live=False)
            await asyncio.sleep(0)
        scene.sweep()
        self._heard = time.monotonic()
        self._monitor.restored(seconds := time.monotonic() - started)
        if restored.tracks:
            log.info(
                "Restored %d tracks in %.1f s", restored.tracks, seconds, extra={"tracks": restored.tracks}
            )

    async def take(self, delivery: Delivery, wait: bool = True) -> None:
        """The sources' sink. It returns before the commit, unless much is waiting."""
        self._waiting.append((delivery, time.monotonic()))
        self._load += 1 + len(delivery.fixes) + len(delivery.rejects)
        self._stirred.set()
        if delivery.stored or self._load >= _MOST_WAITING:
            self._urgent.set()
        if wait and self._load >= _MOST_WAITING:
            self._room.clear()
            await self._room.wait()

    async def run(self) -> None:
        """Until cancelled, when it commits what it has been given."""
        expired_at = -math.inf
        try:
            while True:
                started = time.monotonic()
                await asyncio.shield(self._turn(started))
                if started > expired_at + min(_EXPIRY_SECONDS, self._settings.keep_alerts):
                    expired_at = started
                    await self._expire_alerts()
                    memory.give_back()
                if not any(delivery.stored for delivery, _ in self._windowed):
                    await _within(self._urgent, started + self._settings.commit_interval - time.monotonic())
                await _within(self._stirred, min(self.window.due - time.monotonic(), 1.0))
        except asyncio.CancelledError:
            await asyncio.shield(self._turn(math.inf))  # the rest of the newest moment may come next time
            raise

    async def drain(self) -> None:
        """Commit all that has been taken, without waiting for fixes that might come out of order."""
        await asyncio.shield(self._turn(math.inf, ended=True))

    async def _turn(self, seen_until: float, ended: bool = False) -> None:
        async with self._turning:
            if self._failure:
                raise self._failure
            backlog = self._load >= _MOST_WAITING and seen_until < math.inf
            waiting, self._waiting, self._load = self._waiting, [], 0
            self._stirred.clear()
            self._urgent.clear()
            self._room.set()
            busy = bool(waiting or self._windowed or len(self.window))
            quiet = ended or (not busy and time.monotonic() > self._heard + _QUIET_SECONDS)
            flush = bool(self.pairs and quiet and (busy or self.pairs.waiting))
            if busy or flush:
                try:
                    commit = await in_background(
                        partial(self._step, waiting, None if backlog else seen_until, flush)
                    )
                except Exception as error:
                    self._failure = error
                    raise
                self.held = len(self.window)
                if commit:
                    self._announce(commit)

    def _announce(self, commit: _Commit) -> None:
        for delivery in commit.deliveries:
            if delivery.stored:
                delivery.stored()
        self.scene.add_states(commit.states)
        self.scene.add_alerts(map(msgspec.json.encode, commit.alerts))
        self._monitor.committed(commit.tally)
        for listener in self.listeners:
            listener(commit.alerts)

    def _step(
        self, waiting: list[tuple[Delivery, float]], seen_until: float | None, flush: bool
    ) -> _Commit | None:
        engine, given = self.engine, self._settings.reorder_window
        if (
            self._learning
            and (model := self._learning.model) is not engine.model
            and (reset := engine.adopt(model))
        ):
            log.warning("Model %s reset %s", model.label, "; ".join(reset))
        # A sender that waits for an answer sends nothing more meanwhile, so a long window would only slow it.
        awaited = any(delivery.stored for delivery, _ in (*self._windowed, *waiting))
        self.window.suit(
            engine.profiles, engine.animals, min(WINDOWS.values()) if awaited and given is None else given
        )
        for delivery, at in waiting:
            size = _BYTES_A_FIX * (1 + len(delivery.fixes) + len(delivery.rejects))
            self.window.add(Arrival(delivery.fixes, at, size=size))
        self._windowed += waiting
        released = self.window.release(seen_until)
        if not (released.arrivals or released.held_changed or flush):
            return None
        done = [self._windowed.popleft() for _ in released.arrivals]
        commit = _Commit([delivery for delivery, _ in done])
        rejects, tracks = [reject for each in commit.deliveries for reject in each.rejects], []
        if len(released.fixes):
            states, commit.alerts, refused = engine.process(released.fixes, now=time.time())
            commit.states, tracks, rejects = unpack(states.json()), states.track, rejects + refused
            self._sparse.add(states)
            if self.pairs:
                of_pairs = self.pairs.add(positions_of(states, now=time.time()))
                commit.alerts, self._heard = list(interleaved(commit.alerts, of_pairs)), time.monotonic()
        if self.pairs and flush:
            commit.alerts += self.pairs.flush()
        self._commit(commit, released, tracks)
        if self._learning and (statistics := engine.take_statistics()):
            self._learning.statistics.append(statistics)
        self._account(commit, rejects)
        commit.tally.latency = time.monotonic() - done[0][1] if done else None
        return commit

    def _commit(self, commit: _Commit, released: Released, tracks: list[str]) -> None:
        """Tracks, pairs, held fixes, alerts, the map's states and sources' positions are stored together."""
        store, started, (keys, values) = self.store, time.monotonic(), self.engine.checkpoint()
        with store.transaction():
            store.shelf("checkpoints").update(zip(unpack(keys), unpack(values), strict=True))
            if self.pairs:
                store.shelf("pairs").update(self.pairs.checkpoint().items())
            if released.held_changed:
                pieces = {b"%06d" % number: piece for number, piece in enumerate(self.window.save())}
                store.shelf("held").update(dict.fromkeys(store.shelf("held"), b"") | pieces)
            commit.alerts = store.add_alerts(commit.alerts)
            self._history.add(tracks, commit.states, self.scene.fleet.tracks)
            store.shelf("positions").update(
                (each.source.encode(errors="surrogateescape"), each.position)
                for each in commit.deliveries
                if each.position is not None
            )
        commit.tally.checkpoint_bytes = int(keys.bounds[-1] + values.bounds[-1])
        commit.tally.commit_seconds = time.monotonic() - started

    def _account(self, commit: _Commit, rejects: list[Reject]) -> None:
        tally = commit.tally
        tally.states, tally.skipped = len(commit.states), sum(each.skipped for each in commit.deliveries)
        tally.rejects = Counter(reject.reason for reject in rejects)
        tally.alerts = Counter(alert.kind for alert in commit.alerts)
        tally.annotator_seconds = self.engine.take_seconds()
        for reason, example in {reject.reason: reject for reject in rejects}.items():
            # Two receivers that hear one ship repeat each other all day.
            if reason != "duplicate" and self._complaints.due(reason):
                log.warning("Rejected %d as %s, such as: %s", tally.rejects[reason], reason, example.detail)
        if (advice := self._sparse.advice(LEAST_LIVE)) and self._complaints.due("sparse"):
            self._monitor.noticed("sparse_fixes")
            log.warning("%s", advice)
        if self.pairs and (limit := self.pairs.judge.take_complaint()) and self._complaints.due("pairs"):
            self._monitor.noticed("pairs_limited")
            log.warning("%s", limit)

    async def _expire_alerts(self) -> None:
        before, most = time.time() - self._settings.keep_alerts, self._settings.most_info_alerts
        async with self._turning:  # so that the scene knows of every alert that is stored
            standing = {alert.seen.id for alert in self.scene.alerts.standing}
            gone = await in_background(partial(self.store.expire_alerts, before, most, standing))
        if gone:
            self.scene.alerts.forget(gone)


def positions_in(store: Store) -> dict[str, bytes]:
    """Where each source is to resume."""
    return {key.decode(errors="surrogateescape"): value for key, value in store.shelf("positions").items()}


async def _within(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(max(seconds, 0)):
            await event.wait()
