"""What every kind of output file offers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

import msgspec

from wakeline.kernels.codecs.packed import Packed

if TYPE_CHECKING:
    import polars as pl

    from wakeline.service.records.states import States


class Output:
    """Give it `write_packed` if it `takes_json`, else `write_frame`. All take `write_records`."""

    takes_json = True

    def __init__(self, file: BinaryIO) -> None:
        self.file = file

    def spell(self, states: "States") -> Callable[[], None]:
        """Does the costly part, on any thread. Call what it returns, in order, to write the states."""
        if self.takes_json:
            return partial(self.write_packed, states.json())
        return partial(self.write_frame, states.frame())

    def write_packed(self, json: Packed) -> None:
        raise TypeError("this output takes frames")

    def write_frame(self, frame: "pl.DataFrame") -> None:
        raise TypeError("this output takes JSON")

    def write_records(self, records: Sequence[msgspec.Struct]) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """Write what must come last. Not called after a failure."""

    def close(self) -> None:
        """Let go of anything temporary."""
