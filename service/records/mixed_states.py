"""The states of a stream that several models share. Each record keeps the fields of its own model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from wakeline.kernels.codecs.interleaving import scatter_strings
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array
from wakeline.service.records.states import StateLayout, States, layout_of_all

Part = tuple[Array, States]  # the states of one model, and their rising places among all


class MixedStates(States):
    """As columns, the names are those of all the models, and a share that a model lacks is zero."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts, count = list(parts), sum(len(states) for _, states in parts)
        first = parts[0][1]
        self._ids, self._fixes, self._who = first._ids, first._fixes, first._who
        if len(parts) > 1:
            self._ids = self._interleaved([states._ids for _, states in parts])
            self._fixes, self._who = (np.empty(count, each.dtype) for each in (first._fixes, first._who))
            for places, states in parts:
                # As plain bytes, rows are copied whole rather than field by field.
                for out, rows in ((self._fixes, states._fixes), (self._who, states._who)):
                    out.view(f"V{out.itemsize}")[places] = rows.view(f"V{out.itemsize}")
        self._name_fixes()

    @classmethod
    def of_rows(cls, parts: Sequence[Part]) -> "MixedStates":
        """Internal: from input rows, which may have gaps, in place of places."""
        rows = np.sort(np.concatenate([own for own, _ in parts]))
        return cls([(np.searchsorted(rows, own), states) for own, states in parts])

    @classmethod
    def joined(cls, batches: Sequence[States]) -> "MixedStates":
        """Internal: the batches of one run, with one part for all the versions of each model."""
        by_model, start = defaultdict[str, list[Part]](list), 0
        for batch in batches:
            for places, states in batch.parts():
                if len(states):
                    by_model[states.model_id].append((places + start, states))
            start += len(batch)
        joined = [
            (np.concatenate([places for places, _ in parts]), States.concatenate([each for _, each in parts]))
            for parts in by_model.values()
        ]
        return cls(joined or batches[-1].parts())

    def parts(self) -> list[Part]:
        return self._parts

    @cached_property
    def _layout(self) -> StateLayout:  # type: ignore[override]
        return layout_of_all([states._layout for _, states in self._parts])

    @cached_property
    def _matrix(self) -> Array:  # type: ignore[override]
        matrix = np.empty((len(self), self._layout.width), np.float32)
        for places, states in self._parts:
            matrix[places] = states._matrix_in(self._layout)
        return matrix

    def column(self, name: str) -> tuple[Array, tuple[str, ...]]:
        """Of a field that every model has. It does not lay out the whole matrix."""
        column, labels = np.empty(len(self), np.float32), list[str]()
        for places, states in self._parts:
            own, names = states.column(name)
            column[places] = own + len(labels)
            labels += names
        return column, tuple(labels)

    def _written(self, binary: bool) -> Packed:
        written = [states._written(binary) for _, states in self._parts]
        return self._interleaved(written) if len(written) > 1 else written[0]

    def revised(self, values: Mapping[str, Array]) -> States:
        raise TypeError("revise each of the parts instead")

    def _interleaved(self, strings: list[Packed]) -> Packed:
        lengths = np.zeros(1 + sum(len(places) for places, _ in self._parts), np.int64)
        for (places, _), each in zip(self._parts, strings, strict=True):
            lengths[places + 1] = np.diff(each.bounds)
        out = Packed(np.empty(lengths.sum(), np.uint8), np.cumsum(lengths))
        for (places, _), each in zip(self._parts, strings, strict=True):
            scatter_strings(each, places, out)
        return out
