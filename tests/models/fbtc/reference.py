"""The curves and results in ../shared/reference/fbtc."""

import numpy as np
import polars as pl

from tests.needs import shared


def table(name):
    return pl.read_csv(shared(f"reference/fbtc/{name}.csv"), infer_schema_length=None)


def curves(name):
    parts = table(f"{name}_input").partition_by("id", maintain_order=True)
    return [np.array(part["y"], dtype=float) for part in parts], [
        np.array(part["t"], dtype=float) for part in parts
    ]
