"""Training a model for each kind of track in a finished input."""

from functools import partial

from wakeline.kernels.tracks.routing import SHIP
from wakeline.models.annotator import Profile
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.fitting import Listener, ignore, later_fixes
from wakeline.service.engine.model import Model
from wakeline.service.engine.sets.kinds import RESERVED
from wakeline.service.engine.sets.model_set import MOST_MODELS, ModelSet, renamed
from wakeline.service.engine.sets.router import final_kinds
from wakeline.service.engine.sets.sample import FIRST_TRIAL
from wakeline.service.engine.sets.trial import profile_for, spans_speeds
from wakeline.service.offline.guessing import NothingToTrainOn
from wakeline.service.offline.model_files import BUNDLED, load_bundled
from wakeline.service.offline.sampling import of_tracks, sample_tracks
from wakeline.service.offline.tables import Fixes
from wakeline.service.offline.training import readable_fixes, train
from wakeline.service.printable import printable
from wakeline.service.records.fix_batch import FixBatch


def train_set(
    fixes: Fixes,
    states: int | None = None,
    seed: int = 0,
    settings: EngineSettings | None = None,
    *,
    say: Listener = ignore,
    progress: Listener = ignore,
) -> ModelSet:
    """Fit a model to each ship class, and to each species or rhythm, as `train` would to it alone.

    Kinds with too few fixes share a model of all the ships, or the bundled one for animals.
    """
    fixes = sample_tracks([readable_fixes(fixes)])
    kinds = final_kinds(fixes)

    def fitted(name: str, own: FixBatch, profile: Profile) -> Model | None:
        words, fit = printable(name), partial(train, own, None, profile, states, seed, settings)
        try:
            model = fit(progress=lambda text: progress(f"{words}: {text}"))
        except NothingToTrainOn as reason:
            say(f"No model for {words}: {reason}.")
            return None
        if profile == "vessel" and "walk" in model.methods and not spans_speeds(model.methods["walk"], False):
            say(f"No model for {words}: they do not show both stops and transits.")
            return None
        return model if name in BUNDLED else renamed(model, name)

    members = {name: load_bundled(name) for name in BUNDLED}
    ships = of_tracks(fixes, {track for track, kind in kinds.items() if kind.nature == SHIP})
    if len(ships) >= FIRST_TRIAL and (general := fitted("vessel", ships, "vessel")):
        members["vessel"] = general
    named = {kind.name: kind for kind in kinds.values() if kind.name and kind.type not in RESERVED}
    samples = {
        name: of_tracks(fixes, {track for track, kind in kinds.items() if kind.name == name})
        for name in named
    }
    for name in sorted(samples, key=lambda name: (-len(samples[name]), name)):
        kind, own = named[name], samples[name]
        if kind.nature == SHIP and (not kind.type or len(own) == len(ships)):
            continue
        if len(own) < FIRST_TRIAL:
            say(f"No model for {printable(name)}: it has only {len(own):,} fixes.")
        elif len(members) == MOST_MODELS:
            say(f"No model for {printable(name)}: a set holds at most {MOST_MODELS} models.")
        elif model := fitted(name, own, profile_for(kind, later_fixes(own))):
            members[name] = model
    if all(members[name] == load_bundled(name) for name in BUNDLED) and len(members) == len(BUNDLED):
        raise NothingToTrainOn(f"no kind of track has the {FIRST_TRIAL} fixes, and the movement, to train on")
    return ModelSet.of(members)
