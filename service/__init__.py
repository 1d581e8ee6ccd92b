"""The running product, for notebooks and embedding. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from wakeline.models._lazy import lazy_exports

if TYPE_CHECKING:
    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.engine.core import Engine
    from wakeline.service.engine.model import Model
    from wakeline.service.errors import InputError
    from wakeline.service.formats.files.reading import read_fixes
    from wakeline.service.offline.annotation import annotate
    from wakeline.service.offline.model_files import load_model, save_model
    from wakeline.service.offline.training import train
    from wakeline.service.records.fix_batch import FixBatch
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "Engine": "engine.core",
            "EngineSettings": "config.engine_settings",
            "FixBatch": "records.fix_batch",
            "InputError": "errors",
            "Model": "engine.model",
            "annotate": "offline.annotation",
            "load_model": "offline.model_files",
            "read_fixes": "formats.files.reading",
            "save_model": "offline.model_files",
            "train": "offline.training",
        },
    )

__all__ = [
    "Engine",
    "EngineSettings",
    "FixBatch",
    "InputError",
    "Model",
    "annotate",
    "load_model",
    "read_fixes",
    "save_model",
    "train",
]
__dir__ = __all__.copy
