"""Testing a sampled cost at scattered points, since a road or a wall may lie between the lattices.

Most points show nothing new. The others are kept as *witnesses*: the first mesh is cut until its
lattices see what they saw, and no later cell is proved to cost more than its witnesses do.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...support.arrays import Array
from ..locate import Locator
from ..mesh import Mesh
from ..placed import CostBounds
from ..refinement.bisection import bisect
from ..tensors import least_ratios
from .bernstein import Polynomials, interpolate
from .medium import Medium

_POINTS = 200_000
_ROW = 10  # points that are drawn in one cell together
_CHUNK = 5000  # rows
_NEW = 2e-3  # relative, on the square of a cost: a smaller surprise changes no gap
_MOST_WITNESSES = 20_000
_MOST_LEVELS = 14  # of bisection; cells are then finer than the points lie apart


@dataclass(frozen=True, eq=False)
class Witnesses:
    """Points of the model at which the cost is not what the first lattices suggest."""

    points: Array  # (count, 3)
    homes: Array  # (count,) the cell of the medium's surface that holds each

    @classmethod
    def of(cls, medium: Medium, mesh: Mesh) -> "Witnesses":
        """Return those among points that are scattered over a mesh, evenly by area."""
        random, rows = np.random.default_rng(0), _POINTS // _ROW
        areas = np.cumsum(mesh.volumes * (mesh.cost > 0))
        owners = np.searchsorted(areas, (np.arange(rows) + 0.5) / rows * areas[-1])
        points, homes = [], []
        for cells in np.array_split(owners, rows // _CHUNK):
            weights = random.dirichlet(np.ones(3), (len(cells), _ROW))
            part = mesh.part(cells)
            places = weights @ part.corners()
            true = medium.tensors(part, places)
            distinct, row = np.unique(cells, return_inverse=True)
            terms = interpolate(_on_lattices(medium, mesh.part(distinct)))
            expected = Polynomials(terms.reshape(len(distinct), -1, 4)).at(row, weights)[0]
            errors = np.abs(expected.reshape(true.shape) - true).max(axis=(2, 3))
            is_new = errors > _NEW * np.abs(true).max(axis=(2, 3))
            points.append(places[is_new])
            homes.append(part.origin[np.nonzero(is_new)[0]])
        kept = random.permutation(sum(map(len, homes)))[:_MOST_WITNESSES]
        return cls(np.vstack(points)[kept], np.concatenate(homes)[kept])

    def resolving(self, medium: Medium, mesh: Mesh) -> Mesh:
        """Return the mesh, bisected until each cell's lattice spans the costs of its witnesses."""
        for _ in range(_MOST_LEVELS if len(self.homes) else 0):
            cells, _, true = self._in(medium, mesh)
            distinct, row = np.unique(cells, return_inverse=True)
            seen = _on_lattices(medium, mesh.part(distinct))[row]
            is_below = least_ratios(true[:, None], seen).max(axis=1) < 0.9
            is_above = least_ratios(seen, true[:, None]).max(axis=1) < 0.9
            marked = np.zeros(len(mesh.cells), bool)
            marked[cells[is_below | is_above]] = True
            if not marked.any():
                break
            mesh = bisect(mesh, marked)[0]
        return mesh

    def heeded(self, medium: Medium, bounds: CostBounds) -> CostBounds:
        """Return the bounds, lowered on each cell to what its witnesses cost."""
        if not len(self.homes):
            return bounds
        mesh = bounds.mesh
        cells, weights, true = self._in(medium, mesh)
        frames = mesh.part(cells).frames[:, None]
        norms = frames @ mesh.metric[cells] @ frames.mT
        # A norm is linear between those at the corners, if the cell has three.
        weights = weights if norms.shape[1] > 1 else np.ones((len(cells), 1))
        excess = (weights / np.sqrt(least_ratios(true[:, None], norms))).sum(axis=1)
        shares = np.ones(len(mesh.cells))
        np.minimum.at(shares, cells, 1 / excess)
        metric = mesh.metric * shares[:, None, None, None] ** 2
        return bounds._replace(mesh=replace(mesh, metric=metric), kept=bounds.kept * shares)

    def _in(self, medium: Medium, mesh: Mesh) -> tuple[Array, Array, Array]:
        """Return each one's cell in a mesh, its barycentric coordinates there, and its tensor."""
        (near,) = np.nonzero(np.isin(mesh.origin, self.homes))
        found, weights, _ = Locator(mesh.part(near)).nearest(self.points)
        cells = near[found]
        return cells, weights, medium.tensors(mesh.part(cells), self.points[:, None])[:, 0]


def _on_lattices(medium: Medium, mesh: Mesh) -> Array:
    """Return (cells, points, 2, 2) the medium's tensors on the lattice of each cell."""
    return medium.tensors(mesh, medium.nodes(mesh))
