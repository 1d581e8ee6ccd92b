"""The input of a fault run."""

import contextlib
import threading
import time

import numpy as np

from tests.service.engine.pairs.scenes import OCEAN, START, host, merged, throng, visitor
from wakeline.service import read_fixes
from wakeline.service.formats.messages.message_decoder import encode_fixes

_TICK = 0.5  # each one costs a transaction in every partition


def with_meetings(path, folder):
    """A copy of the file with invented ships added, which meet in mid-ocean on each of its days."""
    real = read_fixes(path)
    invented = throng(1, OCEAN, 12, minutes=360)
    invented = merged(
        [invented, host("reefer", 300, at=(31.0, -40.0)), visitor("boat", 200, at=(31.0, -40.0))]
    )
    copies = []
    for start in np.arange(real.time.min(), real.time.max(), 86_400):
        copies.append(invented.take(np.arange(len(invented))))
        copies[-1].time += start - START
    target = folder / "meetings.jsonl"
    target.write_bytes(b"\n".join(encode_fixes(merged([real, *copies]))))
    return target


class Feeder(threading.Thread):
    """Writes a file's fixes to a pipe: briskly up to the share that is `due`, then at a trickle.

    The trickle slows as the file runs out, so there is always work in flight for a fault to strike.
    """

    def __init__(self, path, pipe):
        super().__init__(daemon=True)
        self.due, self._finishing, self._pipe = 0.0, False, pipe
        self._lines = [line + b"\n" for line in encode_fixes(read_fixes(path))]

    def __len__(self):
        return len(self._lines)

    def run(self):
        written, total = 0, len(self._lines)
        # The pipe closes under it only if the run has failed, which says why.
        with contextlib.suppress(ValueError, BrokenPipeError), self._pipe as pipe:
            while not self._finishing:
                count = 1 + int(_TICK * max((self.due * total - written) / 2, (total - written) / 300))
                pipe.writelines(self._lines[written : written + count])
                pipe.flush()
                written += count
                time.sleep(_TICK)
            pipe.writelines(self._lines[written:])

    def finish(self):
        """Writes the rest at once."""
        self._finishing = True
        self.join(180)
