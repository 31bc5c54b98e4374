"""A domain scaled to unit size, with the terminals on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, lengths
from .._domains.box import Box
from .._domains.graph import Graph
from .._domains.mesh import Mesh
from .._domains.shapes import Shape


@dataclass(frozen=True, eq=False)
class Units:
    """The user's units, in which a result is given."""

    centre: Array
    length: float
    cost: float = 1.0  # per unit length

    @classmethod
    def around(cls, points: Array, cost: float = 1.0) -> "Units":
        low, high = points.min(axis=0), points.max(axis=0)
        return cls((low + high) / 2, float((high - low).max()) or 1.0, cost)

    def inward(self, points: Array) -> Array:
        return (points - self.centre) / self.length

    def outward(self, points: Array) -> Array:
        return points * self.length + self.centre

    def describe(self, point: Array) -> str:
        return "(" + ", ".join(f"{value:.9g}" for value in self.outward(point)) + ")"


@dataclass(frozen=True, eq=False)
class Site:
    """Rows that coincide have the same entry of `nodes`."""

    units: Units
    places: Array  # (terminals, 3)
    nodes: Array  # (terminals,) vertices of the site's mesh or graph
    notes: list[str]


@dataclass(frozen=True, eq=False)
class SurfaceSite(Site):
    surface: Mesh  # the mended input; its `origin` is the file's face ids
    mesh: Mesh  # the same with the terminals as vertices; its `origin` is the cells of `surface`
    shape: Shape | None = None  # the exact surface, if it is a built-in one

    def project(self, points: Array) -> Array:
        assert self.shape is not None
        return self.units.inward(self.shape.project(self.units.outward(points)))

    def arcs(self, chords: Array) -> Array:
        """The lengths on the exact shape of segments, shape (segments, 2, 3), near it."""
        along = np.linspace(chords[:, 0], chords[:, 1], 9)
        return lengths(
            np.diff(self.project(along.reshape(-1, 3)).reshape(along.shape), axis=0)
        ).sum(axis=0)


@dataclass(frozen=True, eq=False)
class BoxSite(Site):
    box: Box


@dataclass(frozen=True, eq=False)
class GraphSite(Site):
    graph: Graph  # its lengths are in units of `units.length` × `units.cost`
    labels: list[Any]  # the user's name for each node
