"""A cost that varies within cells or with the direction: a function, a metric, curved cells."""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.curved.medium import Medium
from ..geometry.curved.metrics import fitted, lowered
from ..geometry.curved.scatter import Witnesses
from ..geometry.locate import Locator
from ..geometry.mesh import Mesh
from ..geometry.placed import CostBounds, PlacedMesh
from ..geometry.polygons import Polygons
from ..geometry.refinement.bisection import bisect
from ..readers.cost_fields import Fields
from ..support.arrays import Array
from ..support.datasets import Dataset
from .cost import Cost
from .geometries.charted import ChartGeometry, with_samples
from .geometries.surface import SurfaceGeometry

_LEAST_CELLS = 2000  # on which a function is sampled, so that it has few dips between the samples
_LEAST_KEPT = 0.9  # a cell that proves less of its cost is cut before it is used
_MOST_LEVELS = 6  # of that; no cell that holds a jump or a pole ever passes


@dataclass(frozen=True, eq=False)
class VaryingCost(Cost):
    medium: Medium  # on the surface of the geometry
    witnesses: Witnesses | None  # if it is sampled
    allowance: float = 0.0  # the share by which the medium may overstate a true length

    @property
    def is_sampled(self) -> bool:
        return self.medium.is_sampled

    def bounded(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        return replace(placed, lower=self._lowered)

    def _lowered(self, mesh: Mesh, degree: int) -> CostBounds:
        bounds = lowered(self.medium, mesh, degree)
        if self.witnesses is not None:
            bounds = self.witnesses.heeded(self.medium, bounds)
        metric = bounds.mesh.metric * (1 - self.allowance) ** 2
        return bounds._replace(mesh=replace(bounds.mesh, metric=metric))

    def fit(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        return self.bounded(replace(placed, mesh=fitted(self.medium, placed.mesh)))

    def fit_remeshed(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        origin = Locator(self.medium.surface).nearest(placed.mesh.centres)[0]
        return self.fit(replace(placed, mesh=replace(placed.mesh, origin=origin)))

    def recorded(self, grid: Dataset, mesh: Mesh) -> Dataset:
        count = len(mesh.cells)
        assert mesh.metric is not None
        grid.cell_data["metric"] = np.broadcast_to(mesh.metric, (count, 3, 3, 3)).reshape(count, -1)
        grid.field_data["order"] = [self.medium.order]
        nodes = self.medium.nodes(replace(mesh, points=self.medium.units.inward(mesh.points)))
        return with_samples(grid, self.medium, mesh.origin, nodes)


def with_varying_cost(
    geometry: SurfaceGeometry, model: Polygons, fields: Fields
) -> tuple[ChartGeometry, VaryingCost]:
    """Return the geometry, rescaled and cut finely enough for the cost; and that cost.

    `model` has the flat polygons that the geometry's `surface.origin` refers to.
    """
    surface, units, own = geometry.surface, geometry.units, geometry.surface.origin
    corners = _corners_in(model, surface.in_units(units))
    coordinates = None if model.chart is None else model.chart.coordinates.within(own, corners)
    metric = None if fields.metric is None else fields.metric[own]
    medium = Medium(surface, units, corners, coordinates, metric, fields.sampler, fields.is_linear)

    typical = float(np.median(fitted(medium, geometry.mesh).magnitudes))
    units = replace(units, cost=units.cost * typical)
    surface = replace(surface, cost=surface.cost / typical)
    medium = replace(medium, surface=surface, units=units)
    mesh, witnesses = _resolved(medium, replace(geometry.mesh, cost=geometry.mesh.cost / typical))
    rescaled = replace(geometry, units=units, surface=surface, mesh=mesh)
    charted = ChartGeometry(
        **vars(rescaled),
        medium=medium,
        faces=model.faces[own],
        metric_sampler=fields.metric_sampler,
    )
    return charted, VaryingCost(medium, witnesses)


def _corners_in(polygons: Polygons, surface: Mesh) -> Array:
    """Return (cells, 3, 3) the corners of each mended cell, barycentric in its polygon if a
    triangle.
    """
    if (polygons.sizes != 3).any():
        return np.broadcast_to(np.eye(3), (len(surface.cells), 3, 3))
    given = Mesh.plain(polygons.points, polygons.corners.reshape(-1, 3))
    places = surface.corners().reshape(-1, 3)
    return given.barycentric(np.repeat(surface.origin, 3), places).reshape(-1, 3, 3)


def _resolved(medium: Medium, mesh: Mesh) -> tuple[Mesh, Witnesses | None]:
    """Return the mesh, bisected until it shows how the medium varies; and any witnesses."""
    mesh, size = fitted(medium, mesh), mesh.volumes.sum() / _LEAST_CELLS
    while medium.is_sampled and (marked := mesh.volumes > 2 * size).any():
        mesh = bisect(mesh, marked)[0]
    witnesses = None
    if medium.is_sampled:
        witnesses = Witnesses.of(medium, mesh)
        mesh = witnesses.resolving(medium, mesh)
    most = 2 * len(mesh.cells) + _LEAST_CELLS
    for _ in range(0 if medium.is_even else _MOST_LEVELS):
        marked = lowered(medium, mesh, 2).kept < _LEAST_KEPT
        if not marked.any() or len(mesh.cells) + 2 * marked.sum() > most:
            break
        mesh = bisect(mesh, marked)[0]
    return fitted(medium, mesh), witnesses
