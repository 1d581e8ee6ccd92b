"""Reading and writing model files."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wakeline.service.config.engine_settings import RunSettings
from wakeline.service.engine.model import Model
from wakeline.service.engine.sets.kinds import DEFAULT
from wakeline.service.engine.sets.model_set import AnyModel, ModelSet, member_name, read_model
from wakeline.service.errors import InputError
from wakeline.service.formats.writers.atomic import atomic_file

DATA = Path(__file__).parent.parent / "data"
BUNDLED = {"vessel": DATA / "vessel.json", "wildlife": DATA / "wildlife.json"}
AUTO = "auto"
NAMED = (*BUNDLED, AUTO)
Name = str | os.PathLike[str]


def load_model(name: Name, models: Mapping[str, Name] | None = None) -> Any:
    """The `Model` or `ModelSet` in a file, or `"vessel"`, `"wildlife"` or `"auto"`.

    `models` gives some types of track a model of their own, and `name` is then for the rest.

    >>> load_model("vessel").step
    60.0
    """
    rest = _load(name)
    if not models:
        return rest
    chosen = {}
    for kind, each in models.items():
        if isinstance(model := _load(each), ModelSet):
            raise InputError(f"bad setting models: {kind!r} needs one model, and {each} is a set of them")
        if member_name(kind) in chosen:
            raise InputError(f"bad setting models: {kind!r} is given twice")
        chosen[member_name(kind)] = model
    if not isinstance(rest, ModelSet):
        return ModelSet.of(chosen | {DEFAULT: chosen.get(DEFAULT, rest)}, False, chosen)
    # A choice for a type also stands over the models that the set has for its rhythms.
    covered = {*chosen, *BUNDLED} if DEFAULT in chosen else set(chosen)
    others = {key: each for key, each in rest.members.items() if not {key, key.partition("/")[0]} & covered}
    return ModelSet.of(others | chosen, rest.auto, dict.fromkeys([*rest.chosen, *chosen]))


def load_bundled(profile: str) -> Model:
    """Internal."""
    return Model.from_json(BUNDLED[profile].read_bytes())


def _load(name: Name) -> AnyModel:
    if os.fspath(name) == AUTO:
        return ModelSet.of({each: load_bundled(each) for each in BUNDLED}, auto=True)
    path = BUNDLED.get(os.fspath(name), Path(name))
    try:
        return read_model(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"cannot read the model {name}: {error.strerror}; "
            "give a file from `wakeline train`, or auto, vessel or wildlife"
        ) from None
    except InputError as error:
        raise InputError(f"cannot use {name}: {error}") from None


def chosen_model(run: RunSettings) -> AnyModel | None:
    """Internal: None if the settings leave the choice open."""
    return load_model(run.model or AUTO, run.models) if run.model or run.models else None


def fingerprint_of(run: RunSettings) -> str | None:
    """Internal: tells a change of the choice from a restart."""

    def of(name: str) -> str:
        # A bundled model goes by its name, so that an upgrade does not throw away what was learnt.
        return name if name in NAMED else hashlib.sha256(_load(name).to_json()).hexdigest()

    if not run.models:
        return of(run.model) if run.model else None
    parts = [
        of(run.model or AUTO),
        sorted((member_name(kind), of(name)) for kind, name in run.models.items()),
    ]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def save_model(model: AnyModel, path: Name) -> None:
    """Write a model as JSON. If that fails, an existing file stays as it was."""
    text = json.dumps(json.loads(model.to_json()), indent=1)
    # A list of numbers on one line keeps the file short enough to read.
    text = re.sub(r"\[\n[-+\d.e,\s]+\]", lambda found: "".join(found[0].split()), text) + "\n"
    with atomic_file(path) as file:
        file.write(text.encode())
