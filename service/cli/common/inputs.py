"""What the commands that take files share: reading them, and finding a model for them."""

import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from wakeline.service.config.engine_settings import EngineSettings, RunSettings, TrainSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.config.sections import Sources
from wakeline.service.engine.model import Model
from wakeline.service.engine.sets.model_set import AnyModel, ModelSet
from wakeline.service.errors import InputError
from wakeline.service.formats.account import Account
from wakeline.service.formats.files.reading import stream_fixes
from wakeline.service.formats.helper_processes import usable_cores
from wakeline.service.offline.model_files import chosen_model
from wakeline.service.offline.sampling import sample_tracks
from wakeline.service.offline.set_training import train_set
from wakeline.service.offline.training import train, trained_or_bundled
from wakeline.service.progress import Progress, say
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject

# Up to this many fixes stay in memory between training and annotating; a larger input is read twice.
_KEPT_FIXES = 1_000_000
Read = tuple[FixBatch, list[Reject]]


class Inputs:
    def __init__(self, files: Sequence[Path], sources: Sources, progress: Progress, exits: ExitStack) -> None:
        self.account = Account()
        self.tracks: set[str] = set()
        self.settings = sources.build(EngineSettings)
        self._files, self._sources, self._progress, self._exits = list(files), sources, progress, exits
        self._options = sources.build(ReadOptions)
        self._kept: list[Read] | None = None

    def batches(self) -> Iterator[Read]:
        """Fixes in time order, with the records that could not be read."""
        if self._kept is not None:
            yield from self._kept
            return
        self.account = Account()
        self._progress("Reading")
        for fixes, rejects in stream_fixes(
            self._files, self._options, account=self.account, cores=usable_cores()
        ):
            self.tracks.update(fixes.track)
            yield fixes, rejects

    def everything(self) -> Read:
        reads = list(self.batches())
        return FixBatch.concatenate([fixes for fixes, _ in reads]), [one for _, some in reads for one in some]

    def model(self) -> AnyModel:
        """The model that the settings name, or else one trained on these files."""
        if chosen := chosen_model(self._sources.build(RunSettings)):
            return chosen
        say("No --model given, so training on the input first.")
        self.allow_rereading()
        return trained_or_bundled(self.train, say)

    def allow_rereading(self) -> None:
        self._files = [self._rereadable(file) for file in self._files]

    def train_set(self) -> ModelSet:
        chosen = self._sources.build(TrainSettings)
        if chosen.profile or chosen.step:
            raise InputError("--per-type finds each model's profile and step, so they cannot be set with it")
        fixes = sample_tracks(self._first_reading(count_rejects=True))
        return train_set(fixes, chosen.states, chosen.seed, self.settings, say=say, progress=self._progress)

    def train(self, count_rejects: bool = False) -> Model:
        chosen = self._sources.build(TrainSettings)
        fixes = sample_tracks(self._first_reading(count_rejects))
        return train(fixes, **dict(chosen), settings=self.settings, say=say, progress=self._progress)

    def _first_reading(self, count_rejects: bool) -> Iterator[FixBatch]:
        kept: list[Read] | None = []
        seen = 0
        for fixes, rejects in self.batches():
            seen += len(fixes) + len(rejects)
            self._progress(f"Read {seen:,} fixes")
            if count_rejects:
                self.account.add_rejects(rejects)
            kept = [*kept, (fixes, rejects)] if kept is not None and seen <= _KEPT_FIXES else None
            yield fixes
        self._kept = kept

    def _rereadable(self, file: Path) -> Path:
        if str(file) != "-" and not (file.is_fifo() or file.is_char_device()):
            return file
        copy = Path(self._exits.enter_context(tempfile.TemporaryDirectory(prefix="wakeline-")), "stdin")
        with sys.stdin.buffer if str(file) == "-" else file.open("rb") as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        return copy
