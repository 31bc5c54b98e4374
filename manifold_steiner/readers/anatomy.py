"""Medical files say which way their axes point: LPS is RAS with x and y reversed."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.terminals import Terminals
from ..support.kdtree import kd_tree
from ..support.text import read_bytes

_FAR_BETTER = 2.0  # times as near
_MARK = re.compile(rb'(?:SPACE=|CoordinateSystem *= *|"coordinateSystem": *")(LPS|RAS|0|1)\b')


def axes_stated(path: Path) -> str | None:
    """Return "LPS" or "RAS" if the head of a file names one, as 3D Slicer's do."""
    found = _MARK.search(read_bytes(path, 1024))
    return found and {"0": "RAS", "1": "LPS"}.get(found[1].decode(), found[1].decode())


def in_axes_of(model: Any, table: Terminals) -> Terminals:
    """Return the terminals in the axes of a model that states others, with a note.

    Marks are often stale, so they give way if the points fit the model far better as they are.
    """
    axes = getattr(model, "axes", None)
    if (
        None in (axes, table.axes)
        or axes == table.axes
        or table.points is None
        or table.points.shape[1] < 3
    ):
        return table
    turned, vertices = table.points * [-1, -1, 1], kd_tree(np.nan_to_num(model.points))
    marks = f"terminals: they are marked {table.axes} and the model {axes}"
    if vertices.query(turned)[0].sum() > _FAR_BETTER * vertices.query(table.points)[0].sum():
        note = f"{marks}, but they fit it only as they are"
        return replace(table, notes=[*table.notes, note])
    note = f"{marks}, so their x and y were reversed. To keep those, mark them {axes}"
    return replace(table, points=turned, notes=[*table.notes, note])
