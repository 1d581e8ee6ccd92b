"""Words for the numbers in a state record."""

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.model import Model
from wakeline.service.engine.wiring import build_annotators


def descriptions(model: Model, settings: EngineSettings | None = None) -> dict[str, dict[int, str]]:
    """By field (`mode`, `route`, `pattern`, `segment_cluster`), what each of its numbers means.

    >>> from wakeline.service import load_model
    >>> descriptions(load_model("vessel"))["mode"][0]
    'lying still'
    """
    running = build_annotators(model, settings or EngineSettings.model_validate({}))
    return {field: words for annotator in running for field, words in annotator.descriptions().items()}
