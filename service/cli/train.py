"""`wakeline train`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings
from wakeline.service.errors import InputError

_TARGETS = flags.Flag(
    "walk.targets", "--targets", "GEOJSON", "Places that attract or repel, such as ports or waterholes.", Path
)


@with_settings(*flags.TRAINING, _TARGETS, flags.OFF, *flags.READING)
def command(
    given: Given,
    files: flags.Files,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    per_type: Annotated[
        bool, Option("--per-type", help="Write a set, with a model for each ship class, species or rhythm.")
    ] = False,
) -> None:
    """Fit every method to files of fixes. Needs no starting values."""
    from wakeline.service.cli.common.inputs import Inputs
    from wakeline.service.engine.sets.model_set import ModelSet
    from wakeline.service.offline.model_files import save_model
    from wakeline.service.printable import printable
    from wakeline.service.progress import say, showing_progress

    given.check_outputs([*files, given.flags[_TARGETS.setting]], {"--out": out})
    if not out.parent.is_dir() or out.is_dir():
        raise InputError(f"cannot write the model {out}: --out must name a file in a folder that exists")
    with showing_progress() as progress, ExitStack() as exits:
        inputs = Inputs(files, given.sources(), progress, exits)
        model = inputs.train_set() if per_type else inputs.train(count_rejects=True)
    save_model(model, out)
    say("\n".join(inputs.account.lines(len(inputs.tracks))))
    held = map(printable, model.members if isinstance(model, ModelSet) else model.methods)
    say(f"Wrote {model.label} to {out}, with {', '.join(held) or 'no method'}.")
