"""The running product, for notebooks and embedding. Only the names in `__all__` are public."""

from wakeline.models._lazy import lazy_exports

_HOMES = {
    "Engine": "engine.core",
    "EngineSettings": "engine.settings",
    "FixBatch": "formats.batch",
    "InputError": "errors",
    "Model": "engine.model",
    "annotate": "annotation",
    "load_model": "model_files",
    "read_fixes": "formats.files",
    "save_model": "model_files",
    "train": "training",
}
__all__ = sorted(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
__dir__ = __all__.copy
