"""Run by an earlier release: `replay.py FILE ROW...` prints what it makes of the file, as MessagePack.

First come the states and alerts of `annotate`. Then, for each row, those since the last, and a checkpoint.
"""

import sys
from itertools import pairwise

import msgspec
import numpy as np

from wakeline import service


def plain(result):
    return [result.states.records(), list(result.alerts)]


def strings(packed):
    return [packed.data[start:stop].tobytes() for start, stop in pairwise(packed.bounds)]


if __name__ == "__main__":
    fixes, engine = service.read_fixes(sys.argv[1]), service.Engine(service.load_model("vessel"))
    parts, saved = [plain(service.annotate(fixes, "vessel"))], {}
    for start, stop in pairwise([0, *map(int, sys.argv[2:])]):
        result = engine.process(fixes.take(np.arange(start, stop)))
        saved |= zip(*map(strings, engine.checkpoint()), strict=True)
        parts.append([*plain(result), [(key, value) for key, value in saved.items() if value]])
    sys.stdout.buffer.write(msgspec.msgpack.encode(parts))
