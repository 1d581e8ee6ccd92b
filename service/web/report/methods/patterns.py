"""FBTC: each cluster's typical speed profile, over some from the data."""

import numpy as np
import polars as pl

from wakeline.kernels.jit import Array
from wakeline.models.units import HOUR, MINUTE
from wakeline.service.web import colours
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import DATA, Figure, compact, new_plot, speed_unit

EXAMPLES = 12


def figures(findings: Findings) -> list[Figure]:
    parameters, step = findings.annotators["fbtc"].parameters, findings.model.step
    unit, factor = speed_unit(findings.model.profile)
    time_unit, seconds = ("min", MINUTE) if parameters.window * step < 3 * HOUR else ("h", HOUR)
    labels = findings.steps["pattern"].to_numpy()
    times, speeds = findings.steps["time"].to_numpy(), findings.steps["speed"].to_numpy()
    ends = _profile_ends(findings.steps, parameters.window)
    plots, words = [], findings.annotators["fbtc"].descriptions()["pattern"]
    for number, pattern in enumerate(parameters.patterns):
        own = np.random.default_rng(0).permutation(ends[labels[ends] == number])[:EXAMPLES]
        windows = [slice(end + 1 - parameters.window, end + 1) for end in own]
        span = (len(pattern.profile) - 1) * step / seconds
        plot = new_plot(f"Time, {time_unit}", f"Speed, {unit}", 190, x_range=(-span, 0))
        plot.multi_line(
            [compact((times[window] - times[window][-1]) / seconds) for window in windows],
            [compact(speeds[window] * factor) for window in windows],
            color=DATA,
        )
        typical = np.array(pattern.profile) * factor
        plot.line(np.linspace(-span, 0, len(typical)), typical, color=colours.STATES[-1], line_width=2.5)
        plot.y_range.start = 0
        share = np.sum(labels == number) / max(np.sum(labels >= 0), 1)
        plots.append((f"{words[number]} ({share:.0%} of steps)", plot))
    reading = (
        "Each panel is one cluster of recent speed profiles, ending at the moment it was assigned. "
        "Mind the scales, which differ."
    )
    legend = [("typical in training", colours.STATES[-1]), (f"up to {EXAMPLES} from this input", DATA)]
    return [Figure("Speed profiles by pattern", reading, plots, legend, wide=True, tiled=True)]


def _profile_ends(steps: pl.DataFrame, window: int) -> Array:
    """Steps at which a pattern was newly assigned, with a whole window of the same burst behind them."""
    burst = pl.col("starts_burst").cum_sum()
    whole = (burst == burst.shift(window - 1)) & (pl.col("track") == pl.col("track").shift(window - 1))
    fresh = pl.col("pattern") != pl.col("pattern").shift()
    return np.flatnonzero(steps.select((whole & fresh).fill_null(False)).to_series().to_numpy())
