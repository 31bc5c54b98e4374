"""Choosing terminals by clicking on a mesh."""

from typing import Any

import numpy as np
import pyvista as pv
from vtkmodules.vtkRenderingCore import vtkCellPicker

from ...readers.samples import read_mesh
from ...support.arrays import Array
from .display import require_display
from .style import MARKS

_HELP = "Click: add a terminal (the last is the sink)    Drag: turn    U: undo    Q: done"
_CLICK = 4  # pixels; a longer move is a drag


def pick_terminals(domain: Any) -> Array:
    """Open a window on a surface, and return the points clicked, shape (n, 3), once it is closed.

    `domain` is any surface that `solve` takes.
    """
    mesh = read_mesh(domain)
    require_display()
    plotter = pv.Plotter(title="manifold-steiner")
    picker = vtkCellPicker(tolerance=1e-6, pick_from_list=True)
    picker.AddPickList(plotter.add_mesh(mesh, color="#d8d5cc"))
    plotter.add_text(_HELP, font_size=10)
    picked: list[Array] = []
    pressed = np.zeros(2)

    def redraw() -> None:
        for name, points in (("source", picked[:-1]), ("sink", picked[-1:])):
            plotter.remove_actor(name)
            if points:
                style = {"point_size": 16, "render_points_as_spheres": True, "reset_camera": False}
                plotter.add_points(np.array(points), name=name, color=MARKS[name][0], **style)
        plotter.render()

    def press(*_: object) -> None:
        pressed[:] = plotter.iren.get_event_position()

    def release(*_: object) -> None:
        position = plotter.iren.get_event_position()
        clicked = np.abs(pressed - position).max() <= _CLICK
        if clicked and picker.Pick(*position, 0, plotter.renderer):
            picked.append(np.array(picker.GetPickPosition()))
            redraw()

    def undo() -> None:
        del picked[-1:]
        redraw()

    plotter.iren.add_observer("LeftButtonPressEvent", press)
    plotter.iren.add_observer("LeftButtonReleaseEvent", release)
    plotter.add_key_event("u", undo)
    plotter.show()
    return np.array(picked).reshape(-1, 3)
