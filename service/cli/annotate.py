"""`wakeline annotate`"""

import sys
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

from typer import Option

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings
from wakeline.service.formats.helper_processes import start_early
from wakeline.service.memory import reuse_the_heap

_LEARN = flags.LEARN._replace(help="Keep learning from the fixes. [default: with auto]")


@with_settings(flags.MODEL, _LEARN, *flags.TRAINING, flags.OFF, flags.ZONES, *flags.READING)
def command(
    given: Given,
    files: flags.Files,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="States, as .jsonl, .csv, .parquet or .geojson. [default: standard output]"
        ),
    ] = None,
    alerts: Annotated[
        Path | None, Option(metavar="FILE", help="Alerts, in the same formats or .gpx.")
    ] = None,
    rejects: Annotated[Path | None, Option(metavar="FILE", help="Rejects, in the same formats.")] = None,
    save_model: Annotated[Path | None, Option(metavar="MODEL", help="Write the model as it ends up.")] = None,
    hindsight: Annotated[
        bool, Option("--hindsight", help="Smooth states with later fixes too. Holds the input in memory.")
    ] = False,
    clusters: Annotated[
        Path | None, Option(metavar="FILE", help="Animals' clusters, one a row, in the formats of --alerts.")
    ] = None,
) -> None:
    """Run files through the engine in time order. With no --model, train on them first."""
    sys.setswitchinterval(0.0002)  # after each kernel, a thread waits this long for Python's lock
    reuse_the_heap()
    start_early(files)
    from wakeline.service.cli.common.inputs import Inputs
    from wakeline.service.compile_helper import compile_helper
    from wakeline.service.config.engine_settings import RunSettings
    from wakeline.service.engine.core import Result
    from wakeline.service.engine.sets.model_set import newly_trained
    from wakeline.service.formats.threads import map_ahead
    from wakeline.service.formats.writers.outputs import open_output
    from wakeline.service.offline import model_files
    from wakeline.service.offline.annotation import Run
    from wakeline.service.progress import say, showing_progress
    from wakeline.service.records.alert import Alert
    from wakeline.service.records.cluster import Cluster, fold_clusters
    from wakeline.service.records.reject import Reject

    written_to = {"--out": out, "--alerts": alerts, "--rejects": rejects, "--clusters": clusters}
    given.check_outputs(files, written_to | {"--save-model": save_model})  # which may well replace --model
    sources = given.sources()
    kinds = Counter[str]()
    cluster_alerts: list[Alert] = []
    written = 0
    with showing_progress() as progress, ExitStack() as exits:
        inputs = Inputs(files, sources, progress, exits)
        state_file = exits.enter_context(open_output(out))
        alert_file = alerts and exits.enter_context(open_output(alerts, Alert))
        reject_file = rejects and exits.enter_context(open_output(rejects, Reject))
        cluster_file = clusters and exits.enter_context(open_output(clusters, Cluster))

        def keep(raised: list[Alert]) -> None:
            kinds.update(alert.kind for alert in raised if not alert.after.get("cleared"))
            if alert_file:
                alert_file.write_records(raised)
            if cluster_file:
                cluster_alerts.extend(alert for alert in raised if alert.kind == "cluster")

        run = Run(first := inputs.model(), inputs.settings, sources.build(RunSettings).learn)
        exits.enter_context(compile_helper(run.engine.profiles))
        results: Iterable[tuple[Result, list[Reject]]]
        if hindsight:
            fixes, unread = inputs.everything()
            results = [(run.process_all(fixes, hindsight), unread)]
        else:
            results = exits.enter_context(closing(run.process_each(inputs.batches())))
        threads = 0 if state_file.takes_json else 2  # JSON is quicker than the engine, and a table far slower
        spelt = map_ahead(lambda done: (*done, state_file.spell(done[0].states)), results, threads, ahead=2)
        for result, unread, write_states in exits.enter_context(closing(spelt)):
            write_states()
            keep(result.alerts)
            if reject_file:
                reject_file.write_records(unread + result.rejects)
            inputs.account.add_rejects(unread + result.rejects)
            written += len(result.states)
            progress(f"Annotated {written:,} of {inputs.account.fixes:,} fixes")
        keep(run.finish())
        if cluster_file:
            cluster_file.write_records(fold_clusters(cluster_alerts))
        if save_model:
            model_files.save_model(run.engine.model, save_model)
    say("\n".join(inputs.account.lines(len(inputs.tracks))))
    found = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common()) or "none"
    hint = " (--alerts FILE keeps them)" if kinds and not alerts else ""
    for sentence in newly_trained(first, run.engine.model):
        say(f"{sentence}.")
    say(f"Wrote {written:,} states with model {run.engine.model.label}. Alerts: {found}{hint}.")
    for advice in run.advice():
        say(f"Warning: {advice}")
