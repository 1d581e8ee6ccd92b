"""The base of annotators that have nothing to fit."""

from typing import Any

from wakeline.models.annotator import Annotator, Batch, O, Saved, Scale


class Rule(Annotator[Saved, O]):
    """It runs under every model of its `profiles`, and has no section in a model file."""

    fitted = False
    positions_back = 0
    Parameters = Saved

    @classmethod
    def fit(cls, batch: Batch, options: O, scale: Scale, seed: int) -> Saved:
        return Saved()

    def describe(self) -> dict[str, Any]:
        return {}
