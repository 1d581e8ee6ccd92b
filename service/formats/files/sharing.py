"""The blocks of a large file, some of which helpers have read ahead on other cores."""

import copy
import dataclasses
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, Generic, NoReturn, TypeVar

from wakeline.service.formats.context import Reading

Block = TypeVar("Block")
Read = TypeVar("Read")
_BLOCKS_ALONE = 3  # a small file is not worth starting a helper for
_BLOCKS_AHEAD = 8  # for each core


@dataclasses.dataclass
class _Waiting(Generic[Block]):
    block: Block
    answer: Future[Any] | None = None


def shared(
    blocks: Iterable[Block],
    reading: Reading,
    reader_for: Callable[[Reading], Callable[[Block], Read | None] | None],
) -> Iterator[tuple[Block, Read | None]]:
    """Each block in order, with what a helper read from it, or with None for the caller to read it.

    `reader_for` makes a helper's reader, around a copy of `reading`. It gives None until it knows how.
    """
    helpers, times, call = reading.helpers, reading.times, None
    if helpers is None or not helpers.count:
        yield from ((block, None) for block in blocks)
        return
    ahead, rest = deque[_Waiting[Block]](), iter(blocks)
    while True:
        if call is None and (read := reader_for(lent := _lent(reading))):
            call = partial(_help, read, lent)
        while len(ahead) <= (_BLOCKS_AHEAD * (helpers.count + 1) if call else 0):
            if (block := next(rest, None)) is None:
                break
            ahead.append(_Waiting(block))
        if not ahead:
            return
        first = ahead.popleft()
        if len(ahead) > _BLOCKS_ALONE:
            helpers.start()
        # Helpers take the furthest, so that the caller seldom waits for one.
        for each in reversed(ahead):
            if call and each.answer is None:
                each.answer = helpers.offer(call, each.block, times.order, times.find_order is not None)
        found = None
        if first.answer and (answer := first.answer.result()):
            found, saw_unzoned, layouts = answer
            times.saw_unzoned |= saw_unzoned
            for layout in layouts:
                reading.name_layout(layout)
        yield first.block, found


def _lent(reading: Reading) -> Reading:
    times = copy.copy(reading.times)
    times.find_order = None
    return dataclasses.replace(reading, times=times, helpers=None)


def _help(
    read: Callable[[Block], Any], reading: Reading, block: Block, order: str | None, unsurveyed: bool
) -> tuple[Any, bool, list[str]]:
    reading.times.order, reading.times.find_order = order, _leave_to_owner if unsurveyed else None
    return read(block), reading.times.saw_unzoned, list(reading.layouts)


def _leave_to_owner() -> NoReturn:
    raise LookupError("only the owner can read the file again, to find the order of its dates")
