"""Putting the sections into one page that needs no network."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import jinja2
from bokeh.document import Document
from bokeh.embed import components
from bokeh.resources import Resources

from wakeline.models.units import say_duration
from wakeline.service.formats.account import Account
from wakeline.service.formats.values.text import counted
from wakeline.service.printable import printable
from wakeline.service.web.report import cells
from wakeline.service.web.report.findings import Findings
from wakeline.service.web.report.methods import embc, modes, patterns, segments, walk
from wakeline.service.web.report.parts import Figure, Section, Table
from wakeline.service.web.report.sections import animals, budget, events, pairs, places, ships

_NAMED_FILES, _DRAWN_MODELS = 3, 6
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
        *_lists(findings),
        *pairs.sections(findings),
        *(_models(findings) if findings.members else _figures(findings)),
        events.rejects(account),
    ]
    plots = [plot for section in sections for figure in section.figures for _, plot in figure.plots]
    document = Document()
    with document.models.freeze():  # or Bokeh walks every plot again for each one added
        for plot in plots:
            document.add_root(plot)
    script, divs = components(plots) if plots else ("", ())
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "static"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["cell"] = _cell
    environment.tests["rich"] = lambda value: isinstance(value, cells.Cell)
    tracks = [
        (printable(each.label), each.id, printable(cells.words(each.type)).strip(), findings.status(each))
        for each in findings.totals.tracks.values()
    ]
    more = f" and {len(files) - _NAMED_FILES:,} more" if len(files) > _NAMED_FILES else ""
    return environment.get_template("page.html").render(
        title=", ".join(files[:_NAMED_FILES]) + more,
        summary=_summary(findings),
        headlines=_headlines(findings, account),
        sections=sections,
        noun=findings.noun,
        data={"tracks": tracks, "end": findings.totals.end if tracks else None},
        choices={
            "type": ("Any type", sorted({type for _, _, type, _ in tracks if type})),
            "activity": (
                "Any status" if findings.animals else "Any last activity",
                sorted({t[3] for t in tracks}),
            ),
        },
        info_alerts=sum(findings.alert_counts.values()) - len(findings.warnings),
        span=_span(findings),
        divs={plot.id: div for plot, div in zip(plots, divs, strict=True)},
        bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
        script=script,
    )


def _lists(findings: Findings) -> list[Section]:
    ours, wild = findings.of_profile("vessel"), findings.of_profile("wildlife")
    return [
        *([animals.morning(wild)] if wild and not ours else []),
        events.alerts(findings),
        places.section(findings),
        *([ships.fleet(ours), ships.stays(ours)] if ours else []),
        *([animals.morning(wild)] if wild and ours else []),
        *([animals.clusters(wild), animals.movement(wild)] if wild else []),
    ]


def _figures(findings: Findings) -> list[Section]:
    return [budget.section(findings), *(_method(findings, name) for name in _METHODS)]


def _models(findings: Findings) -> list[Section]:
    """A list of a set's models, and for each of the busiest one section with all its figures."""
    members = sorted(findings.members.items(), key=lambda each: -each[1].totals.fixes)
    tracks = Counter(each.model for each in findings.totals.tracks.values())
    rows = [
        {"for": name, "model": each.model.label, "step": say_duration(each.model.step)}
        | {"tracks": tracks[each.model.id], "states": ", ".join(dict(each.state_legend))}
        for name, each in members
    ]
    note = "Beside each state is its median speed in this input."
    note += f" Only the {_DRAWN_MODELS} with the most fixes have figures below." * (len(rows) > _DRAWN_MODELS)
    found = [Section("models", "Models", "", lists=[Table("", rows, note=note)])]
    for number, (name, each) in enumerate(members[:_DRAWN_MODELS], 1):
        own = _figures(each)
        figures = [replace(one, title=f"{part.title}: {one.title}") for part in own for one in part.figures]
        tables = [replace(one, title=f"{part.title}: {one.title}") for part in own for one in part.tables]
        title = f"Model for {printable(cells.words(name))}"
        found.append(Section(f"model-{number}", title, _summary(each), figures, tables))
    return found


def _method(findings: Findings, name: str) -> Section:
    title, intro, draw = _METHODS[name]
    if name not in findings.annotators:
        cause = "is switched off" if name in findings.model.methods else "is not in this model"
        return Section(name, title, f"The method {name} {cause}.")
    figures = draw(findings) if len(findings.steps) else []
    described = findings.annotators[name].describe()
    tables = [
        Table(f"Model: {key}", list(map(_words_first, rows)), True)
        for key, rows in described.items()
        if isinstance(rows, list) and rows
    ]
    return Section(
        name, title, intro if figures else f"{intro} The input has too few steps to show.", figures, tables
    )


def _words_first(row: dict[str, Any]) -> dict[str, Any]:
    return {name: row[name] for name in sorted(row, key=lambda name: name != "description")}


def _span(findings: Findings) -> str:
    if not findings.totals.fixes:
        return ""
    start, end = (datetime.fromtimestamp(time, UTC) for time in (findings.totals.start, findings.totals.end))
    return f"The input runs from {start.day} {start:%b %Y %H:%M} to {end.day} {end:%b %Y %H:%M} UTC."


def _summary(findings: Findings) -> str:
    text = f"Model {findings.model.label}, with a step of {say_duration(findings.model.step)}."
    if findings.members:
        text = f"The tracks ran under {counted(len(findings.members), 'model')}."
    if len(findings.fixes) < findings.totals.fixes:
        text += (
            f" The input is large, so the map's dots and the methods draw on {len(findings.fixes):,} "
            "fixes, in unbroken stretches of track. "
        )
        text += (
            f"Warnings{' and lists' if findings.members else ', lists and the time budget'} cover everything."
        )
    return text


def _headlines(findings: Findings, account: Account) -> dict[str, str]:
    totals, still_open = findings.totals, sum(each.open for each in findings.warnings)
    return {
        "Open warnings": f"{still_open:,}",
        "Closed warnings": f"{len(findings.warnings) - still_open:,}",
        f"{findings.noun.capitalize()}s": f"{len(totals.tracks):,}",
        "Fixes": f"{totals.fixes:,}",
        "Span": say_duration(totals.end - totals.start if totals.fixes else 0),
        "Rejected": f"{account.rejected.total():,}",
    }


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "" if value is None else printable(str(value))
