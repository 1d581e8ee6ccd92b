"""`wakeline train`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from wakeline.service.cli.common.flags import Config, Files, Off, ProfileName, Seed, Set, StateCount, Step
from wakeline.service.cli.common.reading_flags import with_read_options
from wakeline.service.errors import InputError


@with_read_options
def command(
    files: Files,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write.")],
    read_flags: dict[str, Any],
    profile: ProfileName = None,
    step: Step = None,
    states: StateCount = None,
    seed: Seed = None,
    targets: Annotated[
        Path | None,
        Option(metavar="GEOJSON", help="Places that attract or repel, such as ports or waterholes."),
    ] = None,
    off: Off = None,
    config: Config = None,
    assignments: Set = None,
    per_type: Annotated[
        bool, Option("--per-type", help="Write a set, with a model for each ship class, species or rhythm.")
    ] = False,
) -> None:
    """Fit every method to files of fixes. Needs no starting values."""
    from wakeline.service.cli.common.inputs import Inputs
    from wakeline.service.cli.common.overwriting import check_outputs
    from wakeline.service.config.sections import Sources
    from wakeline.service.engine.sets.model_set import ModelSet
    from wakeline.service.offline.model_files import save_model
    from wakeline.service.printable import printable
    from wakeline.service.progress import say, showing_progress

    check_outputs([*files, targets, config], {"--out": out})
    if not out.parent.is_dir() or out.is_dir():
        raise InputError(f"cannot write the model {out}: --out must name a file in a folder that exists")
    flags = {
        "profile": profile,
        "step": step,
        "states": states,
        "seed": seed,
        "off": off,
        "walk.targets": targets,
    }
    with showing_progress() as progress, ExitStack() as exits:
        inputs = Inputs(files, Sources(config, flags | read_flags, assignments), progress, exits)
        model = inputs.train_set() if per_type else inputs.train(count_rejects=True)
    save_model(model, out)
    say("\n".join(inputs.account.lines(len(inputs.tracks))))
    held = map(printable, model.members if isinstance(model, ModelSet) else model.methods)
    say(f"Wrote {model.label} to {out}, with {', '.join(held) or 'no method'}.")
