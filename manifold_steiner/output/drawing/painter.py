"""A scene in Matplotlib. Surfaces become an image, and all lines and marks stay vectors."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize, to_rgba

from ...support.arrays import Array, lengths
from ...support.datasets import cells_of
from .raster import Pixels
from .scene import CREASE, Scene, contours, creases, outline
from .strokes import Strokes
from .style import FREE, GLASS, GROUND, MARKS, NETWORK, OTHERS, REUSED, RIM, Style
from .views import View

Shows = Callable[[Array], Array]  # whether each of some points is seen
PANEL = 4.6  # inches, for the longer side of a view
_MOST_CELLS_OUTLINED, _MOST_VECTOR_EDGES = 3000, 20_000
_FEW_MARKS = 5  # of one kind: they stand out, however many the others are
_LEAST_DPI = 300  # of a surface's image, which smooths its outline in a coarser picture
_STEP = 0.004  # of a scene's size, between the points at which a line is tested for being hidden
_LIGHT = np.array([-0.3, 0.42, 0.856], np.float32)  # from the upper left of the camera


def _everything(points: Array) -> Array:
    return np.ones(len(points), bool)


def paint(axes: Any, scene: Scene, view: View, style: Style) -> None:
    """Draw the layers of a scene from one view."""
    shows: Shows = _everything
    if (backdrop := scene.backdrop) is not None and style.layers & {"domain", "field"}:
        if backdrop.n_verts or backdrop.n_lines:
            (_specks if backdrop.n_verts else _edges)(axes, scene, view, style)
        elif scene.flat and not backdrop.is_all_triangles:
            _grid(axes, scene, view, style)
        else:
            pixels, light = _pixels(backdrop, view, style)
            colours = _colours(scene, style, pixels.values[..., 0])
            _show(axes, pixels, colours, 1.0 if scene.flat else light)
            shows = _everything if scene.flat else pixels.shows
    if "domain" in style.layers:
        _outlines(axes, scene, view, style, shows)
    paint_networks(axes, scene, view, style, shows)
    axes.set(xlim=view.window[:, 0], ylim=view.window[:, 1], aspect="equal")


def _colours(scene: Scene, style: Style, shades: Array) -> Array:
    """Return (..., 4) the colours of some shades. Without the domain, the faint ones fade out."""
    if not (scene.has_field and "field" in style.layers):
        return np.tile(np.array(to_rgba(GROUND), np.float32), (*shades.shape, 1))
    levels = np.ma.getdata(Normalize(*scene.limits, clip=True)(shades))
    colours = style.density(levels, bytes=True) / np.float32(255)
    if "domain" not in style.layers:
        colours[..., 3] = (3 * levels).clip(max=1)
    return colours


def _pixels(surface: Any, view: View, style: Style) -> tuple[Pixels, Array]:
    """Return the pixels of a surface, with its `smooth` as their first value; and their light."""
    surface = surface.compute_normals(split_vertices=True, feature_angle=CREASE)
    shades = surface.point_data.get("smooth", np.zeros(surface.n_points))
    values = np.column_stack([shades, surface.point_data["Normals"] @ view.frame.T])
    side = round(PANEL * max(style.dpi, _LEAST_DPI))
    pixels = Pixels.of(view, side, surface.points, cells_of(surface), values)
    normals = pixels.values[..., 1:]
    facing = np.sign(normals[..., 2]) * (normals @ _LIGHT) / lengths(normals).clip(1e-9)
    return pixels, 0.62 + 0.38 * facing.clip(0, 1)


def _show(axes: Any, pixels: Pixels, colours: Array, light: Array | float) -> None:
    """Draw the pixels that a surface covers, in some colours (rows, columns, 4)."""
    colours[..., :3] *= np.asarray(light)[..., None]
    colours[..., 3] *= pixels.heights > -np.inf
    place = {"origin": "lower", "extent": pixels.view.window.T.ravel(), "zorder": 0.5}
    axes.imshow((255 * colours).astype(np.uint8), interpolation_stage="rgba", **place)


def _grid(axes: Any, scene: Scene, view: View, style: Style) -> None:
    corners = (scene.backdrop.points @ view.frame[:2].T)[cells_of(scene.backdrop)]
    is_outlined = len(corners) <= _MOST_CELLS_OUTLINED and "domain" in style.layers
    colours = _colours(scene, style, np.array(scene.backdrop.cell_data["shade"]))
    edges = "#808080" if is_outlined else "face"
    cells = PolyCollection(corners, facecolors=colours, edgecolors=edges, linewidths=0.2)
    axes.add_collection(cells).set_rasterized(True)


def _specks(axes: Any, scene: Scene, view: View, style: Style) -> None:
    if "field" in style.layers:
        x, y = view.frame[:2] @ scene.backdrop.points.T
        colours = _colours(scene, style, np.array(scene.backdrop.cell_data["shade"]))
        opacity = 0.3 if scene.shell is None else 0.1  # a solid's field is the wider
        axes.scatter(x, y, 1, colours, alpha=opacity, linewidths=0, rasterized=True)


def _edges(axes: Any, scene: Scene, view: View, style: Style) -> None:
    shades = np.array(scene.backdrop.cell_data["shade"])
    order = np.argsort(shades)
    ends, shades = np.array(scene.backdrop.points)[cells_of(scene.backdrop)[order]], shades[order]
    if "domain" in style.layers:
        is_many = len(ends) > _MOST_VECTOR_EDGES
        look = {"linewidths": 0.2 if is_many else 0.6, "rasterized": is_many, "zorder": 0.4}
        _lines(axes, ends, view, colors="#cccccc", **look)
    if scene.has_field and "field" in style.layers:
        is_used = shades > scene.limits[0]
        colours = _colours(scene, style, shades[is_used])
        _lines(axes, ends[is_used], view, colors=colours, linewidths=4.5, zorder=0.5)


def _outlines(axes: Any, scene: Scene, view: View, style: Style, shows: Shows) -> None:
    """Draw the lines that belong to the domain, and the glass of a solid."""
    if scene.shell is not None:
        pixels, light = _pixels(scene.shell, view, style)
        _show(axes, pixels, np.tile(to_rgba(GLASS, 0.16), (*light.shape, 1)), light)
        _lines(axes, creases(scene.shell), view, colors=RIM, linewidths=0.6)
    elif scene.solid and scene.backdrop is not None:
        for ends, width in ((outline(scene.backdrop), 0.7), (contours(scene), 0.25)):
            _lines(axes, ends[shows(ends.mean(axis=1))], view, colors=RIM, linewidths=width)


def _lines(axes: Any, ends: Array, view: View, **look: Any) -> None:
    axes.add_collection(LineCollection(list(ends @ view.frame[:2].T), **look), autolim=False)


def paint_networks(
    axes: Any, scene: Scene, view: View, style: Style, shows: Shows = _everything
) -> None:
    """Draw the free lines, the alternatives, the best network and the marks, in that order."""
    if len(scene.free) and "domain" in style.layers:
        free = scene.free[shows(scene.free.mean(axis=1))]
        _lines(axes, free, view, colors=FREE, linewidths=2.5, capstyle="round")
    if "alternatives" in style.layers:
        for strokes, colour in reversed([*zip(scene.alternatives.values(), cycle(OTHERS))]):
            _strokes(
                axes, strokes, view, shows, colors=colour, linewidths=0.7 * strokes.widths**0.5
            )
    if "network" in style.layers:
        colours = np.where(scene.network.reused, REUSED, NETWORK)
        _strokes(axes, scene.network, view, shows, colors=colours, linewidths=scene.network.widths)
    for name, places in marks_in(scene, style).items():
        x, y = view.frame[:2] @ places[shows(places)].T
        size = (12 if name == "branch point" else 42) * scene.crowding**2
        size = max(size, 30) if name != "branch point" and len(places) <= _FEW_MARKS else size
        colour, marker = MARKS[name]
        rim = {"edgecolors": "black", "linewidths": min(0.7, 0.2 * np.sqrt(size))}
        axes.scatter(x, y, size, colour, marker=marker, zorder=3, **rim)


def marks_in(scene: Scene, style: Style) -> dict[str, Array]:
    """Return the places of each kind of mark that is drawn."""
    return {
        name: places
        for name, places in scene.few_marks.items()
        if ("network" if name == "branch point" else "terminals") in style.layers
    }


def _strokes(axes: Any, strokes: Strokes, view: View, shows: Shows, **look: Any) -> None:
    strokes = strokes if shows is _everything else strokes.divided(_STEP)
    seen = np.where(shows(strokes.points)[:, None], strokes.points @ view.frame[:2].T, np.nan)
    lines = np.split(seen, strokes.starts[1:-1])
    axes.add_collection(
        LineCollection(lines, capstyle="round", joinstyle="round", **look), autolim=False
    )
