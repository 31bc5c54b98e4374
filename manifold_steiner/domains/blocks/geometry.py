"""The geometry of a large raster: flat blocks in the plan, and corridors for its network."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.blocks.pixels import Pixels
from ...geometry.blocks.pyramid import Pyramid
from ...geometry.mesh import Mesh
from ...maps.plan import Plan
from ...problem.supplies import Supplies
from ...routing.routers.base import Router
from ...routing.routers.pyramid import PyramidRouter
from ...routing.routers.true_ground import TrueGround
from ...support import datasets
from ...support.arrays import Array
from ...support.datasets import Dataset
from ..coordinates import Coordinates
from ..export import Export
from ..free_sets import FreeSets
from ..geometries.surface import SurfaceGeometry, on_reachable
from ..triangulation import of_window


@dataclass(frozen=True, eq=False)
class OnPlan(Coordinates):
    """The map's coordinates, where the work is done in columns and rows."""

    plan: Plan
    pixels: Pixels

    def on_map(self, points: Array) -> Array:
        """Return points (count, 3) of the plan in the map's x and y.

        Only the triangles of the zero-cost edges rise above the plan; they keep their shape.
        """
        return np.column_stack([self.plan.to_map(points), points[:, 2] * self._width])

    @property
    def _width(self) -> float:
        """That of a pixel, in the map's unit."""
        return float(np.sqrt(abs(np.linalg.det(self.plan.steps))))

    def stored(self, points: Array) -> Array:
        points = self.units.outward(points)
        return np.column_stack([self.plan.to_map(points), points[:, 2] * self.plan.pixel])

    def restored(self, points: Array) -> Array:
        places = np.column_stack([self.plan.from_map(points), points[:, 2] / self.plan.pixel])
        return self.units.inward(places)

    def shown(self, mesh: Mesh) -> Mesh:
        places = self.units.outward(mesh.points)
        about_metres = self.plan.to_map(places) * self.plan.frame.scale
        heights = self.pixels.heights_at(places) * self.plan.pixel
        points = np.column_stack([about_metres, heights]) / self.units.length
        return replace(mesh, points=points, metric=None)

    def outward(self, points: Array) -> Array:
        return points * self.units.length / [*self.plan.frame.scale, 1]

    def describe(self, point: Array) -> str:
        x, y, _ = self.stored(point[None])[0]
        return f"({x:.9g}, {y:.9g})"

    def metric_on_map(self, metric: Array | None) -> Array | None:
        """Return (cells or 1, 3, 3) the metric in metres for steps in the map's x and y, from that
        of a mesh in the plan. None if those are true lengths.
        """
        steps = np.diag([0, 0, 1 / self._width])
        steps[:2, :2] = np.linalg.inv(self.plan.steps)
        own = np.eye(3)[None] if metric is None else metric[:, 0]
        found = self.plan.pixel**2 * steps @ own @ steps.T
        return None if np.abs(found - np.eye(3)).max() < 1e-12 else found


@dataclass(frozen=True, eq=False)
class BlockGeometry(SurfaceGeometry):
    """The cost of each cell of its `surface` is only the factor of its zone."""

    site_nodes: Array  # the vertex of each row of the user's table; `nodes` may lose some rows
    pyramid: Pyramid
    ground: TrueGround
    coordinates: OnPlan
    overview: Dataset

    def router(
        self, free: FreeSets, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> Router:
        arguments = self.pyramid, self._rows, self.ground, self.units
        return PyramidRouter(*arguments, supplies, hub, stopped)

    @property
    def _rows(self) -> Array:
        """(terminals,) the row of each in the user's table."""
        vertices, first_rows = np.unique(self.site_nodes, return_index=True)
        return first_rows[vertices.searchsorted(self.nodes)]

    def export(self, router: Router, free: FreeSets) -> Export:
        """Return the network as its corridor delivers it, so it is in the map's coordinates."""
        assert isinstance(router, PyramidRouter)
        corridor = router.route.corridor
        triangles = of_window(corridor.window, self.ground.extent.survey.layers)
        domain = triangles.composed(*on_reachable(corridor.ground))
        export = domain.keeping(self._rows).export(router.route.router)
        points = self.coordinates.on_map(self.units.outward(self.surface.points))
        blocks = free.marked(datasets.polydata(points, self.surface.cells, cost=self.factors))
        annex = export.annex | {"pixels": export.surface, "blocks": blocks}
        geometry = "map blocks" if export.geometry == "map" else "blocks"
        return replace(export, geometry=geometry, surface=self.overview, annex=annex, slopes=None)

    def export_mesh(self, mesh: Mesh) -> Dataset:
        """Return the grid in the map's x and y, with costs for a metre, as the raster has them."""
        points, metric = self.coordinates.on_map(mesh.points), mesh.metric
        cost = mesh.cost / self.coordinates.plan.pixel
        grid = super().export_mesh(Mesh(points, mesh.cells, mesh.origin, cost))
        if (on_map := self.coordinates.metric_on_map(metric)) is not None:
            grid.cell_data["metric"] = np.broadcast_to(on_map.reshape(-1, 9), (len(cost), 9)).copy()
        return grid
