"""The files of a result as arrays, and what the checks ask of its geometry."""

import json
from abc import ABC, abstractmethod
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
import pyvista as pv
from numpy.typing import NDArray

from .schema import FILES, in_current_format

Array: TypeAlias = NDArray[Any]
TOLERANCE = 1e-6  # relative, on costs, masses and ratios
_CELL_TYPES = {2: 3, 3: 5, 4: 10, 6: 22, 10: 24}  # VTK's linear and quadratic simplices, by nodes


class CheckError(Exception):
    """A check failed."""


def require(condition: Any, complaint: str) -> None:
    if not condition:
        raise CheckError(complaint)


def agree(first: Any, second: Any) -> bool:
    same_shape = np.shape(first) == np.shape(second)
    return same_shape and bool(np.allclose(first, second, rtol=TOLERANCE, atol=0))


def indices(values: Any, count: int, what: str) -> Array:
    """NumPy would round a fraction, and count a negative index from the end."""
    values = np.asarray(values)
    require(((values >= 0) & (values < count) & (values % 1 == 0)).all(), f"{what} is out of range")
    return values.astype(np.int64)


class File(NamedTuple):
    data: Any  # a PyVista dataset of one kind of cell
    points: Array
    cells: Array

    def positive(self, name: str, zero: bool = False) -> Array:
        """Return a cell array that must be finite, and above or at zero."""
        values = np.array(self.data.cell_data[name], float)
        fit = np.isfinite(values) & ((values >= 0) if zero else (values > 0))
        require(values.ndim == 1 and fit.all(), f"a {name} is negative, zero or not finite")
        return values


class SavedFiles:
    """A result's summary, in the current format, and its files."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.summary = in_current_format(json.loads((path / "summary.json").read_bytes()))
        self.read = cache(self._read)  # several checks need each file

    def _read(self, name: str) -> File:
        require((self.path / name).is_file(), f"{name} is missing")
        with pv.vtk_verbosity("off"), pv.VtkErrorCatcher(send_to_logging=False) as caught:
            try:
                dataset = pv.get_reader(self.path / name).read()
            except RuntimeError:
                dataset = pv.PolyData()
        require(dataset.n_cells and not caught.events, f"{name} is damaged")
        stamp = dataset.field_data.get("stamp", [self.summary["stamp"]])[0]
        require(stamp == self.summary["stamp"], f"{name} is from another run than summary.json")
        grid = dataset.cast_to_unstructured_grid()
        points = np.array(dataset.points, float)
        cells = indices(grid.cell_connectivity, len(points), "a node").reshape(grid.n_cells, -1)
        plain = (grid.celltypes == _CELL_TYPES.get(cells.shape[1])).all()
        require(plain and np.isfinite(points).all(), f"{name} has strange cells or points")
        return File(dataset, points, cells)


class Saved(ABC):
    """A result on one geometry. `geometries.py` has a class for each."""

    domain: ClassVar[str] = "surface"  # the summary's word for it
    has_triangles: ClassVar[bool] = False  # whether its `model` stands for the user's ground
    is_graph: ClassVar[bool] = False

    def __init__(self, folder: SavedFiles) -> None:
        self.folder, self.summary = folder, folder.summary
        self.inputs: list[tuple[str, Path]] | None = None  # once an audit has found them

    def names(self, *roles: str) -> list[str]:
        """Return the names of the files that have some roles."""
        return [name for name, role in self.summary["files"].items() if role in roles]

    def read(self, role: str) -> File:
        """Return the file of a role."""
        return self.folder.read(FILES[role])

    @abstractmethod
    def measure(self, lines: File) -> tuple[Array, Array]:
        """Return the length of each piece and the cost under it, by the domain alone."""

    @abstractmethod
    def check_cover(self, file: File) -> None:
        """Check that a certificate's cells are the domain, at a cost that is no higher."""

    @abstractmethod
    def border_prices(self, file: File, cells: Array) -> Array:
        """Return no less than the price of a unit mass round each of some cells of a certificate.

        That bounds what an optimal network can spend in the cell.
        """

    def cell_costs(self, file: File) -> Array:
        """Return (cells,) the cost of each cell of a certificate."""
        return file.positive("cost", True)

    def corner_metrics(self, file: File, cells: Array) -> Array | None:
        """Return (cells, 3, 3, 3) the metric at the corners of some cells of a certificate, or None
        if lengths are Euclidean.
        """
        return None

    def as_proved(self) -> "Saved":
        """Return the result as its certificates see it."""
        return self

    @property
    def ground(self) -> File:
        """The triangles that the network lies on, or the graph, in the user's coordinates."""
        return self.read("surface")

    @property
    def model(self) -> File:
        """The flat triangles that stand for those, and that the certificate refines."""
        return self.ground

    @property
    def route(self) -> File:
        """The network on those."""
        return self.read("network")

    @property
    def places(self) -> Array:
        """The terminals on those."""
        return self.terminals

    @property
    def terminals(self) -> Array:
        return np.array(self.summary["terminals"], float)

    @property
    def coupling(self) -> Array:
        """(sources, 3) source, sink and mass."""
        entries = self.summary["coupling"]
        return np.array([[each["source"], each["sink"], each["mass"]] for each in entries], float)

    @property
    def is_flat(self) -> bool:
        return self.summary["alpha"] == 0 and not self.summary.get("tariff")

    def price(self, mass: Array) -> Array:
        """Return the price of a unit length that carries each mass."""
        alpha, lines = self.summary["alpha"], np.array(self.summary.get("tariff", []), float)
        if len(lines):
            require(lines.min() >= 0 and lines.any(axis=1).all(), "the tariff is not positive")
            return np.min([fixed + rate * mass for fixed, rate in lines], axis=0)
        require(0 <= alpha <= 1, "alpha is not in [0, 1]")
        return mass**alpha

    def resolution(self, points: Array) -> float:
        """Return the distance below which two places are the same.

        Close terminals set it, not a wide domain.
        """
        size = min(np.ptp(points, axis=0).max(), 16 * np.ptp(self.places, axis=0).max())
        return float(5e-7 * size + 1e-14 * np.abs(points).max())


def norms(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


def depths_in_tetrahedra(points: Array, corners: Array) -> Array:
    """Return (n, 4) how far each point is inside the face opposite each corner of its cell."""
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    slopes = np.concatenate([-inverses.sum(axis=2, keepdims=True), inverses], axis=2)
    weights = np.einsum("nx,nxk->nk", points - corners[:, 0], slopes) + np.eye(4)[0]
    return weights / norms(slopes.mT)


def in_cells(points: Array, corners: Array, slack: float) -> Array:
    """Return whether each point is within `slack` of its triangle or its tetrahedron."""
    offsets = points[:, None] - corners
    # The sides of a sliver meet so sharply that the margin round them reaches far past its tip.
    boxed = ((offsets.max(axis=1) >= -slack) & (offsets.min(axis=1) <= slack)).all(axis=1)
    if corners.shape[1] == 4:
        return boxed & (depths_in_tetrahedra(points, corners) >= -slack).all(axis=1)
    sides = np.roll(corners, -1, axis=1) - corners
    normals = np.cross(sides[:, 0], sides[:, 1])
    normals /= norms(normals)[:, None]
    inward = np.cross(normals[:, None], sides) / norms(sides)[..., None]
    flat = np.abs((offsets[:, 0] * normals).sum(axis=1)) <= slack
    return boxed & flat & ((offsets * inward).sum(axis=2) >= -slack).all(axis=1)
