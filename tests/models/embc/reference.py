"""The R package's inputs and answers."""

import json

import numpy as np

from tests.needs import shared

TRACKS = ("pkg_expth", "sim_track")
NAMES = (*TRACKS, "pkg_x2d", "sim_2d", "sim_2d_weighted", "sim_2d_unweighted", "sim_3d")


def table(name):
    return np.genfromtxt(shared(f"reference/embc/{name}.csv"), delimiter=",", names=True)


def case(name):
    """X and reliability as the package saw them, its rows of output, and its summary."""
    given, output = table(f"{name.replace('unweighted', 'weighted')}_input"), table(f"{name}_output")
    result = json.loads(shared(f"reference/embc/{name}_result.json").read_text())
    if name in TRACKS:
        return (
            np.column_stack([output["speed_ms"], output["turn_rad"]]),
            output["reliability"],
            output,
            result,
        )
    X = np.column_stack([given[column] for column in given.dtype.names if column.startswith("x")])
    return (
        X,
        np.column_stack([given["u1"], given["u2"]]) if name == "sim_2d_weighted" else None,
        output,
        result,
    )
