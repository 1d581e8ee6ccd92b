"""Which of the models on the topic one worker runs. Nothing that the topic holds can stop the worker."""

import logging
from functools import partial

import msgspec

from wakeline.service.engine.core import Engine
from wakeline.service.engine.learner import comparison
from wakeline.service.engine.sets.model_set import AnyModel, members_of
from wakeline.service.engine.warm_up import rehearsal
from wakeline.service.errors import InputError
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.worker.model_topic import (
    BASE,
    DEFAULT,
    GOOD,
    LEARNT,
    REFUSED,
    ModelTable,
    Refusal,
    entry_of,
    lineage_after,
    lineage_of,
    model_of,
)
from wakeline.service.kafka.worker.shared import Shared
from wakeline.service.tasks import in_background

log = logging.getLogger(__name__)


class ModelChoice:
    """Keeps `shared.model` at the newest model that has passed a rehearsal under this worker's settings.

    `fingerprint` identifies the --model that the worker was given, and is None if it was given none.
    """

    def __init__(self, shared: Shared, fingerprint: str | None) -> None:
        self.table = ModelTable(shared.kafka)
        self.lineage = ""  # of `shared.model`; empty while that is a stand-in, which must not learn
        self.judged = 0  # the topic's offset up to which `shared.model` is settled
        self._shared, self._fingerprint, self._given = shared, fingerprint, shared.model
        self._base = b""  # the entry that `shared.model` is, or grew from
        self._verdicts: dict[bytes, AnyModel | str] = {}  # for each entry: its model, or why it cannot run
        self._unreported: list[str] = []
        self._measured: AnyModel | None = None
        self._drift: dict[str, dict[str, float]] = {}

    async def start(self, cluster: Cluster) -> None:
        """Raises InputError if the settings can run neither the topic's models nor the worker's own."""
        table = self.table
        await table.catch_up(cluster, 5, settled=False)
        if self._fingerprint is not None:
            await table.start_from(cluster, self._given, self._fingerprint)
        elif BASE not in table.values and GOOD not in table.values:
            await in_background(partial(self.rehearse, self._given))
            await table.write(cluster, {GOOD: entry_of(lineage_after("", DEFAULT), self._given)})
        await self.follow(cluster)
        if not self.lineage:
            await in_background(partial(self.rehearse, self._given))

    async def follow(self, cluster: Cluster) -> None:
        """Act on what the table has read."""
        shared, values, offset = self._shared, dict(self.table.values), self.table.offset
        base, good, learnt = (values.get(key, b"") for key in (BASE, GOOD, LEARNT))
        for entry in (base, self._base, good):
            if model := await self._usable(entry):
                lineage = lineage_of(entry)
                if shared.learn and lineage_of(learnt) == lineage:
                    model = await self._usable(learnt, whole=False) or (
                        shared.model if lineage == self.lineage else model
                    )
                elif lineage == self.lineage and entry == self._base:
                    model = shared.model
                self._base, self.lineage, shared.model = entry, lineage, model
                break
        self.judged = offset
        self._verdicts = {e: v for e, v in self._verdicts.items() if e in (base, self._base, good, learnt)}
        while self._unreported:
            shared.monitor.noticed("unusable_model")
            log.error(
                "Keeping model %s: a model in %s cannot be used (%s). "
                "Replace it with `wakeline model publish`, or change the settings.",
                *(shared.model.label, self.table.partition.topic, self._unreported.pop()),
            )
        # Only verdicts on the current base are written, so workers that disagree cannot take turns for ever.
        verdict, refusal = self._verdicts.get(base), self.table.refusal()
        if verdict and not isinstance(verdict, str) and good != base:
            await self.table.write(cluster, {GOOD: base})
        elif isinstance(verdict, str) and refusal is None and lineage_of(base):
            await self.table.write(
                cluster, {REFUSED: msgspec.json.encode(Refusal(lineage_of(base), verdict))}
            )

    def drift(self) -> dict[str, dict[str, float]]:
        """How far the model in use is from the one that it grew from."""
        base, model = self._verdicts.get(self._base), self._shared.model
        if base and not isinstance(base, str) and self._measured is not model:
            self._measured, self._drift = model, comparison.drift(base, model)
        return self._drift

    def rehearse(self, model: AnyModel, whole: bool = True) -> None:
        """A whole rehearsal also compiles any kernel that only this model needs.

        Learnt versions come every few seconds and differ only in their numbers, so they get a short one.
        """
        settings, learn = self._shared.engine, self._shared.learn
        if whole:
            Engine(model, settings, learn=learn).warm_up()
            return
        running = members_of(self._shared.model)
        members = members_of(model)
        if members.keys() != running.keys():
            Engine(model, settings)
        for name, member in members.items():
            if not name or member != running.get(name):
                # A rule may ask about the states of another model of the set.
                alone = settings.model_copy(update={"rules": ()}) if name else settings
                Engine(member, alone, learn=learn).process(rehearsal(member.step)[0]).states.json()

    async def _usable(self, entry: bytes, whole: bool = True) -> AnyModel | None:
        if entry and entry not in self._verdicts:
            self._verdicts[entry] = verdict = await in_background(partial(self._judge, entry, whole))
            self._unreported += [verdict] if isinstance(verdict, str) else []
        return None if isinstance(model := self._verdicts.get(entry), str) else model

    def _judge(self, entry: bytes, whole: bool) -> AnyModel | str:
        try:
            self.rehearse(model := model_of(entry), whole)
        except Exception as error:  # whatever it is, it would otherwise happen in every partition
            return (str(error) if isinstance(error, InputError) else repr(error))[:500]
        return model
