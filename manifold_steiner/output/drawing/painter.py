"""A scene in Matplotlib, painted from back to front. It draws flat cases, and needs no OpenGL."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize

from ...support.arrays import Array
from ...support.datasets import cells_of
from .scene import DENSITY, FREE, MARKS, NETWORK, REUSED, RIM, Scene, outline
from .views import unhidden

_MOST_CELLS_OUTLINED = 3000
_WIDEST = 3.0  # points


def paint(axes: Any, scene: Scene, frame: Array) -> None:
    def shown(points: Array) -> Array:
        if scene.flat or not scene.solid:
            return np.ones(len(points), bool)
        return unhidden(scene.ground, points, frame[2:])[0]

    ground = scene.ground
    if ground is not None and ground.n_verts:
        x, y, _ = (ground.points @ frame.T).T
        axes.scatter(
            x,
            y,
            1,
            DENSITY(Normalize(*scene.limits)(ground["shade"])),
            alpha=0.3,
            linewidths=0,
            rasterized=True,
        )
    elif ground is not None:
        corners = (ground.points @ frame.T)[cells_of(ground)]
        colours = DENSITY(Normalize(*scene.limits)(ground.cell_data["shade"]))
        if ground.n_lines:
            order = np.argsort(ground.cell_data["shade"])
            faint = ground.cell_data["shade"][order] <= scene.limits[0]
            colours = np.where(faint[:, None], [0.8, 0.8, 0.8, 1.0], colours[order])
            axes.add_collection(
                LineCollection(
                    list(corners[order, :, :2]),
                    colors=colours,
                    linewidths=np.where(faint, 0.6, 4.5),
                )
            )
        else:
            if not scene.flat:
                colours[:, :3] *= 0.55 + 0.45 * np.abs(ground.face_normals @ frame[2])[:, None]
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
            axes.add_collection(
                LineCollection(list(rim.points[cells_of(rim), :2]), colors=RIM, linewidths=0.8)
            )

    paint_network(axes, scene, frame, shown)
    axes.set_aspect("equal")
    axes.margins(0.02)
    axes.autoscale_view()


def paint_network(axes: Any, scene: Scene, frame: Array, shown: Callable[[Array], Array]) -> None:
    if len(scene.free):
        free = scene.free[shown(scene.free.mean(axis=1))] @ frame.T
        axes.add_collection(
            LineCollection(list(free[..., :2]), colors=FREE, linewidths=2.5, capstyle="round")
        )
    ends = scene.points[scene.segments]
    seen = shown(ends.mean(axis=1))
    crowd = min(1.0, 6 / np.sqrt(sum(map(len, scene.marks.values()))))
    widths = (_WIDEST * crowd * scene.widths[seen]).clip(0.7)
    axes.add_collection(
        LineCollection(
            list((ends[seen] @ frame.T)[..., :2]),
            colors=np.where(scene.reused[seen], REUSED, NETWORK),
            linewidths=widths,
            capstyle="round",
        )
    )
    for name, places in scene.marks.items():
        x, y, _ = (places[shown(places)] @ frame.T).T
        size = (16 if name == "branch point" else 50) * crowd**2
        axes.scatter(
            x,
            y,
            size,
            MARKS[name][0],
            marker=MARKS[name][1],
            edgecolors="black",
            linewidths=0.7,
            zorder=3,
        )
