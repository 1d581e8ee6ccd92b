"""What the demo can replay."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from wakeline.models.units import DAY, MINUTE
from wakeline.service import data

if TYPE_CHECKING:
    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.engine.model import Model
    from wakeline.service.records.fix_batch import FixBatch


class Show(NamedTuple):
    title: str
    simulated: bool
    speed: float
    speeds: tuple[float, ...]
    head_start: float  # seconds of data that pass at once, so that the first picture is not empty
    load: Callable[["EngineSettings"], tuple["FixBatch", "Model"]]  # slow: it imports the engine
    zones: Path | None = None  # examples, for a user who gives none


def _load_ships(settings: "EngineSettings") -> tuple["FixBatch", "Model"]:
    from wakeline.service.formats.files.reading import read_fixes
    from wakeline.service.offline.model_files import DATA, load_model

    return read_fixes(DATA / "new-york-demo.csv.gz"), load_model("vessel")


def _load_herd(settings: "EngineSettings") -> tuple["FixBatch", "Model"]:
    from wakeline.service.offline.training import train
    from wakeline.service.web.demo.herd import simulate_herd

    last_season = simulate_herd(seed=1, eventful=False)
    return simulate_herd(), train(last_season, profile="wildlife", settings=settings)


SHIPS = Show(
    "New York harbour, real AIS",
    False,
    60,
    (1, 10, 30, 60, 120, 300, 600),
    30 * MINUTE,
    _load_ships,
    Path(data.__file__).with_name("new-york-zones.geojson"),
)
HERD = Show("A herd of deer", True, 28_800, (3600, 14_400, 28_800, 86_400, 172_800), 2 * DAY, _load_herd)
