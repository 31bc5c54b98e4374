"""A result as a map: relief or cost, zones, the network, the sites' names and a scale bar."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator

from ...maps.ellipsoid import Ellipsoid
from ...support.arrays import Array, lengths
from ...support.datasets import cells_of
from ..content import Content
from .painter import paint, paint_networks
from .scene import Scene, make_scene, shaded
from .style import COSTS, FREE, RIM, Style
from .views import View

_VOID, _ZONE, _NO_GO = "#cfd8e0", "#6a51a3", "#b2182b"
_LIGHT = np.array([-0.5, 0.5, 0.707])  # from the north-west, as maps have it
_MARGIN = 0.22
_MOST_NAMES = 60
_HALO = withStroke(linewidth=2.5, foreground="white")
_LABEL: dict[str, Any] = {"textcoords": "offset points", "path_effects": [_HALO]}
Projection = Callable[[Array], Array]


def draw_map(figure: Figure, result: Content, style: Style) -> tuple[Scene, list[Any]]:
    """Draw a map. Returns what it shows of the networks, and more entries for the key."""
    axes, project = figure.subplots(), _projection(result)
    scene = make_scene(result, project)
    window, key = _view_round(scene.every_point[:, :2]), list[Any]()
    if (
        result.surface is not None
        and "map" in result.details
        and "connections" not in result._annex
    ):
        points = project(np.array(result.surface.points))[:, :2]
        window = window.clip(points.min(axis=0), points.max(axis=0))
    view = View(np.eye(3), window)
    if "domain" in style.layers:
        key = _ground(axes, result, project, window, style)
    if (
        "field" in style.layers
        and result.field is not None
        and result.details.get("shape") != "earth"
    ):
        _field(axes, result, replace(scene, flat=True), project, view, style)
    paint_networks(axes, scene, view, style)
    if len(result.names) <= _MOST_NAMES and "terminals" in style.layers:
        for name, point in zip(result.names, scene.points, strict=False):
            axes.annotate(name, point[:2], (6, 6), fontsize=9, parse_math=False, **_LABEL)
    width, height = window[1] - window[0]
    figure.set_figheight(np.clip(1.2 + 7 * height / width, 4.5, 7.5))
    axes.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal", xticks=[], yticks=[])
    if "legend" in style.layers:
        _scale_bar(
            axes, window, result.details.get("map", {}).get("metres", "crs" in result.details)
        )
    return scene, key


def _field(
    axes: Any, result: Content, scene: Scene, project: Projection, view: View, style: Style
) -> None:
    """Draw the field over the ground, which shows where the field is faint."""
    backdrop, limits = shaded(result.field, project(np.array(result.field.points)) * [1, 1, 0])
    scene = replace(scene, backdrop=backdrop, limits=limits, has_field=True)
    paint(axes, scene, view, replace(style, layers=frozenset({"field"})))


def _ground(
    axes: Any, result: Content, project: Projection, window: Array, style: Style
) -> list[Patch]:
    """Draw what the network lies on. Returns the zones' entries for the key."""
    if result.details.get("shape") == "earth":
        _graticule(axes, result, project)
    elif "connections" in result._annex:
        _streets(axes, result, project)
    elif result.surface is not None:
        axes.set_facecolor(_VOID if "map" in result.details else "white")
        _backdrop(axes, result.surface, project(np.array(result.surface.points)), window, style)
    zones = result._annex.get("zones")
    return [] if zones is None else _zones(axes, zones, project)


def _view_round(points: Array) -> Array:
    """Return the lower and the upper corner of a view of the points that is never a narrow
    strip.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    size = (high - low).max()
    half = np.maximum((high - low) / 2, size * np.array([0.45, 0.3])) + _MARGIN * size
    return (low + high) / 2 + np.array([-half, half])


def _zones(axes: Any, zones: Any, project: Projection) -> list[Patch]:
    """Returns their entries for the key."""
    sides = project(np.array(zones.points))[cells_of(zones), :2]
    colours = np.where(np.isinf(zones["cost"]), _NO_GO, _ZONE)
    axes.add_collection(LineCollection(list(sides), colors=colours, linewidths=0.9))
    names = {_NO_GO: "no-go zone", _ZONE: "zone"}
    return [Patch(fill=False, edgecolor=c, label=name) for c, name in names.items() if c in colours]


def _projection(result: Content) -> Projection:
    """Return a projection to about metres.

    The earth is drawn with true distances from the middle of the network.
    """
    if result.details.get("shape") != "earth":
        return lambda points: points * [*result.details.get("map", {}).get("scale", (1, 1)), 1]
    earth = Ellipsoid()
    up = earth.cartesian(result.network.points).mean(axis=0) + 1e-3
    radius, up = lengths(earth.project(up / lengths(up) * 6.4e6)), up / lengths(up)
    east = np.cross([1e-12, 0, 1], up)
    frame = np.array([east, np.cross(up, east), up * lengths(east)]) / lengths(east)

    def project(points: Array) -> Array:
        seen = earth.cartesian(points) @ frame.T
        aside = lengths(seen[..., :2]).clip(1e-9)
        return seen * [1, 1, 0] * (radius * np.arctan2(aside, seen[..., 2]) / aside)[..., None]

    return project


def _graticule(axes: Any, result: Content, project: Projection) -> None:
    points = result.network.points
    span = np.ptp(project(points), axis=0).max() / 111e3
    step = min(_round_down(span / 2), 30)
    ticks = step * np.arange(-12, 13)
    east, north = (points[0, :2] // step * step)[:, None] + ticks
    north = north[np.abs(north) <= 90]
    fine = np.linspace(east[0], east[-1], 200), np.linspace(north[0], north[-1], 200)
    lines = [np.broadcast_arrays(x, fine[1], 0.0) for x in east]
    lines += [np.broadcast_arrays(fine[0], y, 0.0) for y in north]
    curves = [project(np.column_stack(line))[:, :2] for line in lines]
    for curve in curves:  # the projection tears near the antipode
        curve[lengths(curve) > 1.7e7] = np.nan
    axes.add_collection(LineCollection(curves, colors=_VOID, linewidths=0.7))
    axes.set_xlabel(f"meridians and parallels every {step:g}°", color=RIM)


def _backdrop(axes: Any, surface: Any, points: Array, view: Array, style: Style) -> None:
    """Draw the relief and the cost, which takes the user's colours unless the field has them."""
    corners, costs = points[cells_of(surface)], np.array(surface.cell_data["cost"])
    low, high = corners[..., :2].min(axis=1), corners[..., :2].max(axis=1)
    shown = ((high >= view[0]) & (low <= view[1])).all(axis=1)
    shown &= np.array(surface.cell_data.get("existing", 0 * costs)) == 0
    corners, costs = corners[shown], costs[shown]
    paid = costs[costs > 0] if costs.any() else np.ones(1)
    cmap = COSTS if style.colours is None or "field" in style.layers else style.colours
    scale = ScalarMappable(LogNorm(paid.min(), max(paid.max(), 1.001 * paid.min())), cmap)
    colours = scale.to_rgba(costs.clip(paid.min()))[:, :3]
    colours[costs == 0] = to_rgb(FREE)
    colours *= _relief(corners)[:, None]
    cells = PolyCollection(
        corners[..., :2], facecolors=colours, antialiaseds=False, linewidths=0, zorder=0
    )
    axes.add_collection(cells, autolim=False).set_rasterized(True)
    if np.ptp(paid) > 0 and "legend" in style.layers:
        bar = axes.figure.colorbar(
            scale, ax=axes, shrink=0.55, aspect=28, label="cost per unit length"
        )
        ticks = round_ticks(paid.min(), paid.max())
        bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])
        bar.minorticks_off()


def round_ticks(low: float, high: float) -> Array:
    """Return a few round numbers from `low` to `high`, for a logarithmic scale."""
    steps = (1, 2, 5) if high < 300 * low else (1,)
    locator = MaxNLocator(5, steps=[1, 2, 5, 10]) if high < 8 * low else LogLocator(subs=steps)
    ticks = np.array(locator.tick_values(low, high))
    return ticks[(ticks >= low * (1 - 1e-9)) & (ticks <= high * (1 + 1e-9))]


def _streets(axes: Any, result: Content, project: Projection) -> None:
    """Draw the streets, and the connections of the sites to them."""
    for lines, colour in ((result.surface, _VOID), (result._annex["connections"], RIM)):
        ends = project(np.array(lines.points))[cells_of(lines), :2]
        width = 1.2 if lines is result.surface else 0.4
        axes.add_collection(LineCollection(list(ends), colors=colour, linewidths=width, zorder=0))


def _relief(corners: Array) -> Array:
    """Return the light on each triangle.

    Slopes are exaggerated, or toned down, so that any show.
    """
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    slopes = normals[:, :2] / np.where(normals[:, 2:] == 0, 1, normals[:, 2:])
    if not slopes.any():
        return np.ones(len(corners))
    steep = np.quantile(lengths(slopes[slopes.any(axis=1)]), 0.9)
    tilted = np.column_stack([0.6 * slopes / steep, np.ones(len(corners))])
    return (0.5 + 0.62 * tilted @ _LIGHT / lengths(tilted)).clip(0.35, 1)


def _round_down(value: float) -> float:
    decade = 10.0 ** np.floor(np.log10(value))
    return float(max(step * decade for step in (1, 2, 5) if step * decade <= value * (1 + 1e-9)))


def _scale_bar(axes: Any, view: Array, metres: bool) -> None:
    size = view[1] - view[0]
    length, (x, y) = _round_down(size[0] / 4), view[0] + 0.04 * size
    text = f"{length / 1000:g} km" if metres and length >= 1000 else f"{length:g}" + " m" * metres
    axes.plot(
        [x, x + length], [y, y], color="black", linewidth=2.5, solid_capstyle="butt", zorder=4
    )
    axes.annotate(text, (x + length / 2, y), (0, 5), ha="center", **_LABEL)
