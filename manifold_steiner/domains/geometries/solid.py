"""A solid of tetrahedra, through which the network runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.curved.medium import QUADRATURE_WEIGHTS, quadrature
from ...geometry.curved.solid_medium import SolidMedium
from ...geometry.mesh import Mesh
from ...geometry.placed import PlacedMesh
from ...problem.supplies import Supplies
from ...routing.routers.base import Router
from ...routing.routers.lifted import MediumRouter
from ...routing.routers.solid import SolidRouter
from ...routing.skeleton import Skeleton, merge_within_cells, one_way
from ...support import datasets
from ...support.datasets import Dataset
from ..export import Export, Slopes, surface_dataset
from ..free_sets import FreeSets
from ..pricing import well_priced
from .base import Geometry


@dataclass(frozen=True, eq=False)
class SolidGeometry(Geometry[Mesh, Router]):
    solid: (
        Mesh  # the open cells that are joined to the terminals; its `origin` is the input's cells
    )
    mesh: Mesh  # the same with the terminals as vertices; its `origin` is the cells of `solid`

    @property
    def given_cells(self) -> int:
        return len(self.mesh.cells)

    def first_mesh(self, free: FreeSets) -> PlacedMesh[Mesh]:
        return PlacedMesh(self.mesh, self.nodes)

    def router(
        self, free: FreeSets, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> Router:
        return SolidRouter(self.mesh, self.nodes, supplies, hub, stopped)

    def export(self, router: Router, free: FreeSets) -> Export:
        assert isinstance(router, SolidRouter)
        route = router.skeleton.within(router.mesh.origin)
        return self._exported(merge_within_cells(route, len(self.nodes)))

    def _exported(self, route: Skeleton) -> Export:
        """Return a network on the cells of `solid` in the user's units, at those cells' costs."""
        route = replace(route, points=self.units.outward(route.points))
        solid = self.solid.in_units(self.units)
        cells = datasets.grid(
            "tetra", solid.points, solid.cells, face=solid.origin, cost=solid.cost
        )
        return Export(
            "volume",
            route,
            route.lengths,
            solid.cost[route.cells],
            surface_dataset(solid.boundary.subset()),
            solid.origin[route.cells],
            annex={"volume": cells},
            slopes=Slopes(route.lengths[:, None]),
        )

    def export_mesh(self, mesh: Mesh) -> Dataset:
        grid = super().export_mesh(mesh)
        grid.cell_data["tetrahedron"] = mesh.origin
        return grid


@dataclass(frozen=True, eq=False)
class GradedGeometry(SolidGeometry):
    """A solid whose cost varies within its cells."""

    medium: SolidMedium

    def router(
        self, free: FreeSets, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> Router:
        return MediumRouter(self.medium, SolidRouter(self.mesh, self.nodes, supplies, hub, stopped))

    def export(self, router: Router, free: FreeSets) -> Export:
        route = router.skeleton.contract(router.skeleton.lengths == 0, len(self.nodes))
        route = one_way(well_priced(route, self.medium), router.supplies)
        export, points = self._exported(route), quadrature(route.points[route.edges])
        samples, spots = (
            self.medium.samples(route.cells, points),
            self.medium.spots(route.cells, points),
        )
        lines = datasets.polydata(export.skeleton.points, route.edges, samples=samples)
        lines.cell_data["face"] = export.faces
        weights = np.outer(export.lengths, QUADRATURE_WEIGHTS)
        return replace(
            export,
            geometry="graded volume",
            unit_costs=export.unit_costs * (samples @ QUADRATURE_WEIGHTS),
            annex=export.annex | {"route": lines},
            slopes=Slopes(weights, spots=self.medium.locate(spots)),
        )
