"""The running product, for notebooks and embedding. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from wakeline.models._lazy import lazy_exports

if TYPE_CHECKING:
    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.engine.core import Result
    from wakeline.service.engine.model import Model
    from wakeline.service.engine.sets.model_set import ModelSet
    from wakeline.service.errors import InputError
    from wakeline.service.formats.files.reading import read_fixes
    from wakeline.service.offline.annotation import annotate
    from wakeline.service.offline.model_files import load_model, save_model
    from wakeline.service.offline.set_training import train_set
    from wakeline.service.offline.tables import Engine
    from wakeline.service.offline.training import train
    from wakeline.service.records.alert import Alert
    from wakeline.service.records.fix_batch import FixBatch
    from wakeline.service.records.reject import Reject
    from wakeline.service.records.states import States
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "Alert": "records.alert",
            "Engine": "offline.tables",
            "EngineSettings": "config.engine_settings",
            "FixBatch": "records.fix_batch",
            "InputError": "errors",
            "Model": "engine.model",
            "ModelSet": "engine.sets.model_set",
            "Reject": "records.reject",
            "Result": "engine.core",
            "States": "records.states",
            "annotate": "offline.annotation",
            "load_model": "offline.model_files",
            "read_fixes": "formats.files.reading",
            "save_model": "offline.model_files",
            "train": "offline.training",
            "train_set": "offline.set_training",
        },
    )

__all__ = [
    "Alert",
    "Engine",
    "EngineSettings",
    "FixBatch",
    "InputError",
    "Model",
    "ModelSet",
    "Reject",
    "Result",
    "States",
    "annotate",
    "load_model",
    "read_fixes",
    "save_model",
    "train",
    "train_set",
]
__dir__ = __all__.copy
