"""The hidden-state walk: fitted densities over the data, and residuals."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from wakeline.kernels.jit import Array
from wakeline.models.units import say_duration
from wakeline.models.walk.rescaling import at_model_step
from wakeline.service.web import colours
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import (
    DATA,
    INK,
    QUIET,
    Figure,
    Legend,
    Plot,
    compact,
    new_plot,
    speed_unit,
)

_BINS, _POINTS_A_BIN = 48, 40
_QUANTILES = 400


def figures(findings: Findings) -> list[Figure]:
    walk, legend = findings.annotators["walk"], findings.state_legend
    steps = at_model_step(findings.batch, walk.scale, walk.parameters.any_interval).steps
    residuals = walk.residuals(findings.batch)
    found = [
        _speeds(walk, steps["speed"], legend, findings.model.profile),
        _turns(walk, steps["turn"][steps["speed"] > walk.parameters.floor], legend),
        _quantiles(residuals.length, "speed", "A flat stretch is steps with no movement, which tie."),
        _quantiles(residuals.heading, "direction", "Steep ends are sharp turns that it did not expect."),
    ]
    return [each for each in found if each]


def speed_shares(walk: Any, edges: Array) -> Array:
    """(states, bins): the share of all steps that the model puts between edges evenly spaced in log."""
    fine = np.geomspace(edges[0], edges[-1], (len(edges) - 1) * _POINTS_A_BIN + 1)
    masses = walk.speed_density(np.sqrt(fine[:-1] * fine[1:])) * np.diff(fine)
    return walk.shares[:, None] * masses.reshape(len(masses), -1, _POINTS_A_BIN).sum(axis=2)


def _speeds(walk: Any, speeds: Array, legend: Legend, profile: str) -> Figure | None:
    moving = speeds[speeds > walk.parameters.floor]
    if not len(moving):
        return None
    unit, factor = speed_unit(profile)
    low, high = np.quantile(moving, [0.001, 0.9995])
    edges = np.geomspace(max(low / 1.5, walk.parameters.floor, high * 1e-5), high * 1.5, _BINS + 1)
    plot = new_plot(f"Speed over a step, {unit}", "Share of steps, %", x_axis_type="log")
    _overlay(
        plot, edges * factor, np.histogram(speeds, edges)[0] / len(speeds), speed_shares(walk, edges), legend
    )
    reading = (
        "Bars are the data and curves the model. In a good fit the dashed sum follows the tops of the bars."
    )
    if walk.parameters.any_interval:
        reading += f" Each step is rescaled to the model's {say_duration(walk.scale.step)}."
    if (slower := np.mean(speeds < edges[0])) >= 0.005:
        reading += f" A further {slower:.0%} of steps are too slow for the axis."
    return Figure("Step speeds", reading, [("", plot)], [*legend, ("all states", INK), ("data", DATA)])


def _turns(walk: Any, turns: Array, legend: Legend) -> Figure | None:
    turns = turns[np.isfinite(turns)]
    if not len(turns):
        return None
    edges = np.linspace(-np.pi, np.pi, _BINS + 2)  # an odd number, so that one bin is straight ahead
    fine = np.linspace(-np.pi, np.pi, (_BINS + 1) * _POINTS_A_BIN + 1)
    masses = walk.turn_density((fine[:-1] + fine[1:]) / 2) * np.diff(fine)
    moving = walk.shares * (1 - walk.parameters.each("still")) + 1e-12
    fitted = (moving / moving.sum())[:, None] * masses.reshape(len(masses), -1, _POINTS_A_BIN).sum(axis=2)
    plot = new_plot("Turn, ° (left is positive)", "Share of moving steps, %", x_range=(-180, 180))
    plot.xaxis.ticker = list(range(-180, 181, 90))
    _overlay(plot, np.degrees(edges), np.histogram(turns, edges)[0] / len(turns), fitted, legend)
    reading = "A state with a sharp peak at 0° holds its course; a flat one turns at random."
    return Figure("Turns", reading, [("", plot)], [*legend, ("all states", INK), ("data", DATA)])


def _overlay(plot: Plot, edges: Array, seen: Array, fitted: Array, legend: Legend) -> None:
    middles = (edges[:-1] + edges[1:]) / 2
    plot.quad(left=edges[:-1], right=edges[1:], bottom=0, top=100 * seen, color=DATA, line_color="white")
    for shares, (_, colour) in zip(fitted, legend, strict=True):
        plot.line(middles, 100 * shares, color=colour, line_width=2.5)
    plot.line(middles, 100 * fitted.sum(axis=0), color=INK, line_width=1.5, line_dash=[5, 3])
    plot.y_range.start = 0


def _quantiles(residuals: Array, what: str, meaning: str) -> Figure | None:
    ordered = np.sort(residuals[np.isfinite(residuals)])
    if not len(ordered):
        return None
    expected = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    ranks = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], _QUANTILES)))
    plot = new_plot("Expected, standard deviations", "Observed, standard deviations")
    plot.line([-4, 4], [-4, 4], color=QUIET, line_dash="dashed")
    plot.scatter(compact(expected[ranks]), compact(ordered[ranks]), size=4, color=colours.STATES[-1])
    reading = (
        f"How far each step's {what} was from the forecast, sorted. A right model lies on the dashed line."
    )
    return Figure(f"Residuals of {what}", f"{reading} {meaning}", [("", plot)])
