"""What each track has said about itself, as it stood at each of its fixes."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, exact_lean_kernel, inline
from wakeline.kernels.rows import NAME_BYTES, TYPE_BYTES
from wakeline.kernels.tracks.gate_table import EXPIRE, LATE, OUTLIER


class Said(NamedTuple):
    """By input row. Each array is empty if no row of the batch has it."""

    names: Array  # places in `texts`, or -1
    types: Array
    lengths: Array
    statuses: Array
    texts: Array  # (n, NAME_BYTES) of UTF-8, padded with zeros
    classes: Array  # the ship's class that each text names, or 0


@inline
def _set_text(held: Array, text: Array, size: int) -> bool:
    changed = False
    for place in range(size):
        changed |= held[place] != text[place]
        held[place] = text[place]
    return changed


@exact_lean_kernel
def carry_attributes(
    order: Array, slots: Array, verdicts: Array, said: Said, held: Array, changed: Array, out: Array
) -> None:
    """Update `held`, a row of WHO for each track, and copy it to `out` for each input row in `order`."""
    names, types, lengths, statuses, texts, classes = said
    for row in order:
        who, news = held[slots[row]], False
        # An outlier may come from another transmitter, and a late fix knows less than the track does.
        if verdicts[row] != OUTLIER and verdicts[row] != LATE and verdicts[row] != EXPIRE:
            if len(names) and names[row] >= 0:
                news |= _set_text(who.name, texts[names[row]], NAME_BYTES)
            if len(types) and types[row] >= 0:
                news |= _set_text(who.type, texts[types[row]], TYPE_BYTES)
                who.ship_class = classes[types[row]]
            if len(lengths) and 0.0 < lengths[row] < 1100.0 and who.length != np.float32(lengths[row]):
                who.length, news = lengths[row], True
            if len(statuses) and not math.isnan(statuses[row]):
                status = int(statuses[row]) + 1 if 0.0 <= statuses[row] < 15.0 else 0
                news |= who.status != status
                who.status = status
        if news:
            changed[slots[row]] = 1
        out[row] = who
