"""Threads, for work that mostly runs without Python's lock: kernels and polars."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from wakeline.service.formats.helper_processes import usable_cores

Item = TypeVar("Item")
Made = TypeVar("Made")


def map_ahead(
    function: Callable[[Item], Made], items: Iterable[Item], threads: int, ahead: int
) -> Generator[Made, None, None]:
    """`map`, in order. Given a second core, any `threads` work on so many items `ahead` of the caller."""
    if not threads or usable_cores() == 1:
        yield from map(function, items)
        return
    coming = deque[Future[Made]]()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            coming.append(pool.submit(function, item))
            if len(coming) > ahead:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
