"""Reading and writing model files."""

import hashlib
import json
import os
import re
from pathlib import Path

from wakeline.service.engine.model import Model
from wakeline.service.errors import InputError
from wakeline.service.formats.writers.atomic import atomic_file

DATA = Path(__file__).parent.parent / "data"
BUNDLED = {"vessel": DATA / "vessel.json", "wildlife": DATA / "wildlife.json"}


def load_model(name: str | os.PathLike[str]) -> Model:
    """The model in a file, or a bundled one if `name` is `"vessel"` or `"wildlife"`.

    >>> load_model("vessel").step
    60.0
    """
    path = BUNDLED.get(os.fspath(name), Path(name))
    try:
        return Model.from_json(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"cannot read the model {name}: {error.strerror}; "
            "give a file from `wakeline train`, or vessel or wildlife"
        ) from None
    except InputError as error:
        raise InputError(f"cannot use {name}: {error}") from None


def fingerprint_of(name: str, model: Model) -> str:
    """Internal: tells a change of --model from a restart."""
    # A bundled model goes by its name, so that an upgrade does not throw away what was learnt.
    return name if name in BUNDLED else hashlib.sha256(model.to_json()).hexdigest()


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model as JSON. If that fails, an existing file stays as it was."""
    text = json.dumps(json.loads(model.to_json()), indent=1)
    # A list of numbers on one line keeps the file short enough to read.
    text = re.sub(r"\[\n[-+\d.e,\s]+\]", lambda found: "".join(found[0].split()), text) + "\n"
    with atomic_file(path) as file:
        file.write(text.encode())
