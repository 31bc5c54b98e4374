"""A scene in a window of PyVista's."""

from itertools import cycle
from typing import Any

import numpy as np
import pyvista as pv

from ...support.arrays import Array
from ..content import Content
from .display import require_display
from .painter import marks_in
from .scene import Scene, contours, creases, make_scene, outline
from .strokes import Strokes
from .style import FREE, GLASS, GROUND, MARKS, NETWORK, OTHERS, REUSED, RIM, Style
from .views import View, views_of

_MARK, _TUBE = 0.0055, 0.0017  # of the scene's size; a tube's radius for each point of its width
_MOST_ROUND = 20_000  # polylines; more are too thin to show that their tubes are square
_GLYPHS = {
    "source": lambda: pv.Sphere(radius=1.0),
    "sink": lambda: pv.Cube(x_length=1.8, y_length=1.8, z_length=1.8),
    "outlet": lambda: pv.Cone(direction=(0, 0, 1), height=2.8, radius=1.4, resolution=16),
    "branch point": lambda: pv.Octahedron(radius=1.0),
}


def _populate(plotter: Any, scene: Scene, style: Style) -> None:
    plotter.set_background("white")
    if scene.backdrop is not None:
        _add_backdrop(plotter, scene, style)
    size = min(1.0, 0.5 + np.ptp(scene.points, axis=0).max())
    if "domain" in style.layers:
        _add_outlines(plotter, scene, size)
    if "alternatives" in style.layers:
        for (name, strokes), colour in zip(scene.alternatives.items(), cycle(OTHERS)):
            tubes = _tubes(strokes, strokes.widths > 0, 0.6 * size)
            plotter.add_mesh(tubes, color=colour, ambient=0.45, smooth_shading=True, label=name)
    for colour, is_own in ((NETWORK, ~scene.network.reused), (REUSED, scene.network.reused)):
        if is_own.any() and "network" in style.layers:
            tubes = _tubes(scene.network, is_own, size)
            plotter.add_mesh(tubes, color=colour, ambient=0.45, smooth_shading=True)
    for name, places in marks_in(scene, style).items():
        crowd = np.clip(6 / np.sqrt(len(places)), 0.5, 1)  # so that they do not hide the network
        scale = _MARK * size * crowd * (1.6 if name == "branch point" else 2.3)
        shape, rim = _GLYPHS[name](), {"color": "black", "line_width": 2}
        glyphs = pv.PolyData(places).glyph(geom=shape, orient=False, scale=False, factor=scale)
        plotter.add_mesh(glyphs, color=MARKS[name][0], ambient=0.35, label=name, silhouette=rim)


def _add_backdrop(plotter: Any, scene: Scene, style: Style) -> None:
    look: dict[str, Any] = {"ambient": 0.3, "diffuse": 0.72, "line_width": 2}
    if scene.solid:
        look |= {"smooth_shading": True, "split_sharp_edges": True}
    elif scene.backdrop.n_verts:
        opacity = 0.3 if scene.shell is None else 0.08  # a solid's field is the wider
        look |= {"opacity": opacity, "point_size": 4, "lighting": False}
    if scene.has_field and "field" in style.layers:
        bar = {"title": "log10 of the energy density", "color": "black", "fmt": "%.1f"}
        plotter.add_mesh(
            scene.backdrop,
            scalars="smooth" if "smooth" in scene.backdrop.point_data else "shade",
            cmap=style.density,
            clim=scene.limits,
            show_scalar_bar="legend" in style.layers,
            scalar_bar_args=bar | {"n_labels": round(2 * np.ptp(scene.limits)) + 1},
            **look,
        )
    elif "domain" in style.layers and not scene.backdrop.n_verts:
        plotter.add_mesh(scene.backdrop, color=GROUND, **look)


def _add_outlines(plotter: Any, scene: Scene, size: float) -> None:
    lines = np.zeros((0, 2, 3))
    if scene.shell is not None:
        look = {"smooth_shading": True, "split_sharp_edges": True}
        plotter.add_mesh(scene.shell, color=GLASS, opacity=0.12, **look)
        lines = creases(scene.shell)
    elif scene.solid:
        lines = np.vstack([outline(scene.backdrop), contours(scene)])
    if len(lines):
        plotter.add_mesh(
            pv.line_segments_from_points(lines.reshape(-1, 3)), color=RIM, line_width=1.5
        )
    if len(scene.free):
        free = pv.line_segments_from_points(scene.free.reshape(-1, 3))
        plotter.add_mesh(free.tube(radius=_TUBE * size), color=FREE, ambient=0.45)


def _tubes(strokes: Strokes, chosen: Array, size: float) -> Any:
    """Return the tubes of the flagged polylines."""
    counts, is_own = np.diff(strokes.starts)[chosen], chosen[strokes.owners]
    cells = np.insert(np.arange(counts.sum()), np.cumsum(counts) - counts, counts)
    lines = pv.PolyData(strokes.points[is_own], lines=cells)
    lines.point_data["radius"] = _TUBE * size * strokes.widths[strokes.owners[is_own]]
    sides = 12 if len(counts) < _MOST_ROUND else 4
    tubes = lines.tube(scalars="radius", absolute=True, n_sides=sides)
    tubes.point_data.remove("radius")
    return tubes


def _aim(plotter: Any, scene: Scene, view: View) -> None:
    """Go back to the user's coordinates, so that whatever they add lands in the right place."""
    outward = pv.Transform().scale(scene.size).translate(scene.centre)
    for actor in plotter.renderer.GetActors():
        actor.SetUserTransform(outward)
    middle = view.window.mean(axis=0) @ view.frame[:2]
    plotter.enable_parallel_projection()
    ends = outward.apply(np.array([middle + 4 * view.frame[2], middle]))
    plotter.camera_position = [*ends, view.frame[1]]
    plotter.camera.parallel_scale = 0.52 * np.ptp(view.window, axis=0).max() * scene.size
    plotter.reset_camera_clipping_range()


def view(result: Content, style: Style, show: bool) -> Any:
    """Open a window and return what that does; or, without `show`, return its plotter."""
    with pv.vtk_verbosity("error"):  # VTK would warn of a missing display, less clearly
        plotter = pv.Plotter(title="manifold-steiner")
    if show and not (plotter.off_screen or plotter.notebook):
        require_display()
    scene = make_scene(result)
    _populate(plotter, scene, style)
    if "legend" in style.layers and marks_in(scene, style):
        plotter.add_legend(bcolor="#b0b0b0", size=(0.16, 0.1), loc="upper right")
    if "title" in style.layers:
        plotter.add_text(repr(result), font_size=8, color="black")
    _aim(plotter, scene, views_of(scene, style.camera)[0])
    return plotter.show() if show else plotter
