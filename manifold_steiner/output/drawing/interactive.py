"""A scene in PyVista: in a window, or rendered off screen."""

from itertools import compress
from typing import Any

import numpy as np
import pyvista as pv

from ...support.arrays import Array
from ..content import Content
from .display import require_display
from .scene import (
    DENSITY,
    FREE,
    GLASS,
    MARKS,
    NETWORK,
    REUSED,
    RIM,
    Scene,
    creases,
    is_terrain,
    make_scene,
    outline,
)
from .views import choose_views

_RADIUS = 0.0055
_MOST_ROUND = 20_000  # polylines; more are too thin to show that their tubes are square
_GLYPHS = {
    "source": lambda: pv.Sphere(radius=1.0),
    "sink": lambda: pv.Cube(x_length=1.8, y_length=1.8, z_length=1.8),
    "outlet": lambda: pv.Cone(direction=(0, 0, 1), height=2.8, radius=1.4, resolution=16),
    "branch point": lambda: pv.Octahedron(radius=1.0),
}


def _populate(plotter: Any, scene: Scene, bar: bool) -> None:
    plotter.set_background("white")
    if scene.backdrop is not None:
        _add_ground(plotter, scene, bar)
    if scene.shell is not None:
        plotter.add_mesh(
            scene.shell, color=GLASS, opacity=0.12, smooth_shading=True, split_sharp_edges=True
        )
        if len(lines := creases(scene.shell)):
            plotter.add_mesh(
                pv.line_segments_from_points(lines.reshape(-1, 3)), color=RIM, line_width=2
            )
    size = min(1.0, 0.5 + np.ptp(scene.points, axis=0).max()) * _RADIUS
    for colour, tubes in _tubes(scene, size).items():
        plotter.add_mesh(tubes, color=colour, ambient=0.45, smooth_shading=True)
    for name, places in scene.marks.items():
        crowd = np.clip(6 / np.sqrt(len(places)), 0.5, 1)  # so that they do not hide the network
        scale = size * crowd * (2.3 if name == "branch point" else 2.7)
        shape, rim = _GLYPHS[name](), {"color": "black", "line_width": 2}
        glyphs = pv.PolyData(places).glyph(geom=shape, orient=False, scale=False, factor=scale)
        plotter.add_mesh(glyphs, color=MARKS[name][0], ambient=0.35, label=name, silhouette=rim)


def _add_ground(plotter: Any, scene: Scene, bar: bool) -> None:
    style: dict[str, Any] = {"ambient": 0.3, "diffuse": 0.72, "line_width": 2}
    if scene.solid:
        style |= {"smooth_shading": True, "split_sharp_edges": True}
        if (rim := outline(scene)).n_cells:
            plotter.add_mesh(rim, color=RIM, line_width=2)
        if is_terrain(scene):
            levels = scene.backdrop.contour(14, scalars=scene.backdrop.points[:, 2])
            plotter.add_mesh(levels, color=RIM, opacity=0.5, line_width=1.5)
    elif scene.backdrop.n_verts:
        opacity = 0.3 if scene.shell is None else 0.08  # a solid's field is the wider
        style |= {"opacity": opacity, "point_size": 4, "lighting": False}
    plotter.add_mesh(
        scene.backdrop,
        scalars="smooth" if "smooth" in scene.backdrop.point_data else "shade",
        cmap=DENSITY,
        clim=scene.limits,
        show_scalar_bar=bar,
        scalar_bar_args={
            "title": "log10 of the energy density",
            "color": "black",
            "fmt": "%.1f",
            "n_labels": round(2 * np.ptp(scene.limits)) + 1,
        },
        **style,
    )


def _tubes(scene: Scene, size: float) -> dict[str, Any]:
    """Return the tubes of the network and the free lines, by colour."""
    numbers = {pair: k for k, pair in enumerate(map(tuple, scene.segments.tolist()))}
    firsts = np.array([numbers[line[0], line[1]] for line in scene.polylines])
    radii = size * scene.widths[firsts].clip(np.clip(2 * scene.crowding, 0.06, 0.4))
    tubes, sides = {}, 12 if len(firsts) < _MOST_ROUND else 4
    for colour, is_own in ((NETWORK, ~scene.reused[firsts]), (REUSED, scene.reused[firsts])):
        if own := [*compress(scene.polylines, is_own)]:
            counts = np.array([len(line) for line in own])
            cells = np.insert(np.arange(counts.sum()), np.cumsum(counts) - counts, counts)
            lines = pv.PolyData(scene.points[np.concatenate(own)], lines=cells)
            lines.point_data["radius"] = np.repeat(radii[is_own], counts)
            tubes[colour] = lines.tube(scalars="radius", absolute=True, n_sides=sides)
            tubes[colour].point_data.remove("radius")
    if len(scene.free):
        lines = pv.line_segments_from_points(scene.free.reshape(-1, 3))
        tubes[FREE] = lines.tube(radius=0.35 * size)
    return tubes


def _aim(plotter: Any, scene: Scene, frame: Array) -> None:
    around = [each.points for each in (scene.backdrop, scene.shell) if each is not None]
    seen = np.vstack([*around, scene.points]) @ frame.T
    middle = (seen.min(axis=0) + seen.max(axis=0)) / 2 @ frame
    plotter.enable_parallel_projection()
    plotter.camera_position = [middle + 4 * frame[2], middle, frame[1]]
    plotter.camera.parallel_scale = 0.54 * np.ptp(seen[:, :2], axis=0).max()
    plotter.reset_camera_clipping_range()


def view(result: Content, show: bool) -> Any:
    with pv.vtk_verbosity("error"):  # VTK would warn of a missing display, less clearly
        plotter = pv.Plotter(title="manifold-steiner")
    if show and not (plotter.off_screen or plotter.notebook):
        require_display()
    scene = make_scene(result)
    _populate(plotter, scene, bar=True)
    plotter.add_legend(bcolor="#b0b0b0", size=(0.16, 0.1), loc="upper right")
    plotter.add_text(repr(result), font_size=8, color="black")
    _aim(plotter, scene, choose_views(scene)[0])
    # Go back to the user's coordinates, so that whatever they add lands in the right place.
    outward = pv.Transform().scale(scene.size).translate(scene.centre)
    for actor in plotter.renderer.GetActors():
        actor.SetUserTransform(outward)
    camera = plotter.camera
    camera.position, camera.focal_point = outward.apply(
        np.array([camera.position, camera.focal_point])
    )
    camera.parallel_scale *= scene.size
    plotter.reset_camera_clipping_range()
    return plotter.show() if show else plotter


def render(scene: Scene, frames: list[Array], pixels: int) -> list[Array]:
    """Return an RGB image from each view, without its white margin."""
    plotter = pv.Plotter(off_screen=True, window_size=(pixels, pixels))
    _populate(plotter, scene, bar=False)
    images = []
    for frame in frames:
        _aim(plotter, scene, frame)
        plotter.render()
        image = plotter.screenshot(return_img=True)
        rows, columns = np.nonzero(image.min(axis=2) < 250)
        images.append(image[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1])
    plotter.close()
    return images
