"""EMbC: steps by speed and turn, with the delimiters."""

import numpy as np
import polars as pl

from wakeline.service.web import colours
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import (
    INK,
    Figure,
    compact,
    new_plot,
    speed_unit,
    thinned,
    thinning_note,
)

MOST_POINTS = 8000


def figures(findings: Findings) -> list[Figure]:
    steps = findings.steps.filter(pl.col("turn").is_finite(), pl.col("speed") > 0, pl.col("embc") >= 0)
    if steps.is_empty():
        return []
    embc = findings.annotators["embc"]
    unit, factor = speed_unit(findings.model.profile)
    shown = thinned(steps, MOST_POINTS)
    speeds, turns = shown["speed"].to_numpy() * factor, np.degrees(np.abs(shown["turn"].to_numpy()))
    low, high = np.quantile(speeds, 0.002) / 1.5, speeds.max() * 1.5
    plot = new_plot(
        f"Speed, {unit}", "Turn either way, °", 400, x_axis_type="log", x_range=(low, high), y_range=(-2, 182)
    )
    plot.yaxis.ticker = list(range(0, 181, 45))
    for label, colour in enumerate(colours.EMBC.values()):
        own = shown["embc"].to_numpy() == label
        plot.scatter(
            compact(speeds[own]), compact(turns[own]), size=3.5, color=colour, alpha=0.55, line_color=None
        )
    straight, turning = np.clip(np.array(embc.parameters.delimiters[0]) * factor, low, high)
    slow, fast = np.clip(np.degrees(embc.parameters.delimiters[1]), 0, 180)
    plot.segment(
        x0=[straight, turning, low, min(straight, turning)],
        x1=[straight, turning, max(straight, turning), high],
        y0=[0, min(slow, fast), slow, fast],
        y1=[max(slow, fast), 180, slow, fast],
        color=INK,
        line_width=1.5,
    )
    reading = "Each dot is a step that moved. The lines are the model's delimiters between low and high."
    if embc.options.refit_every:
        reading += (
            " Colours cross them where clusters overlap, and because each track is refitted as it goes."
        )
    reading += thinning_note(len(shown), len(steps), "steps")
    return [Figure("Speed against turn", reading, [("", plot)], colours.EMBC_LEGEND, wide=True)]
