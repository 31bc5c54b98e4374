"""Where the triangles of a mesh touch, other than at the edges and vertices that they share.

All follows from one question: what has an edge in common with a triangle? That is a stretch of the
edge, or one point. Two triangles that cross have the segment between two such points in common.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, cheapest_of_each, expand, group, lengths
from ..locate import depths_in, heights_over
from ..mesh import Mesh
from ..overlaps import ANY, Items, near_pairs
from ..segments import clipped, places_at
from .layers import Layered


class Contacts(NamedTuple):
    """Segments along which triangles are touched. One may have no length."""

    cells: Array  # (segments,)
    ends: Array  # (segments, 2, 3)
    slack: Array  # (segments,) how far it may be from its triangle
    crosses: Array  # (segments,) whether it is where two triangles pass through each other
    flush: Array  # the triangles that another may lie on

    def without_crossings(self) -> "Contacts":
        tables = self.cells, self.ends, self.slack, self.crosses
        return Contacts._make([*(table[~self.crosses] for table in tables), self.flush])


class _Meetings(NamedTuple):
    """What some edges have in common with some triangles."""

    edges: Array  # (meetings,)
    cells: Array
    ends: Array  # (meetings, 2, 3); twice the same for a point
    slack: Array


def contacts_of(layered: Layered, width: float, warps: Array | None) -> Contacts:
    """Return the contacts, to within a `width`. A sheet that passes through itself has none there.

    The sides of a volume come with `warps` (cells,): how far each one's polygon is from flat.
    """
    mesh, (sheets, is_seam) = layered.mesh, layered.sheets
    # A sheet touches itself only with its seams, unless it is the wall between a volume's cells.
    beside = np.empty(len(mesh.edges), np.int64)
    beside[mesh.cell_edges] = np.arange(len(sheets))[:, None]
    of_edges = np.where(is_seam | (warps is not None), ANY, sheets[beside])
    (edges,) = np.nonzero((of_edges == ANY) | sheets.any())
    found = [_Meetings(edges[:0], edges[:0], np.zeros((0, 2, 3)), np.zeros(0))]
    if len(edges):
        reach = width + 2 * (np.zeros(len(sheets)) if warps is None else warps)
        seekers = Items(mesh.points[mesh.edges[edges]], reach[beside[edges]], of_edges[edges])
        for near, cells in near_pairs(seekers, Items(mesh.corners(), reach, sheets)):
            is_own = (mesh.cell_edges[cells] == edges[near, None]).any(axis=1)
            near, cells = edges[near[~is_own]], cells[~is_own]
            others = beside[near]
            slack = np.maximum(reach[others], reach[cells])
            slack[sheets[others] == sheets[cells]] = width
            found.append(_meetings(mesh, near, cells, slack))
    return _contacts(mesh, sheets, _Meetings(*map(np.concatenate, zip(*found, strict=True))))


def _meetings(mesh: Mesh, edges: Array, cells: Array, slack: Array) -> _Meetings:
    """Return what each edge has in common with its triangle, if anything."""
    ends = mesh.points[mesh.edges[edges]]
    heights = heights_over(mesh, cells, ends)
    is_near = (heights.min(axis=1) <= slack) & (heights.max(axis=1) >= -slack)
    edges, cells, slack, ends, heights = (a[is_near] for a in (edges, cells, slack, ends, heights))

    # Clip the edge to the prism over the triangle.
    depths = depths_in(mesh, cells, ends)
    enters, leaves = clipped(np.where(np.abs(depths) <= slack[:, None, None], 0.0, depths))
    is_over = enters <= leaves

    # An end of that part that is off the plane moves to the other, or to where the part pierces it.
    shares = np.column_stack([enters, leaves]).clip(0, 1)
    rise = heights[:, 1:] - heights[:, :1]
    at_ends = heights[:, :1] + shares * rise
    is_on = np.abs(at_ends) <= slack[:, None]
    piercing = -heights[:, :1] / np.where(rise == 0, 1.0, rise)
    shares = np.where(is_on, shares, np.where(is_on[:, ::-1], shares[:, ::-1], piercing))
    meets = is_over & (is_on.any(axis=1) | (at_ends.prod(axis=1) < 0))
    common = places_at(ends[meets, None], shares[meets])
    return _Meetings(edges[meets], cells[meets], common, slack[meets])


def _contacts(mesh: Mesh, sheets: Array, meetings: _Meetings) -> Contacts:
    """Return, for two triangles that meet in a line, that; and else the edges that lie on each."""
    starts, sides = group(mesh.cell_edges.ravel(), len(mesh.edges))
    rows, k = expand(np.diff(starts)[meetings.edges])
    pairs = np.column_stack([meetings.cells[rows], sides[starts[meetings.edges[rows]] + k] // 3])
    lies = (lengths(meetings.ends[:, 1] - meetings.ends[:, 0]) > meetings.slack)[rows]
    counts = lies | np.not_equal(*sheets[pairs.T])
    rows, pairs, lies = rows[counts], np.sort(pairs[counts], axis=1), lies[counts]
    if not len(rows):
        return Contacts(rows, np.zeros((0, 2, 3)), np.zeros(0), lies, rows)

    keys = pairs @ [len(mesh.cells), 1]
    _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    pairs, slack = pairs[first], meetings.slack[rows[first]]
    lines, breadths = _spans(np.repeat(pair, 2), meetings.ends[rows].reshape(-1, 3))
    is_flush = breadths > 2 * slack
    ours, theirs = mesh.cells[pairs.T]
    is_shared = (ours[:, :, None] == theirs[:, None]).any(axis=2)
    at_corners = lengths(lines[:, :, None] - mesh.points[ours][:, None]) <= slack[:, None, None]
    is_line = ~is_flush & ~(at_corners & is_shared[:, None]).any(axis=2).all(axis=1)
    crosses = _straddle(mesh, pairs, slack) & _straddle(mesh, pairs[:, ::-1], slack)

    lying = np.unique(rows[lies & is_flush[pair]])
    return Contacts(
        cells=np.append(meetings.cells[lying], pairs[is_line]),
        ends=np.vstack([meetings.ends[lying], np.repeat(lines[is_line], 2, axis=0)]),
        slack=np.append(meetings.slack[lying], np.repeat(slack[is_line], 2)),
        crosses=np.pad(np.repeat(crosses[is_line], 2), (len(lying), 0)),
        flush=np.unique(pairs[is_flush]),
    )


def _straddle(mesh: Mesh, pairs: Array, slack: Array) -> Array:
    """Return whether each second triangle has corners on both sides of the first one's plane."""
    heights = heights_over(mesh, pairs[:, 0], mesh.corners(pairs[:, 1]))
    return (heights.min(axis=1) < -slack) & (heights.max(axis=1) > slack)


def _spans(labels: Array, points: Array) -> tuple[Array, Array]:
    """Return, for each label, the segment between the extremes of its points; and how far from
    that they spread.
    """
    some = points[np.unique(labels, return_index=True)[1]]
    starts = points[cheapest_of_each(labels, -lengths(points - some[labels]))]
    offsets = points - starts[labels]
    ends = points[cheapest_of_each(labels, -lengths(offsets))]
    ways = (ends - starts) / lengths(ends - starts).clip(1e-300)[:, None]
    breadths = np.zeros(len(ends))
    np.maximum.at(breadths, labels, lengths(np.cross(offsets, ways[labels])))
    return np.stack([starts, ends], axis=1), breadths
