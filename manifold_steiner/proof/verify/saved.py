"""The files of a result, as arrays."""

import json
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyvista as pv
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
TOLERANCE = 1e-6  # relative, on costs, masses and ratios


class CheckError(Exception):
    """A check failed."""


def require(condition: Any, complaint: str) -> None:
    if not condition:
        raise CheckError(complaint)


def agree(first: Any, second: Any) -> bool:
    return bool(np.allclose(first, second, rtol=TOLERANCE, atol=0))


class Saved:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        self.read = cache(self._read)  # several checks need each file

    def _read(self, name: str) -> tuple[Any, Array, Array]:
        """A dataset of one kind of cell, its points and its cells."""
        require((self.folder / name).is_file(), f"{name} is missing")
        with pv.vtk_verbosity("off"), pv.VtkErrorCatcher(send_to_logging=False) as caught:
            dataset = pv.get_reader(self.folder / name).read()
        require(dataset.n_cells and not caught.events, f"{name} is damaged")
        stamp = dataset.field_data.get("stamp", [self.summary["stamp"]])[0]
        require(stamp == self.summary["stamp"], f"{name} is from another run than summary.json")
        points = np.array(dataset.points)
        cells = dataset.cast_to_unstructured_grid().cell_connectivity
        require(np.isfinite(points).all(), f"{name} has points that are not finite")
        return dataset, points, np.array(cells).reshape(dataset.n_cells, -1)

    @property
    def terminals(self) -> Array:
        return np.array(self.summary["terminals"], float)

    @property
    def coupling(self) -> Array:
        """(sources, 3) source, sink and mass."""
        entries = self.summary["coupling"]
        return np.array(
            [[entry["source"], entry["sink"], entry["mass"]] for entry in entries], float
        )


def resolution(points: Array) -> float:
    """Two places nearer than this are the same."""
    return float(5e-7 * np.ptp(points, axis=0).max() + 1e-14 * np.abs(points).max())


def in_triangles(points: Array, corners: Array, slack: float) -> Array:
    """Whether each point is within `slack` of the plane and the sides of its triangle (n, 3, 3)."""
    sides = np.roll(corners, -1, axis=1) - corners
    normals = np.cross(sides[:, 0], sides[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    inward = np.cross(normals[:, None], sides) / np.linalg.norm(sides, axis=2, keepdims=True)
    offsets = points[:, None] - corners
    height = np.abs((offsets[:, 0] * normals).sum(axis=1))
    return (height <= slack) & ((offsets * inward).sum(axis=2) >= -slack).all(axis=1)
