"""Learning from the stream: engines collect statistics, and one learner turns them into new versions."""

from typing import Any, Self

import msgpack

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.learner.evidence import FORMAT, SET_FORMAT, Evidence
from wakeline.service.engine.learner.versions import UNREADABLE, Versions
from wakeline.service.engine.sets.finder import Finder
from wakeline.service.engine.sets.model_set import AnyModel, ModelSet, members_of
from wakeline.service.engine.store.checkpoint import NewerFormat
from wakeline.service.errors import InputError

__all__ = ["FORMAT", "Evidence", "Learner"]


class Learner:
    """Each model of a set learns apart. With `auto`, it also trains a model for each kind of track."""

    model: AnyModel

    def __init__(self, model: AnyModel, settings: EngineSettings | None = None) -> None:
        self._settings = settings or EngineSettings.model_validate({})
        self._members: dict[str, Versions] = {}
        self._steps = self._refused = 0  # those that no present member counts
        self._finder = Finder(self._settings)
        self._take_on(model)

    @property
    def steps(self) -> int:
        return self._steps + sum(each.steps for each in self._members.values())

    @property
    def refused(self) -> int:
        return self._refused + sum(each.refused for each in self._members.values())

    @property
    def fit(self) -> dict[str, float]:
        """By method, or in a set by `name: method`."""
        fits = ((name, each.fit) for name, each in self._members.items())
        return {f"{name}: {method}" if name else method: fit[method] for name, fit in fits for method in fit}

    def replace(self, model: AnyModel) -> None:
        """Go on from this model. Statistics that have not been folded yet are dropped, and so are samples."""
        for name, member in members_of(model).items():
            if versions := self._members.get(name):
                # After a rollback the numbers go on, so that no label names two models.
                if name and member.id == versions.model.id:
                    member = member.model_copy(
                        update={"version": max(member.version, versions.model.version)}
                    )
                versions.replace(member)
        self._finder = Finder(self._settings)
        self._take_on(model)

    def add(self, payload: bytes) -> None:
        """Take in one `Engine.take_statistics`. Another model's, or an unreadable one, teaches nothing."""
        if not isinstance(self.model, ModelSet):
            self._members[""].add(payload)
            return
        try:
            plain = msgpack.unpackb(payload)
            members = plain["members"] if "members" in plain else {plain["model"]: payload}
            for versions in self._members.values():
                if versions.model.id in members:
                    versions.add(members[versions.model.id])
            if plain["format"] == SET_FORMAT:
                self._finder.add(plain.get("sample", ()), self.model)
        except UNREADABLE:
            self._refused += 1

    def propose(self) -> AnyModel | None:
        """The next version, if there is one. With `auto` this may train, which takes seconds."""
        learnt = {name: model for name, each in self._members.items() if (model := each.propose())}
        before = self.model
        if not isinstance(before, ModelSet):
            self.model = self._members[""].model
            return learnt.get("")
        models = before.model_copy(update={"members": before.members | learnt}) if learnt else before
        models, failed = self._finder.improve(models)
        self._refused += failed
        if models is before:
            return None
        self._take_on(models.model_copy(update={"version": before.version + 1}))
        return self.model

    def save(self) -> bytes:
        if not isinstance(self.model, ModelSet):
            return self._members[""].save()
        return msgpack.packb(
            {
                "format": SET_FORMAT,
                "set": self.model.model_dump(exclude={"members"}),
                "members": {name: each.save() for name, each in self._members.items()},
                "samples": self._finder.to_plain(),
                "steps": self._steps,
                "refused": self._refused,
            }
        )

    @classmethod
    def restore(cls, saved: bytes, settings: EngineSettings | None = None) -> Self:
        """Raises `NewerFormat`, or `InputError` if it is damaged."""
        try:
            plain = msgpack.unpackb(saved)
            if "set" in plain:
                return cls._restore_set(plain, settings)
        except UNREADABLE as error:
            raise InputError(f"the learner's checkpoint is damaged: {error}") from None
        versions = Versions.restore(saved, settings)
        learner = cls(versions.model, settings)
        learner._members = {"": versions}
        return learner

    @classmethod
    def _restore_set(cls, plain: dict[str, Any], settings: EngineSettings | None) -> Self:
        if plain["format"] > SET_FORMAT:
            raise NewerFormat(
                f"the learner's checkpoint has format {plain['format']}, and this release reads up to "
                f"{SET_FORMAT}; upgrade wakeline, or use another prefix"
            )
        members = {name: Versions.restore(each, settings) for name, each in plain["members"].items()}
        models = {name: each.model for name, each in members.items()}
        learner = cls(ModelSet.model_validate(plain["set"] | {"members": models}), settings)
        learner._members, learner._finder = members, Finder(learner._settings, plain["samples"])
        learner._steps, learner._refused = int(plain["steps"]), int(plain["refused"])
        return learner

    def _take_on(self, model: AnyModel) -> None:
        """Members that are new, or have been trained anew, start to learn. The rest go on."""
        steps, refused, members = self.steps, self.refused, {}
        for name, member in members_of(model).items():
            held = self._members.get(name)
            members[name] = held if held and held.model.id == member.id else Versions(member, self._settings)
        self._members, self._steps, self._refused = members, 0, 0
        self._steps, self._refused = steps - self.steps, refused - self.refused
        models = {name: each.model for name, each in members.items()}
        self.model = model.model_copy(update={"members": models}) if "" not in models else models[""]
