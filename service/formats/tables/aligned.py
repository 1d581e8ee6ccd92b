"""Text in aligned columns, as collar software prints it. Names and values may have spaces in them."""

import itertools
import re
from collections.abc import Callable

import numpy as np

from wakeline.kernels.jit import Array

_WORD = re.compile(r"\S+")


def aligned_cells(header: str, rows: list[str]) -> Callable[[str], list[str]] | None:
    """A function from a line to its cells, if these lines stand in columns that spaces alone do not part."""
    rows = [row for row in rows if row.strip()]
    uneven = sum(len(row.split()) != len(header.split()) for row in rows)
    if not uneven or "  " not in header or '"' in header or len(header) > 2000:
        return None
    inked = np.zeros((len(rows) + 1, len(header) + 1), bool)
    for place, line in enumerate([header, *rows]):
        inked[place, : min(len(line), len(header))] = [not c.isspace() for c in line[: len(header)]]
    in_rows = inked[1:].mean(axis=0) > 0.05  # a stray line of other text must not bridge the gaps
    edges = np.flatnonzero(np.diff(inked[0] | in_rows, prepend=False)).reshape(-1, 2).tolist()
    spans: list[list[int]] = []
    for start, end in edges:
        # One space on from a stretch that has only a name, or only values, is still the same column.
        if spans and start == spans[-1][1] + 1 and not _is_whole(inked[0], in_rows, *spans[-1]):
            spans[-1][1] = end
        else:
            spans.append([start, end])
    if len(spans) < 3:
        return None
    cuts = [(before[1] + after[0]) / 2 for before, after in itertools.pairwise(spans)]
    column_at = np.searchsorted(cuts, np.arange(len(header) + 1)).tolist()

    def cells(line: str) -> list[str]:
        words: list[list[str]] = [[] for _ in spans]
        for word in _WORD.finditer(line):
            words[column_at[min((word.start() + word.end() - 1) // 2, len(header))]].append(word[0])
        return list(map(" ".join, words))

    return cells if np.mean([len(list(filter(None, cells(row)))) >= 3 for row in rows]) > 0.5 else None


def _is_whole(in_header: Array, in_rows: Array, start: int, end: int) -> bool:
    return bool(in_header[start:end].any() and in_rows[start:end].any())
