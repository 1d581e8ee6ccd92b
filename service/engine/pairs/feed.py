"""Pairs for a host that has all the states in one process."""

import math
from collections.abc import Iterable, Mapping
from heapq import merge

from wakeline.kernels.codecs.packed import unpack
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.pairs import saving
from wakeline.service.engine.pairs.backlog import Backlog, Block, in_one_order
from wakeline.service.engine.pairs.judge import Judge
from wakeline.service.engine.pairs.positions import Positions
from wakeline.service.engine.pairs.sealing import opened, sealed
from wakeline.service.records.alert import Alert

_BLOCK, _GONE = b"block", b"gone"


def interleaved(own: Iterable[Alert], of_pairs: list[Alert]) -> Iterable[Alert]:
    """An engine's alerts and those of pairs, by time of detection."""
    return merge(own, of_pairs, key=lambda alert: alert.detected.removesuffix("Z")) if of_pairs else own


class PairFeed:
    """The positions of the newest moment wait, as the next batch may hold more of that moment."""

    def __init__(self, settings: EngineSettings) -> None:
        self.judge, self._backlog = Judge(settings), Backlog()
        self._count = 0
        self._stored: set[int] = set()

    @property
    def waiting(self) -> bool:
        return bool(self._backlog.blocks)

    def add(self, positions: Positions) -> list[Alert]:
        if not len(positions.rows):
            return []
        self._backlog.blocks.append(Block(self._count, positions))
        self._count += 1
        return self._release(float(positions.times[-1]))

    def flush(self) -> list[Alert]:
        """The input has ended, or paused."""
        return self._release(math.inf)

    def _release(self, before: float) -> list[Alert]:
        going = in_one_order(self._backlog.release(before))
        return [alert for positions in going for alert in self.judge.process(positions)]

    def checkpoint(self) -> dict[bytes, bytes]:
        """All that changed since the last call. An empty value deletes."""
        records: dict[bytes, bytes] = {}
        for keys, values in saving.checkpoint(self.judge):
            records.update(zip(unpack(keys), unpack(values), strict=True))
        blocks = {block.number: block for block in self._backlog.blocks if not block.finished}
        for number in blocks.keys() ^ self._stored:
            records[_BLOCK + b"%d" % number] = blocks[number].rest().to_bytes() if number in blocks else b""
        self._stored = set(blocks)
        return records | {_GONE: sealed({number: block.gone_before for number, block in blocks.items()})}

    def restore(self, records: Mapping[bytes, bytes]) -> list[str]:
        """Returns what was damaged."""
        damaged = saving.restore(self.judge, records)
        try:
            for number, gone in opened(records[_GONE], dict[int, float]).items() if _GONE in records else ():
                self._stored.add(number)
                self._count = number + 1
                positions = Positions.from_bytes(records.get(_BLOCK + b"%d" % number, b""))
                self._backlog.blocks.append(Block(number, positions, gone))
        except ValueError:
            damaged.append("waiting positions")
        return damaged
