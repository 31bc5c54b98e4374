"""What a domain asks of its geometry."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ...geometry.mesh import Mesh
from ...geometry.placed import Cells, PlacedMesh
from ...problem.supplies import Supplies
from ...problem.units import Units
from ...routing.routers.base import Router
from ...support import datasets
from ...support.arrays import Array
from ...support.datasets import Dataset
from ..export import Export
from ..free_sets import FreeSets

AnyRouter = TypeVar("AnyRouter", bound=Router)


@dataclass(frozen=True, eq=False)
class Geometry(ABC, Generic[Cells, AnyRouter]):
    """A mesh, a smooth shape, a box or a graph, scaled to unit size, with the terminals on it."""

    units: Units
    places: Array  # (terminals, 3)
    nodes: Array  # (terminals,) equal where they coincide
    notes: list[str]

    @abstractmethod
    def first_mesh(self, free: FreeSets) -> PlacedMesh[Cells]:
        """Return the cells on which the relaxation starts."""

    def fit(self, placed: PlacedMesh[Cells]) -> PlacedMesh[Cells]:
        """Return a bisected mesh, put back on the geometry. It leaves only a curved one."""
        return placed

    def fit_remeshed(self, placed: PlacedMesh[Cells]) -> PlacedMesh[Cells]:
        """Return a mesh from Mmg, put back on the geometry, with the drift that remains."""
        return replace(placed, drift=0.0)

    @abstractmethod
    def router(
        self, free: FreeSets, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> AnyRouter:
        """Return a router that gives each piece its true price."""

    @abstractmethod
    def export(self, router: AnyRouter, free: FreeSets) -> Export:
        """Return that router's network, in the user's units."""

    def export_mesh(self, mesh: Cells) -> Dataset:
        """Return a certificate's mesh, which is in the user's units, as a PyVista grid."""
        assert isinstance(mesh, Mesh)
        kind = "quadratic_triangle" if mesh.dimension == 2 else "quadratic_tetra"
        return datasets.grid(kind, mesh.quadratic_points, mesh.quadratic_cells, cost=mesh.cost)

    def shown(self, mesh: Mesh) -> Mesh:
        """Return the mesh with each cell where it truly is, if the cells are only a model."""
        return mesh

    def distances(self, free: FreeSets) -> Array | None:
        """Return (terminals, terminals) their distances, if those need no mesh."""
        return None

    @property
    def given_cells(self) -> int:
        """The number of cells of the user's own mesh or graph; zero in a built-in domain."""
        return 0
