"""Merging the partitions of `positions` into one stream in time order. No I/O.

A lane's `mark` is a time before which it will bring nothing more, if the feed is in order. Its own positions
move the mark on. So does a probe, which finds that it has delivered all its input up to some moment.
"""

import math
from dataclasses import dataclass, field

from msgspec import Struct

from wakeline.service.engine.pairs.backlog import Backlog, Block
from wakeline.service.engine.pairs.positions import Positions

GRACE = 2.0  # seconds within which fixes that were sent together are taken to reach all their partitions
_MOST_AHEAD = 20_000  # positions in hand from a lane that is ahead of the rest


class Place(Struct, array_like=True):
    """How far a lane has been judged. It is stored."""

    offset: int
    gone_before: dict[int, float]  # of the blocks from there on that have been released, wholly or in part


@dataclass
class Probe:
    newest: float  # of the positions in hand when it began
    blocks: int  # read by then, in all lanes
    due: float
    inputs: dict[int, int] | None = None  # by partition of `fixes`: ends that its worker has yet to reach
    end: int | None = None  # of the lane, once those have been reached


@dataclass
class Lane:
    offset: int  # to fetch from
    heard: float  # when it last moved on, or was not being waited for
    restored: dict[int, float] = field(default_factory=dict)
    backlog: Backlog = field(default_factory=Backlog)
    written: dict[int, float] = field(default_factory=dict)  # when each block was, in epoch seconds
    mark: float = -math.inf
    probe: Probe | None = None
    stalled: bool = False

    def place(self) -> Place:
        blocks = self.backlog.blocks
        begun = {block.number: block.gone_before for block in blocks if block.gone_before > -math.inf}
        unread = {offset: gone for offset, gone in self.restored.items() if offset >= self.offset}
        return Place(blocks[0].number if blocks else self.offset, begun | unread)


class Lanes:
    def __init__(self, places: list[Place], patience: float, now: float, grace: float = GRACE) -> None:
        self.each = [Lane(place.offset, now, place.gone_before) for place in places]
        self._patience, self._grace, self._blocks = patience, grace, 0

    @property
    def oldest_written(self) -> float | None:
        return min((at for lane in self.each for at in lane.written.values()), default=None)

    def hungry(self) -> list[int]:
        """The lanes to fetch from."""
        least = self._reached()
        return [
            n for n, lane in enumerate(self.each) if lane.mark <= least or len(lane.backlog) < _MOST_AHEAD
        ]

    def add(self, lane: Lane, offset: int, positions: Positions, written: float, now: float) -> None:
        block = Block(offset, positions, lane.restored.pop(offset, -math.inf))
        lane.backlog.blocks.append(block)
        lane.written[offset], lane.mark, lane.heard, lane.stalled = written, block.middle, now, False
        self._blocks += 1

    def probes_due(self, now: float) -> list[int]:
        """Begin probes where lanes are being waited for, and return the lanes whose probes are to go on."""
        newest, hungry = max(lane.backlog.newest for lane in self.each), self.hungry()
        for number, lane in enumerate(self.each):
            if lane.probe and lane.mark > lane.probe.newest:
                lane.probe = None
            if lane.mark > newest or newest == -math.inf or number not in hungry:
                lane.heard = now
            elif not lane.probe:
                lane.probe = Probe(newest, self._blocks, now + self._grace)
        return [number for number, lane in enumerate(self.each) if lane.probe and lane.probe.due <= now]

    def finish_probe(self, lane: Lane, now: float) -> None:
        assert lane.probe
        # More of the newest moment may be on its way, unless the whole feed has paused.
        paused = lane.probe.blocks == self._blocks
        lane.mark = math.nextafter(lane.probe.newest, math.inf) if paused else lane.probe.newest
        lane.probe, lane.heard, lane.stalled = None, now, False

    def wait_afresh(self, now: float) -> None:
        """Kafka was away, so the producers and the other workers need time too."""
        for lane in self.each:
            lane.probe, lane.heard = None, now

    def give_up(self, now: float) -> list[int]:
        """The lanes that are from now on not waited for, until they move again."""
        late = [
            n for n, lane in enumerate(self.each) if not lane.stalled and now > lane.heard + self._patience
        ]
        for number in late:
            self.each[number].stalled = True
        return late

    def release(self) -> list[Positions]:
        before, going = self._reached(), []
        for lane in self.each:
            going += lane.backlog.release(before)
            lane.written = {block.number: lane.written[block.number] for block in lane.backlog.blocks}
        return going

    def _reached(self) -> float:
        return min((lane.mark for lane in self.each if not lane.stalled), default=math.inf)
