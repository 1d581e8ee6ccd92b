"""Files in, fixes in time order out."""

import csv
import gzip
import io
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from wakeline.service.errors import InputError
from wakeline.service.formats.account import Account
from wakeline.service.formats.batch import FixBatch, Reject, Source
from wakeline.service.formats.messages import MessageDecoder
from wakeline.service.formats.options import ReadOptions

PathLike = str | os.PathLike[str]


def stream_fixes(
    paths: Sequence[PathLike],
    options: ReadOptions | None = None,
    *,
    batch_size: int = 20_000,
    account: Account | None = None,
) -> Iterator[tuple[FixBatch, list[Reject]]]:
    account = account or Account()
    batches, rejects = [], []
    for path in map(str, paths):
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        if data.startswith(b"{"):
            layout, values = "JSON Lines", data.splitlines()
        elif data[:1] >= b"\x80":
            import msgpack

            layout, values = "msgpack", list(map(msgpack.packb, msgpack.Unpacker(io.BytesIO(data))))
        else:
            layout, values = "CSV", list(map(msgspec.json.encode, csv.DictReader(io.StringIO(data.decode()))))
        decoded = MessageDecoder(options).decode(values, np.arange(len(values)) + 1, Source(path))
        if not len(decoded.fixes):
            raise InputError(f"{path} holds no usable fix")
        account.layouts[path] = layout
        account.fixes += len(decoded.fixes)
        batches.append(decoded.fixes)
        rejects += decoded.rejects
    fixes = FixBatch.concatenate(batches)
    order = np.argsort(fixes.time, kind="stable")
    for start in range(0, len(fixes), batch_size):
        yield fixes.take(order[start : start + batch_size]), [] if start else rejects


def read_fixes(paths: PathLike | Sequence[PathLike], **options: Any) -> FixBatch:
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    return FixBatch.concatenate([fixes for fixes, _ in stream_fixes(listed, ReadOptions(**options))])
