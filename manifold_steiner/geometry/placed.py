"""Cells with the terminals on them."""

from dataclasses import dataclass
from typing import Generic, TypeVar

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
    stand_in: bool = False  # whether it is only near the domain, and the next one elsewhere
