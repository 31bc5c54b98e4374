"""A scene in Matplotlib, painted from back to front. It draws flat cases, and needs no OpenGL."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize

from ...support.arrays import Array
from ...support.datasets import cells_of
from .scene import DENSITY, FREE, GLASS, MARKS, NETWORK, REUSED, RIM, Scene, creases, outline
from .views import unhidden

_MOST_CELLS_OUTLINED = 3000
_FEW_MARKS = 5  # of one kind: they stand out, however many the others are
_WIDEST = 3.0  # points


def paint(axes: Any, scene: Scene, frame: Array) -> None:
    def shown(points: Array) -> Array:
        if scene.flat or not scene.solid:
            return np.ones(len(points), bool)
        return unhidden(scene.backdrop, points, frame[2:])[0]

    if (backdrop := scene.backdrop) is not None:
        colours = DENSITY(Normalize(*scene.limits)(backdrop.cell_data["shade"]))
        painter = _specks if backdrop.n_verts else _edges if backdrop.n_lines else _faces
        painter(axes, scene, frame, colours)
    if scene.shell is not None:
        faces = (scene.shell.points @ frame.T)[cells_of(scene.shell), :2]
        glass = PolyCollection(faces, facecolors=GLASS, alpha=0.1, linewidths=0)
        axes.add_collection(glass).set_rasterized(True)
        _lines(axes, creases(scene.shell) @ frame.T, colors=RIM, linewidths=0.6)
    paint_network(axes, scene, frame, shown)
    axes.set_aspect("equal")
    axes.margins(0.02)
    axes.autoscale_view()


def _specks(axes: Any, scene: Scene, frame: Array, colours: Array) -> None:
    x, y, _ = (scene.backdrop.points @ frame.T).T
    axes.scatter(x, y, 1, colours, alpha=0.3, linewidths=0, rasterized=True)


def _edges(axes: Any, scene: Scene, frame: Array, colours: Array) -> None:
    shades = scene.backdrop.cell_data["shade"]
    order = np.argsort(shades)
    faint = shades[order] <= scene.limits[0]
    colours = np.where(faint[:, None], [0.8, 0.8, 0.8, 1.0], colours[order])
    ends = scene.backdrop.points[cells_of(scene.backdrop)[order]] @ frame.T
    _lines(axes, ends, colors=colours, linewidths=np.where(faint, 0.6, 4.5))


def _faces(axes: Any, scene: Scene, frame: Array, colours: Array) -> None:
    backdrop = scene.backdrop
    corners = (backdrop.points @ frame.T)[cells_of(backdrop)]
    if not scene.flat:
        colours[:, :3] *= 0.55 + 0.45 * np.abs(backdrop.face_normals @ frame[2])[:, None]
    is_coarse_grid = corners.shape[1] == 4 and len(corners) <= _MOST_CELLS_OUTLINED
    order = np.argsort(corners[..., 2].mean(axis=1))
    cells = PolyCollection(
        corners[order, :, :2],
        facecolors=colours[order],
        edgecolors="#808080" if is_coarse_grid else "face",
        linewidths=0.2,
    )
    axes.add_collection(cells).set_rasterized(True)
    if scene.flat and scene.solid and (rim := outline(scene)).n_cells:
        _lines(axes, rim.points[cells_of(rim)], colors=RIM, linewidths=0.8)


def _lines(axes: Any, ends: Array, **style: Any) -> None:
    axes.add_collection(LineCollection(list(ends[..., :2]), **style))


def paint_network(axes: Any, scene: Scene, frame: Array, shown: Callable[[Array], Array]) -> None:
    if len(scene.free):
        free = scene.free[shown(scene.free.mean(axis=1))]
        _lines(axes, free @ frame.T, colors=FREE, linewidths=2.5, capstyle="round")
    ends = scene.points[scene.segments]
    seen = shown(ends.mean(axis=1))
    thinnest = np.clip(5 * scene.crowding, 0.12, 0.7)
    widths = (_WIDEST * max(scene.crowding, 0.7) * scene.widths[seen]).clip(thinnest)
    colours = np.where(scene.reused[seen], REUSED, NETWORK)
    _lines(axes, ends[seen] @ frame.T, colors=colours, linewidths=widths, capstyle="round")
    for name, places in scene.marks.items():
        x, y, _ = (places[shown(places)] @ frame.T).T
        size = (16 if name == "branch point" else 50) * scene.crowding**2
        size = max(size, 30) if name != "branch point" and len(places) <= _FEW_MARKS else size
        colour, marker = MARKS[name]
        axes.scatter(
            x, y, size, colour, marker=marker, edgecolors="black", linewidths=0.7, zorder=3
        )
