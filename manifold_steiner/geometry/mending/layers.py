"""A mesh that is being mended, which knows how many of the file's faces lie on each triangle."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, components, first_of_each
from ..mesh import Mesh
from ..orientation import edge_directions, shared_sides

_FOLDED = 0.999  # the cosine of the angle below which two triangles on an edge lie on each other


@dataclass(frozen=True, eq=False)
class Layered:
    """The mesh's `origin` indexes the two tables, so they hold however its cells are cut."""

    mesh: Mesh
    faces: Array  # the source's face
    layers: Array  # one, and more where faces coincide

    @classmethod
    def of(cls, mesh: Mesh) -> "Layered":
        """Return a mesh whose `origin` is the source's faces, with one layer on each cell."""
        numbered = replace(mesh, origin=np.arange(len(mesh.cells)))
        return cls(numbered, mesh.origin, np.ones(len(mesh.cells), np.int64))

    @property
    def cell_faces(self) -> Array:
        return self.faces[self.mesh.origin]

    @property
    def cell_layers(self) -> Array:
        return self.layers[self.mesh.origin]

    @cached_property
    def sheets(self) -> "Sheets":
        return sheets_of(self.mesh)

    def with_layers(self, layers: Array, keep: Array) -> "Layered":
        """Return the flagged cells, with a new number of `layers` (cells,) on each."""
        mesh = replace(self.mesh.part(keep), origin=np.arange(keep.sum()))
        return Layered(mesh, self.cell_faces[keep], layers[keep])

    def recut(self, mesh: Mesh) -> "Layered":
        """Return it on a mesh that was made from its own.

        Triangles with a repeated vertex are dropped, and the cheapest stands for equal ones.
        """
        found, ordered = replace(self, mesh=mesh), np.sort(mesh.cells, axis=1)
        order = np.lexsort((mesh.cost, *ordered.T))
        is_first = np.diff(ordered[order], axis=0, prepend=-1).any(axis=1)
        keep = np.diff(ordered, axis=1).min(axis=1, initial=1) > 0
        keep[order[~is_first]] = False
        if keep.all():
            return found
        layers = np.zeros(len(order), np.int64)
        layers[order[is_first]] = np.add.reduceat(
            found.cell_layers[order], np.flatnonzero(is_first)
        )
        return found.with_layers(layers, keep)

    def welded(self, pairs: Array) -> "Layered":
        """Return it with each of some pairs of vertices as one, which has the lower number."""
        if not len(pairs):
            return self
        leader = first_of_each(components(pairs, len(self.mesh.points)))
        return self.recut(replace(self.mesh, cells=leader[self.mesh.cells]))


class Sheets(NamedTuple):
    """A sheet goes on across each edge with two triangles, unless it folds back on itself there."""

    labels: Array  # (cells,)
    is_seam: Array  # (edges,) whether one ends there


def sheets_of(mesh: Mesh) -> Sheets:
    with np.errstate(all="ignore"):  # a flat cell has no normal, and ends its sheet
        sides, normals = shared_sides(mesh), mesh.normals
    cosines = np.vecdot(normals[sides[:, 0] // 3], normals[sides[:, 1] // 3])
    sides = sides[cosines * edge_directions(mesh).ravel()[sides].prod(axis=1) < _FOLDED]
    is_seam = np.ones(len(mesh.edges), bool)
    is_seam[mesh.cell_edges.ravel()[sides[:, 0]]] = False
    return Sheets(components(sides // 3, len(mesh.cells)), is_seam)
