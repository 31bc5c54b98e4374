"""The files of a result, as arrays."""

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyvista as pv
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
TOLERANCE = 1e-6  # relative, on costs, masses and ratios
_CELL_TYPES = {2: 3, 3: 5, 6: 22, 10: 24}  # VTK's line, triangle and quadratic cells, by nodes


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


class Saved:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        self.read = cache(self._read)  # several checks need each file
        self.inputs: list[tuple[str, Path]] | None = None  # once an audit has found them

    def _read(self, name: str) -> File:
        require((self.folder / name).is_file(), f"{name} is missing")
        with pv.vtk_verbosity("off"), pv.VtkErrorCatcher(send_to_logging=False) as caught:
            try:
                dataset = pv.get_reader(self.folder / name).read()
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

    @property
    def kind(self) -> str:
        """The sort of domain: `surface`, `plane`, `space`, `graph`, `chart`, `map`, `charted map`,
        or the name of a smooth shape.
        """
        kind = self.summary["domain"]
        if kind == "surface" and "chart.vtp" in self.summary["files"]:
            about = self.summary["details"].get("map")
            return "chart" if about is None else "charted map" if about.get("medium") else "map"
        return str(self.summary["details"].get("shape", kind) if kind == "surface" else kind)

    @property
    def terminals(self) -> Array:
        return np.array(self.summary["terminals"], float)

    @property
    def _is_routed(self) -> bool:
        return self.kind in ("chart", "map", "charted map", "earth")

    @property
    def has_blocks(self) -> bool:
        """Whether it is a large map, whose proof is on blocks and whose network is on pixels."""
        return "blocks.vtp" in self.summary["files"]

    def as_proved(self) -> "Saved":
        """Return the result as its certificates see it."""
        return _OnBlocks(self) if self.has_blocks else self

    @property
    def ground(self) -> File:
        """The triangles that the network lies on, or the graph, in the user's coordinates."""
        return self.read("pixels.vtp" if self.has_blocks else "surface.vtp")

    @property
    def model(self) -> File:
        """The flat triangles that stand for those, and that the certificate refines."""
        is_charted = self.kind in ("chart", "map", "charted map")
        return self.read("chart.vtp") if is_charted else self.ground

    @property
    def route(self) -> File:
        """The network on those."""
        return self.read("route.vtp" if self._is_routed else "network.vtp")

    @property
    def places(self) -> Array:
        """The terminals on those."""
        return self.route.points[: len(self.terminals)] if self._is_routed else self.terminals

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


class _OnBlocks(Saved):
    """A large map's certificates refine `blocks.vtp`, which is flat and has the map's x and y."""

    def __init__(self, saved: Saved) -> None:
        vars(self).update(vars(saved))

    @property
    def kind(self) -> str:
        return "blocks"

    @property
    def model(self) -> File:
        return self.read("blocks.vtp")

    @property
    def places(self) -> Array:
        return self.terminals * [1, 1, 0]


def norms(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


def in_triangles(points: Array, corners: Array, slack: float) -> Array:
    """Return whether each point is within `slack` of the plane and the sides of its triangle (n, 3,
    3).
    """
    sides = np.roll(corners, -1, axis=1) - corners
    normals = np.cross(sides[:, 0], sides[:, 1])
    normals /= norms(normals)[:, None]
    inward = np.cross(normals[:, None], sides) / norms(sides)[..., None]
    offsets = points[:, None] - corners
    # The sides of a sliver meet so sharply that the margin round them reaches far past its tip.
    boxed = ((offsets.max(axis=1) >= -slack) & (offsets.min(axis=1) <= slack)).all(axis=1)
    flat = np.abs((offsets[:, 0] * normals).sum(axis=1)) <= slack
    return boxed & flat & ((offsets * inward).sum(axis=2) >= -slack).all(axis=1)
