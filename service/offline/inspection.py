"""Internal: what `wakeline inspect` shows of a model or a set, and of the difference between two."""

from typing import Any

from wakeline.models.figures import with_numbers
from wakeline.models.units import say_duration
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.learner.comparison import changes, drift
from wakeline.service.engine.model import Model
from wakeline.service.engine.sets.model_set import AnyModel, ModelSet, member_name
from wakeline.service.engine.wiring import build_annotators, state_names
from wakeline.service.errors import InputError
from wakeline.service.offline.model_files import load_model
from wakeline.service.printable import printable

Shown = tuple[dict[str, Any], list[str]]  # as JSON, and as text


def inspected(name: str, new: str | None, only: str | None) -> Shown:
    """The model called `name`, or how `new` differs from it. `only` takes one member of a set."""
    model = _load(name, only)
    if new is None:
        return _describe_set(model) if isinstance(model, ModelSet) else _describe(model)
    later = _load(new, only)
    if isinstance(model, ModelSet) and isinstance(later, ModelSet):
        return _compare_sets(model, later)
    if isinstance(model, Model) and isinstance(later, Model):
        return _compare(model, later)
    raise InputError("cannot compare a set with one model; --only NAME takes one model of the set")


def _load(name: str, only: str | None) -> AnyModel:
    loaded = load_model(name)
    if only is None or not isinstance(loaded, ModelSet):
        return loaded
    if member_name(only) not in loaded.members:
        raise InputError(f"{name} has no model for {only!r}; it has {_cell(', '.join(loaded.members))}")
    return loaded.members[member_name(only)]


def _describe(model: Model) -> Shown:
    running = build_annotators(model, EngineSettings.model_validate({}))
    methods = {each.name: each.describe() for each in running if each.fitted}
    lines = [f"Model {model.label}: profile {model.profile}, step {say_duration(model.step)}"]
    for name, described in methods.items():
        lines += ["", name]
        for label, value in described.items():
            if isinstance(value, list) and value and isinstance(value[0], dict):
                lines += [f"  {_cell(label)}:", *(f"    {line}" for line in _table(value))]
            else:
                lines.append(f"  {_cell(label)}: {_cell(value)}")
    return model.model_dump(exclude={"methods"}) | {"methods": with_numbers(methods)}, lines


def _describe_set(models: ModelSet) -> Shown:
    rows = [
        {"for": name, "model": each.label, "profile": each.profile, "step": say_duration(each.step)}
        | {"states": ", ".join(state_names([each])) or None}
        for name, each in models.members.items()
    ]
    more = ", which finds more in the stream" if models.auto else ""
    lines = [f"Set {models.label}{more}", "", *_table(rows), "", "--only NAME shows one of them in full."]
    members = {name: _describe(each)[0] for name, each in models.members.items()}
    return models.model_dump(exclude={"members"}) | {"members": members}, lines


def _compare(old: Model, new: Model) -> Shown:
    if (old.profile, old.step) != (new.profile, new.step):
        kinds = [f"{each.profile} with a step of {say_duration(each.step)}" for each in (old, new)]
        raise InputError(f"cannot compare a model for {kinds[0]} with one for {kinds[1]}; inspect each alone")
    said, distances, lines = changes(old, new), drift(old, new), [f"From {old.label} to {new.label}"]
    for name, sentences in said.items():
        if sentences or name in distances:
            lines += ["", name, *(f"  {_cell(each)}" for each in sentences or ["nothing has changed much"])]
        if name in distances:
            parts = ", ".join(f"{part} {far:.2f}" for part, far in distances[name].items())
            lines.append(f"  drift, from 0 to 1: {parts}")
    if not distances and not any(said.values()):
        lines.append("Nothing has changed.")
    return {"old": old.label, "new": new.label, "changes": said, "drift": distances}, lines


def _compare_sets(old: ModelSet, new: ModelSet) -> Shown:
    members, lines = {}, [f"From {old.label} to {new.label}"]
    for name in old.members | new.members:
        before, after = old.members.get(name), new.members.get(name)
        if before and after and (before.profile, before.step) == (after.profile, after.step):
            members[name], own = _compare(before, after)
        else:
            members[name] = {"old": before and before.label, "new": after and after.label}
            own = [f"From {before.label if before else 'no model'} to {after.label if after else 'no model'}"]
        lines += ["", f"{_cell(name)}:", *(f"  {line}" for line in own if line)]
    return {"old": old.label, "new": new.label, "members": members}, lines


def _cell(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else "-" if value is None else printable(str(value))


def _table(rows: list[dict[str, Any]]) -> list[str]:
    columns = [[_cell(name), *(_cell(row.get(name)) for row in rows)] for name in rows[0]]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(line) for line in zip(*padded, strict=True)]
