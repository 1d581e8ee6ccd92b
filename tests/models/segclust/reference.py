"""The R package's inputs and answers."""

import json

import numpy as np

from tests.needs import shared

NAMES = ("sim_n300", "sim_n1000", "sim_n2000", "pkg_simulmode", "pkg_simulshift")


def table(name, part):
    return np.genfromtxt(shared(f"reference/segclust/{name}_{part}.csv"), delimiter=",", names=True)


def series(name):
    rows = table(name, "input")
    return np.column_stack([rows["v1"], rows["v2"]])


def answer(name, method):
    return json.loads(shared(f"reference/segclust/{name}_{method}.json").read_text())


def true_states(name):
    if name == "pkg_simulmode":
        return np.arange(300) // 20 % 3
    if name == "pkg_simulshift":
        return np.arange(501) // 167
    return table(name, "input")["true_state"].astype(int) - 1
