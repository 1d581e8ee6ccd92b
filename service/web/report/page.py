"""Putting the sections into one page that needs no network."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

import jinja2
from bokeh.document import Document
from bokeh.embed import components
from bokeh.resources import Resources

from wakeline.models.units import say_duration
from wakeline.service.formats.account import Account
from wakeline.service.formats.values.text import printable
from wakeline.service.web.report import budget, embc, events, modes, patterns, places, segments, walk
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.parts import Figure, Section, Table

_NAMED_FILES = 3
# By method: title, introduction, figures.
_METHODS: dict[str, tuple[str, str, Callable[[Findings], list[Figure]]]] = {
    "walk": (
        "States",
        "A hidden-state walk explains each step's speed and turn by one of a few states.",
        walk.figures,
    ),
    "embc": (
        "EMbC",
        "Binary clustering labels each step low or high, first in speed and then in turn.",
        embc.figures,
    ),
    "segments": (
        "Segments",
        "Segmentation cuts a track where its speed or turning changes.",
        segments.figures,
    ),
    "modes": ("Modes", "A mode is a velocity that a track keeps being drawn back to.", modes.figures),
    "fbtc": (
        "Patterns",
        "FBTC groups stretches of track by the shape of their speed over time.",
        patterns.figures,
    ),
}


def render(findings: Findings, account: Account, files: Sequence[str]) -> str:
    sections = [
        places.section(findings),
        budget.section(findings),
        *(_method(findings, name) for name in _METHODS),
        events.alerts(findings),
        events.rejects(account),
    ]
    plots = [plot for section in sections for figure in section.figures for _, plot in figure.plots]
    document = Document()
    with document.models.freeze():  # or Bokeh walks every plot again for each one added
        for plot in plots:
            document.add_root(plot)
    script, divs = components(plots) if plots else ("", ())
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["cell"] = _cell
    more = f" and {len(files) - _NAMED_FILES:,} more" if len(files) > _NAMED_FILES else ""
    return environment.get_template("page.html").render(
        title=", ".join(files[:_NAMED_FILES]) + more,
        summary=_summary(findings),
        headlines=_headlines(findings, account),
        sections=sections,
        divs={plot.id: div for plot, div in zip(plots, divs, strict=True)},
        bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
        script=script,
    )


def _method(findings: Findings, name: str) -> Section:
    title, intro, draw = _METHODS[name]
    if name not in findings.annotators:
        cause = "is switched off" if name in findings.model.methods else "is not in this model"
        return Section(name, title, f"The method {name} {cause}.")
    figures = draw(findings) if len(findings.steps) else []
    described = findings.annotators[name].describe()
    tables = [
        Table(f"Model: {key}", rows, True)
        for key, rows in described.items()
        if isinstance(rows, list) and rows
    ]
    return Section(
        name, title, intro if figures else f"{intro} The input has too few steps to show.", figures, tables
    )


def _summary(findings: Findings) -> str:
    totals, model = findings.totals, findings.model
    text = f"Model {model.label}, with a step of {say_duration(model.step)}."
    if totals.fixes:
        start, end = (datetime.fromtimestamp(time, UTC) for time in (totals.start, totals.end))
        text = f"{start.day} {start:%b %Y %H:%M} to {end.day} {end:%b %Y %H:%M} UTC. {text}"
    if len(findings.fixes) < totals.fixes:
        text += (
            f" The input is large, so maps and methods' figures draw on {len(findings.fixes):,} fixes, "
            "in unbroken stretches of track. Counts, the time budget and alerts cover everything."
        )
    return text


def _headlines(findings: Findings, account: Account) -> dict[str, str]:
    totals = findings.totals
    return {
        "Tracks": f"{len(totals.last_time):,}",
        "Fixes": f"{totals.fixes:,}",
        "Span": say_duration(totals.end - totals.start if totals.fixes else 0),
        "Alerts": f"{totals.alert_counts.total():,}",
        "Rejected": f"{account.rejected.total():,}",
    }


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "" if value is None else printable(str(value))
