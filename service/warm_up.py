"""Internal: `python -m wakeline.service.warm_up` compiles the kernels of every command, on several cores.

Installing runs it. Each job does a little real work, as only that shows the types which a kernel is given.
"""

import gc
import itertools
import multiprocessing
import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from wakeline.kernels.sphere import distance
from wakeline.models.registry import annotators
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.core import Engine
from wakeline.service.engine.pairs.warm_up import warm_up_pairs
from wakeline.service.engine.warm_up import rehearsal
from wakeline.service.formats.files.reading import read_fixes
from wakeline.service.formats.helper_processes import usable_cores
from wakeline.service.formats.messages import plain_fixes
from wakeline.service.formats.writers.outputs import open_output
from wakeline.service.kafka.client import batches
from wakeline.service.offline.annotation import annotate
from wakeline.service.offline.model_files import DATA, load_bundled, load_model
from wakeline.service.offline.training import train
from wakeline.service.records.fix_batch import FixBatch

_MOST_PROCESSES = 4  # with more, they would mostly compile the same kernels
_RARE_COLLECTIONS = 200_000  # the compiler makes many objects, and little garbage
_ZONE = {
    "type": "Feature",
    "properties": {"name": "any", "radius": 1000},
    "geometry": {"type": "Point", "coordinates": [0, 0]},
}


def _only(*names: str) -> EngineSettings:
    return EngineSettings.model_validate({"off": [name for name in annotators() if name not in names]})


def _alone(name: str) -> None:
    """One method or rule, so that two processes seldom compile the same kernel."""
    for profile in annotators()[name].profiles:
        Engine(load_model(profile), _only(name), learn=True).warm_up()


def _bare() -> None:
    Engine(load_model("vessel"), _only(), learn=True).warm_up()


def _codecs() -> None:
    batches.warm_up()
    plain_fixes.warm_up()


def _pairs() -> None:
    warm_up_pairs(load_model("vessel"), _only())


def _training() -> None:
    train(read_fixes(DATA / "new-york-demo.csv.gz"))
    train(FixBatch.concatenate(rehearsal(3600.0)), profile="wildlife")


def _together() -> None:
    Engine(load_model("auto"), EngineSettings.model_validate({"zones": _ZONE}), learn=True).warm_up()
    states = annotate(FixBatch.concatenate(rehearsal(60.0)), "vessel", hindsight=True).states
    with open_output(os.devnull) as output:
        output.write_packed(states.json())


def _rare_alerts() -> None:
    """A ship falls silent in mid-ocean, and an animal that seemed dead is some way off."""
    times = np.arange(0, 86_400, 60)
    tracks = np.where(times < 1800, "gone", "heard")
    annotate(FixBatch.from_columns(tracks, times, 30 + times / 20_000, [-40] * len(times)), "vessel", _only())
    distance(0.0, 0.0, 1.0, 1.0)


def jobs() -> list[Callable[[], None]]:
    """The first compiles what all engines share, while the second needs none of it."""
    alone = (partial(_alone, name) for name in annotators())
    return [_bare, _codecs, _training, _pairs, *alone, _rare_alerts, _together]


def _run(job: Callable[[], None]) -> None:
    gc.set_threshold(_RARE_COLLECTIONS)
    job()


def compile_all() -> None:
    count = min(usable_cores(), _MOST_PROCESSES)
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(_run, jobs()))


def help_a_command(profiles: list[str]) -> None:
    """What an engine for these needs, from the end, to meet the command in the middle."""
    gc.set_threshold(_RARE_COLLECTIONS)
    for name, model in itertools.product(reversed(annotators()), map(load_bundled, profiles)):
        annotate(FixBatch.concatenate(rehearsal(model.step)), model, _only(name)).states.json()


if __name__ == "__main__":
    if sys.argv[1:]:
        help_a_command(sys.argv[1:])
    else:
        compile_all()
