"""Following straight segments through tetrahedra."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...geometry.mesh import Mesh
from ...support.arrays import Array, group, lengths
from ...support.jit import inlined, kernel
from ..skeleton import Skeleton, cut_at
from .tightening import unit_costs_on

_GRAZING = 1e-9  # barycentric: rounding must not let a segment slip between two cells
_PROGRESS = 1e-12  # of a segment


class _Tables(NamedTuple):
    cells: Array
    cost: Array
    maps: Array  # (cells, 4, 4) from (x, y, z, 1) to barycentric coordinates
    starts: Array  # of each vertex's run in `stars`
    stars: Array  # the cells round each vertex


class Walks(NamedTuple):
    """The parts of some segments that each lie in one cell, in their order."""

    segments: Array  # (parts,)
    along: Array  # (parts,) the share of its segment at which each begins
    cells: Array  # (parts,)
    prices: Array  # (segments,) for a unit mass; infinite for one that leaves the mesh
    last: Array  # (segments,) the cell in which each ends, or -1

    def of(self, skeleton: Skeleton) -> Skeleton:
        """Return the network whose pieces were followed, cut into these parts."""
        return replace(cut_at(skeleton, self.segments, self.along), cells=self.cells)


@dataclass(frozen=True, eq=False)
class Walker:
    mesh: Mesh
    tables: _Tables

    @classmethod
    def on(cls, mesh: Mesh) -> "Walker":
        slopes = mesh.barycentric_gradients
        offsets = np.eye(4)[0] - np.einsum("ckx,cx->ck", slopes, mesh.points[mesh.cells[:, 0]])
        starts, members = group(mesh.cells.ravel(), len(mesh.points))
        maps = np.concatenate([slopes, offsets[..., None]], axis=2)
        cells, cost = np.array(mesh.cells, np.int64, order="C"), np.array(mesh.cost, float)
        return cls(mesh, _Tables(cells, cost, maps, starts, members // 4))

    def follow(self, ends: Array, first: Array, goals: Array | None = None) -> Walks:
        """Return the walks along segments (n, 2, 3), which begin in the cells `first`.

        Along a border, a walk takes the cheaper cell. It fails unless it ends beside any `goals`.
        """
        ends, first = np.ascontiguousarray(ends), np.array(first, np.int64)
        last, room = np.empty(len(ends), np.int64), 64 * len(ends) + 1024
        while True:
            parts = np.empty((2, room), np.int64), np.empty(room)
            if (count := _follow(self.tables, ends, first, *parts, last)) >= 0:
                break
            room *= 4
        (segments, cells), along = parts[0][:, :count], parts[1][:count]
        if goals is not None:  # a pinch has two vertices at one place
            ours, theirs = self.mesh.cells[last], self.mesh.cells[goals]
            last[~(ours[:, :, None] == theirs[:, None]).any(axis=(1, 2))] = -1

        until = np.where(np.diff(segments, append=-1) == 0, np.roll(along, -1), 1.0)
        spans = (ends[:, 1:] - ends[:, :1])[segments]
        pieces = ends[segments, :1] + np.column_stack([along, until])[..., None] * spans
        paid = unit_costs_on(self.mesh, cells, pieces) * (until - along) * lengths(spans[:, 0])
        prices = np.where(last < 0, np.inf, np.bincount(segments, paid, len(ends)))
        return Walks(segments, along, cells, prices, last)


@inlined
def _weight(tables: _Tables, cell: int, corner: int, point: Array) -> float:
    row = tables.maps[cell, corner]
    return row[0] * point[0] + row[1] * point[1] + row[2] * point[2] + row[3]


@kernel
def _leaving(tables: _Tables, cell: int, ends: Array, share: float) -> float:
    """Return the share at which a segment leaves a cell, or -1 if it is not in it at `share`."""
    leaves = 1.0
    for corner in range(4):
        first, last = _weight(tables, cell, corner, ends[0]), _weight(tables, cell, corner, ends[1])
        if first + share * (last - first) < -_GRAZING:
            return -1.0
        if last < -_GRAZING:
            leaves = min(leaves, first / (first - last))
    return leaves


@kernel
def _step(tables: _Tables, cell: int, ends: Array, share: float) -> tuple[int, float]:
    """Return the cell in which a segment goes on from a `share` in a cell, or -1; and its end."""
    vertex, heaviest = 0, -math.inf
    for corner in range(4):
        first, last = _weight(tables, cell, corner, ends[0]), _weight(tables, cell, corner, ends[1])
        if first + share * (last - first) > heaviest:
            vertex, heaviest = tables.cells[cell, corner], first + share * (last - first)
    best, least, farthest = -1, math.inf, share
    for other in tables.stars[tables.starts[vertex] : tables.starts[vertex + 1]]:
        leaves, cost = _leaving(tables, other, ends, share), tables.cost[other]
        is_better = cost < least or (cost == least and leaves > farthest)
        if is_better and (leaves > share + _PROGRESS or leaves == 1.0):
            best, least, farthest = other, cost, leaves
    return best, farthest


@kernel
def _follow(
    tables: _Tables, ends: Array, first: Array, parts: Array, along: Array, last: Array
) -> int:
    """Fill in each part's segment, cell and share. Return their number, or -1 for want of room."""
    count = 0
    for segment in range(len(ends)):
        cell, share = first[segment], 0.0
        while cell >= 0 and share < 1.0:
            if count == len(along):
                return -1
            following, leaves = _step(tables, cell, ends[segment], share)
            if following >= 0 or share == 0.0:
                parts[0, count], parts[1, count] = segment, following if following >= 0 else cell
                along[count], count = share, count + 1
            cell, share = following, leaves
        last[segment] = cell
    return count
