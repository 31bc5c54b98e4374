"""Cells with the terminals on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

from ..support.arrays import Array
from .graph import Graph
from .mesh import Mesh

Cells = TypeVar("Cells", Mesh, Graph)


@dataclass(frozen=True, eq=False)
class PlacedMesh(Generic[Cells]):
    """A mesh, or a graph, that has the terminals among its vertices."""

    mesh: Cells
    terminals: Array
    drift: float | None = None  # how far Mmg has moved the surface, if it has remeshed it
    stand_in: bool = False  # whether it is only near the domain, so that it proves nothing of it
    stretch: Array | None = None  # (cells,) on a curved domain, the least of the map onto that
    degree: int = 2  # of the potentials on it, or of those that would take as much memory
    locality: Any = None  # the patches of a scheme with local potentials

    @cached_property
    def proving(self) -> Cells:
        """With the costs for which a bound on the mesh is a bound on the domain."""
        mesh: Any = self.mesh
        return mesh if self.stretch is None else replace(mesh, cost=mesh.cost * self.stretch)
