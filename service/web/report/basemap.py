"""What lies under the tracks: a Mercator plane with the coast, a grid and the user's zones."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from bokeh.models import BoxZoomTool, ColumnDataSource, DataRange1d, HoverTool

from wakeline.kernels.jit import Array
from wakeline.models.places.zones import Part, Zones
from wakeline.service.web import coastline, colours
from wakeline.service.web.report.parts import QUIET, Plot, compact, new_plot

MOST_COAST_POINTS, MOST_SMALL_COAST_POINTS = 40_000, 8000
MOST_ZONE_POINTS = 30_000
MOST_LABELS = 30
ZONE = "#7b3294"
# The plane is in degrees east, which can run on past 180, and in Web Mercator's metres north.
_RADIUS = 6_378_137.0
_METRES_A_DEGREE = np.radians(_RADIUS)
_POINTS_A_RING = 15  # what starting a ring adds to the page
_PEN_UP = np.full((1, 2), np.nan)
_LEAST_SPAN = 0.01  # degrees


def north(lat: Any) -> Array:
    return _RADIUS * np.arcsinh(np.tan(np.radians(np.clip(lat, -89, 89))))


class Basemap:
    """A plot that frames some positions. With `tools`, its coast reaches farther and is finer."""

    def __init__(self, lat: Array, lon: Array, height: int, tools: str = "") -> None:
        # Longitudes start where no track is cut: at -180, or at 0 for the Pacific.
        self.west = 0.0 if np.ptp(lon % 360) < np.ptp((lon + 180) % 360) - 1e-6 else -180.0
        lon = self.east(lon)
        self.plot: Plot = new_plot(
            "Longitude, ° east", "Latitude, ° north", height, tools, match_aspect=True, y_axis_type="mercator"
        )
        plot = self.plot
        plot.aspect_scale, plot.background_fill_color, plot.tags = _METRES_A_DEGREE, colours.WATER, ["map"]
        # Over the land, where it may be all that there is to go by.
        plot.grid.level, plot.grid.grid_line_color, plot.grid.grid_line_alpha = "underlay", QUIET, 0.15
        plot.select(BoxZoomTool).match_aspect = True
        reach = (4 if tools else 1.5) * max(np.ptp(lon), np.ptp(north(lat)) / _METRES_A_DEGREE, 0.2)
        self._box = (
            max(lon.min() - reach, -360),
            lat.min() - reach,
            min(lon.max() + reach, 540),
            lat.max() + reach,
        )
        self._draw_coast(
            *(reach / 4000, MOST_COAST_POINTS) if tools else (reach / 600, MOST_SMALL_COAST_POINTS)
        )
        x, y = ([each.min() - _LEAST_SPAN / 2, each.max() + _LEAST_SPAN / 2] for each in (lon, lat))
        corners = ColumnDataSource({"x": x, "y": north(y)}, name="frame" if tools else None, tags=[self.west])
        frame = plot.scatter("x", "y", source=corners, alpha=0)
        plot.x_range, plot.y_range = (DataRange1d(renderers=[frame], range_padding=0.12) for _ in "xy")

    def east(self, lon: Any) -> Array:
        return (np.asarray(lon) - self.west) % 360 + self.west

    def place(self, lat: Any, lon: Any) -> dict[str, Array]:
        return {"x": compact(self.east(lon)), "y": compact(north(lat))}

    def _draw_coast(self, grain: float, most: int) -> None:
        while True:
            land, water = (list(coastline.outlines(cover, self._box, grain)) for cover in coastline.COVERS)
            if sum(len(each.ring) + _POINTS_A_RING for each in land + water) <= most:
                break
            grain *= 2
        for found, shades in ((land, (colours.LAND, colours.WATER)), (water, (colours.WATER, colours.LAND))):
            if found:
                # The outline, in the colour of the fill, hides the joins between the coastline's tiles.
                areas, fills = (
                    _columns([each.ring for each in found]),
                    [shades[each.is_hole] for each in found],
                )
                self.plot.patches(*areas, color=fills, line_width=0.7, level="image")
            if found is land and (shores := [np.r_[run, _PEN_UP] for each in land for run in each.shores]):
                (x,), (y,) = _columns([np.concatenate(shores)])
                self.plot.line(x, y, color=colours.SHORE, line_width=0.7, level="image")

    def draw_zones(self, zones: Zones, entered: Collection[str]) -> str:
        """Those `entered`, then those nearest the middle, while there is room. Says if any are left out."""
        box, parts = np.reshape(self._box, (2, 2)), []
        for zone in zones.named.values():
            for part in zone.parts:
                rings = [_widened(part)] if part.radius else part.lines
                turns = np.round((box[:, 0].mean() - rings[0][:, 0].mean()) / 360)
                rings = [ring + np.array([360 * turns, 0]) for ring in rings]
                if (rings[0].min(axis=0) < box[1]).all() and (rings[0].max(axis=0) > box[0]).all():
                    parts.append((zone.name, rings, bool(part.radius)))
        parts.sort(key=lambda part: (part[0] not in entered, np.hypot(*(part[1][0][0] - box.mean(axis=0)))))
        sizes = np.cumsum([sum(len(ring) + 3 * _POINTS_A_RING for ring in rings) for _, rings, _ in parts])
        drawn = parts[: max(1, int(np.searchsorted(sizes, MOST_ZONE_POINTS)))]
        style = {"color": ZONE, "fill_alpha": 0.12, "line_width": 1.2}
        for widened in {each for _, _, each in drawn}:
            names = [name for name, _, each in drawn if each == widened]
            shapes = [_columns(rings) for _, rings, each in drawn if each == widened]
            # A corridor's outline can cross itself, which only `patches` fills. Only the other cuts holes.
            xs, ys = ([shape[axis][0] if widened else [shape[axis]] for shape in shapes] for axis in (0, 1))
            draw = self.plot.patches if widened else self.plot.multi_polygons
            areas = draw("xs", "ys", source={"xs": xs, "ys": ys, "name": names}, name="zones", **style)
            if len(drawn) > MOST_LABELS:
                self.explain(areas, "@name")
        if 0 < len(drawn) <= MOST_LABELS:
            lon, lat = np.array([rings[0][rings[0][:, 1].argmax()] for _, rings, _ in drawn]).T
            source = {"x": lon, "y": north(lat), "name": [name for name, _, _ in drawn]}
            self.label(source, ZONE, anchor="bottom_center", y_offset=-2)
        left_out = len(zones) - len({name for name, _, _ in drawn})
        return (
            f" Of {len(zones):,} zones, {left_out:,} are too far off or too many to draw." if left_out else ""
        )

    def label(self, source: Any, colour: str, **placing: Any) -> Any:
        """The text glyph, unlike a title or a Label, never reads its text as TeX."""
        style = {"text_font_size": "12px", "background_fill_color": "white", "background_fill_alpha": 0.8}
        style |= {"level": "annotation"}
        return self.plot.text(
            "x", "y", "name", source=source, text_color=colour, padding=1, **style | placing
        )

    def explain(self, marks: Any, tips: Any, **options: Any) -> None:
        self.plot.add_tools(HoverTool(renderers=[marks], tooltips=tips, limit=1, visible=False, **options))


def _columns(rings: list[Array]) -> list[list[Array]]:
    return [[compact(ring[:, 0]) for ring in rings], [compact(north(ring[:, 1])) for ring in rings]]


def _widened(part: Part) -> Array:
    """The outline of all that lies within a radius of a point or line: out along one side, and back."""
    line = part.lines[0]
    line = line[np.r_[True, np.diff(line, axis=0).any(axis=1)]]
    return np.concatenate(list(_arcs(np.r_[line, line[-2:0:-1]], part.radius / _METRES_A_DEGREE)))


def _arcs(trip: Array, degrees: float) -> Iterator[Array]:
    for before, here, after in zip(np.roll(trip, 1, axis=0), trip, np.roll(trip, -1, axis=0), strict=True):
        squeeze = np.array([max(np.cos(np.radians(here[1])), 0.01), 1])
        arriving, leaving = (np.arctan2(*(leg * squeeze)[::-1]) for leg in (here - before, after - here))
        turn = (leaving - arriving) % (2 * np.pi) if len(trip) > 1 else 2 * np.pi
        inner = len(trip) > 1 and turn > np.pi + 1e-6
        angles = arriving - np.pi / 2 + np.linspace(0, turn, 2 if inner else 2 + int(turn * 6))
        yield here + degrees * np.c_[np.cos(angles), np.sin(angles)] / squeeze
