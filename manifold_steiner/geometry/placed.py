"""Cells with the terminals on them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..problem.coupling import Coupling
from ..problem.units import Units
from ..support.arrays import Array, consecutive
from .graph import Graph
from .mesh import Mesh

Cells = TypeVar("Cells", Mesh, Graph)


class CostBounds(NamedTuple, Generic[Cells]):
    """A domain's cost on some cells, from below and from above."""

    mesh: Cells  # the cells, with costs that are nowhere above the domain's
    kept: Array  # (cells,) the share of its true cost that each keeps
    borders: Array  # (cells,) no less than the true price of a unit mass once round each
    may_hide_wall: Array | None = None  # (cells,) where they are blocks of open and no-go pixels

    @classmethod
    def exact(cls, mesh: Cells) -> "CostBounds[Cells]":
        """Return those of cells that have the domain's own costs."""
        return cls(mesh, np.ones(len(mesh.cells)), mesh.borders)


# It takes a mesh, and the degree of its potentials.
Lowering = Callable[[Cells, int], CostBounds[Cells]]


@dataclass(frozen=True, eq=False)
class PlacedMesh(Generic[Cells]):
    """A mesh, or a graph, that has the terminals among its vertices."""

    mesh: Cells
    terminals: Array
    drift: float | None = None  # how far Mmg has moved the surface, if it has remeshed it
    stand_in: bool = False  # whether it is only near the domain, so that it proves nothing of it
    lower: Lowering[Cells] | None = None  # where flat cells of one cost misjudge the domain
    # (links, 2) nodes that are joined for nothing, by a way that is no cell of the mesh
    tied: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    degree: int = 2  # of the potentials on it, or of those that would take as much memory
    locality: Any = None  # the patches of a scheme with local potentials

    @cached_property
    def cost_bounds(self) -> CostBounds[Cells]:
        if self.lower is None:
            return CostBounds.exact(self.mesh)
        return self.lower(self.mesh, self.degree)

    @property
    def proving(self) -> Cells:
        """The mesh with the costs for which a bound on it is a bound on the domain."""
        return self.cost_bounds.mesh

    @property
    def free(self) -> Array:
        """(cells,) of a mesh: where the proof has no cost, which a stretch of zero is not."""
        mesh: Any = self.proving
        return (mesh.cost == 0) & (self.losses < 1)

    @property
    def is_near(self) -> Array:
        """(vertices,) all of them, but on a domain that is far wider than the terminals' span.

        There the terminals set the unit of length, and these are within one unit of them.
        """
        if isinstance(self.mesh, Graph):  # its points keep the user's coordinates
            return np.ones(len(self.mesh.points), bool)
        return np.asarray(np.abs(self.mesh.points).max(axis=1) <= 1)

    @property
    def site(self) -> float:
        """The measure of the terminals' surroundings on such a domain, and infinity on others."""
        span = np.ptp(self.mesh.points[self.terminals], axis=0).max()
        return np.inf if self.is_near.all() else float(2 * span) ** self.mesh.dimension

    def tolls(self, coupling: Coupling) -> Array:
        """Return (cells,) the most that an optimal network for a coupling spends in each."""
        return self.cost_bounds.borders * coupling.tariff.price(np.abs(coupling.masses).sum())

    def in_units(self, units: Units) -> "PlacedMesh[Cells]":
        """Return the cells that prove a bound, in the user's units."""
        own = self.cost_bounds
        borders = own.borders * units.length * units.cost
        moved = own._replace(mesh=own.mesh.in_units(units), borders=borders)
        return PlacedMesh(moved.mesh, self.terminals, lower=lambda *_: moved, tied=self.tied)

    def ties(self, outlets: Array) -> Array:
        """Return (links, 2) nodes at which each potential is equal, with those of some
        terminals.
        """
        return np.vstack([self.tied, consecutive(self.terminals[outlets])])

    @property
    def losses(self) -> Array:
        """(cells,) the share of its energy that each loses by that."""
        return 1 - self.cost_bounds.kept
