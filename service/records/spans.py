"""Byte strings that are left where they lie in one buffer, such as the values of a fetch."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from wakeline.kernels.codecs.kafka_records import write_msgpack_list
from wakeline.kernels.jit import Array


class Spans(Sequence[bytes | None]):
    """A kernel can read them in place, with no object for each. A length of -1 is None."""

    def __init__(self, data: Array, starts: Array, lengths: Array) -> None:
        self.data, self.starts, self.lengths = data, starts, lengths

    @classmethod
    def ended_by_zeros(cls, values: Sequence[bytes | None]) -> "Spans":
        """In place if that is so already: in Kafka, a value is followed by its record's count of headers."""
        if isinstance(values, Spans):
            ends = values.starts + values.lengths
            unfit = (values.lengths < 0) | (ends >= len(values.data))
            if not len(unfit.nonzero()[0]) and not len(values.data[ends].nonzero()[0]):
                return values
        texts = [value or b"" for value in values]
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        return cls(
            np.frombuffer(b"\0".join([*texts, b""]), np.uint8), np.cumsum(lengths + 1) - lengths - 1, lengths
        )

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: Any) -> Any:
        start, length = self.starts[row], self.lengths[row]
        return None if length < 0 else self.data[start : start + length].tobytes()

    def __iter__(self) -> Iterator[bytes | None]:
        return iter(self.listed())

    def listed(self) -> list[bytes | None]:
        out = np.empty(len(self.data) + 5 * len(self) + 5, np.uint8)
        return msgspec.msgpack.decode(
            out[: write_msgpack_list(self.data, self.starts, self.lengths, out)].data
        )
