"""`wakeline report`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings


@with_settings(flags.MODEL, *flags.TRAINING, flags.OFF, flags.ZONES, *flags.READING)
def command(
    given: Given,
    files: flags.Files,
    out: Annotated[Path, Option(metavar="FILE.html", help="The page to write.")],
) -> None:
    """Write one HTML page of warnings, tracks and methods. With no --model, train on them first."""
    from wakeline.service.cli.common.inputs import Inputs
    from wakeline.service.engine.sets.model_set import ModelSet
    from wakeline.service.formats.writers.atomic import atomic_file
    from wakeline.service.progress import say, showing_progress
    from wakeline.service.web.report.findings import survey
    from wakeline.service.web.report.mixed import found_in, survey_set
    from wakeline.service.web.report.page import render

    given.check_outputs([*files, given.flags["model"]], {"--out": out})
    with showing_progress() as progress, ExitStack() as exits:
        inputs = Inputs(files, given.sources(), progress, exits)
        page = exits.enter_context(atomic_file(out))
        chosen, settings = inputs.model(), inputs.settings
        if isinstance(chosen, ModelSet) and chosen.auto:
            inputs.allow_rereading()
            chosen = found_in(inputs.batches(), chosen, settings, progress)
        looking: Any = survey_set if isinstance(chosen, ModelSet) else survey
        findings = looking(
            chosen,
            settings,
            inputs.batches(),
            lambda rejects: inputs.account.add_rejects(rejects),  # reading starts a new account
            progress,
        )
        progress("Drawing")
        size = page.write(render(findings, inputs.account, [file.name for file in files]).encode())
    say("\n".join(inputs.account.lines(len(inputs.tracks))))
    say(f"Wrote {out} ({size / 1e6:.1f} MB).")
