"""Cells with the terminals on them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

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
    # Where flat cells misjudge the domain: takes the mesh and the degree, and gives `proving` and
    # the share of its true cost that each cell keeps there.
    lower: Callable[[Any, int], tuple[Any, Array]] | None = None
    degree: int = 2  # of the potentials on it, or of those that would take as much memory
    locality: Any = None  # the patches of a scheme with local potentials

    @cached_property
    def _lowered(self) -> tuple[Cells, Array]:
        if self.lower is None:
            return self.mesh, np.ones(len(self.mesh.cells))
        return self.lower(self.mesh, self.degree)

    @property
    def proving(self) -> Cells:
        """With the costs for which a bound on the mesh is a bound on the domain."""
        return self._lowered[0]

    @property
    def losses(self) -> Array:
        """(cells,) the share of its energy that each loses by that."""
        return 1 - self._lowered[1]
