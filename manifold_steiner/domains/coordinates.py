"""The user's coordinates, in which a result is delivered. The work is done in true lengths."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry.curved.shapes import Shape
from ..geometry.mesh import Mesh
from ..maps.frames import Frame
from ..maps.longitudes import from_ellipsoid, per_degree
from ..problem.supplies import Supplies
from ..problem.units import Units
from ..support import datasets
from ..support.arrays import Array
from .export import Export


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Coordinates that are true lengths, so that only the units have to be undone."""

    units: Units

    def delivered(self, export: Export, supplies: Supplies) -> Export:
        """Return a network, which comes in true lengths, in these coordinates."""
        return export

    def shown(self, mesh: Mesh) -> Mesh:
        """Return a mesh laid out as in these coordinates, but still of about unit size."""
        return mesh

    def outward(self, points: Array) -> Array:
        """Return the points of such a mesh in these coordinates."""
        return self.units.outward(points)

    def gradients(self, points: Array, gradients: Array) -> Array:
        """Return gradients by true lengths, at points in those, as gradients by these
        coordinates.
        """
        return gradients

    def stored(self, points: Array) -> Array:
        """Return points of the domain in a form that does not depend on where the terminals are."""
        return self.units.outward(points)

    def restored(self, points: Array) -> Array:
        """Return `stored` points, of this solve or an earlier one, in the domain's units."""
        return self.units.inward(points)

    def describe(self, point: Array) -> str:
        """Return a point of the domain as a message gives it."""
        return self.units.describe(point)


@dataclass(frozen=True, eq=False)
class OnShape(Coordinates):
    """Points of a smooth shape, where the work is done on curved cells that hug it."""

    shape: Shape

    def delivered(self, export: Export, supplies: Supplies) -> Export:
        skeleton = replace(export.skeleton, points=self.shape.project(export.skeleton.points))
        return replace(export, skeleton=skeleton, details={"shape": self.shape.name})


class OnEarth(Coordinates):
    """The angles of points on the ellipsoid. The network in metres goes into `route.vtp`."""

    def delivered(self, export: Export, supplies: Supplies) -> Export:
        export = export.one_way(supplies)
        route = export.skeleton
        skeleton = replace(route, points=from_ellipsoid(route.points))
        annex = {"route": datasets.polydata(route.points, route.edges)}
        return replace(export, skeleton=skeleton, annex=annex)

    def gradients(self, points: Array, gradients: Array) -> Array:
        return per_degree(points, gradients)


@dataclass(frozen=True, eq=False)
class OnMap(Coordinates):
    """A raster's own coordinates. If they are not metres, the surface and the network in metres
    go into `chart.vtp` and `route.vtp`.
    """

    surface: Mesh  # in the domain's units
    frame: Frame
    in_metres: bool  # whether the map's unit is known

    @cached_property
    def _plan(self) -> Mesh:
        """The surface in the map's coordinates."""
        return replace(self.surface, points=self.stored(self.surface.points))

    def stored(self, points: Array) -> Array:
        return self.frame.from_metres(self.units.outward(points))

    def restored(self, points: Array) -> Array:
        return self.units.inward(self.frame.to_metres(points))

    def gradients(self, points: Array, gradients: Array) -> Array:
        if self.frame.is_plain:
            return gradients
        jacobians = self.frame.jacobians(self.frame.from_metres(points))
        return np.einsum("pxa,px->pa", jacobians, gradients)

    def delivered(self, export: Export, supplies: Supplies) -> Export:
        about = {"scale": self.frame.scale.tolist(), "metres": self.in_metres}
        export = replace(export, details={"map": about})
        if export.geometry == "chart":
            export = replace(export, geometry="charted map")
        elif not self.frame.is_plain:
            export = replace(export, geometry="map")
        if self.frame.is_plain:
            return export

        export = export.one_way(supplies)
        route = export.skeleton
        assert export.surface is not None
        chart, plan = export.surface.copy(), export.surface.copy()
        chart.cell_data["face"] = np.arange(chart.n_cells)
        plan.points = self._plan.points
        lines = datasets.polydata(route.points, route.edges, face=route.cells)
        annex = {"chart": chart, "route": lines} | export.annex
        images = self._images(self.units.inward(route.points), route.edges, route.cells)
        return replace(export, skeleton=replace(route, points=images), surface=plan, annex=annex)

    def _images(self, points: Array, edges: Array, cells: Array) -> Array:
        """Return a network's points on the plan. Each of its `edges` lies in one of the `cells`."""
        homes = np.full(len(points), -1)
        homes[edges] = cells[:, None]
        images = self.stored(points)
        (known,) = np.nonzero(homes >= 0)
        weights = self.surface.barycentric(homes[known], points[known])
        images[known] = self._plan.position(homes[known], weights)
        return images

    def shown(self, mesh: Mesh) -> Mesh:
        if self.frame.is_plain:
            return mesh
        about_metres = self.stored(mesh.points) * [*self.frame.scale, 1]
        return replace(mesh, points=about_metres / self.units.length, metric=None)

    def outward(self, points: Array) -> Array:
        if self.frame.is_plain:
            return self.units.outward(points)
        return points * self.units.length / [*self.frame.scale, 1]

    def describe(self, point: Array) -> str:
        x, y, _ = self.stored(point[None])[0]
        return f"({x:.9g}, {y:.9g})"
