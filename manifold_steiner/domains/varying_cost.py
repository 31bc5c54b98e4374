"""A cost that varies within cells or with the direction: a function, a metric, curved cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry.curved.chart import cut_open
from ..geometry.curved.medium import QUADRATURE_WEIGHTS, Medium, Sampler
from ..geometry.curved.metrics import fitted, lowered
from ..geometry.curved.scatter import Witnesses
from ..geometry.locate import Locator
from ..geometry.mesh import Mesh
from ..geometry.placed import CostBounds, PlacedMesh
from ..geometry.polygons import Polygons
from ..geometry.refinement.bisection import bisect
from ..problem.supplies import Supplies
from ..readers.cost_fields import Fields
from ..routing.routers.base import Router
from ..routing.routers.lifted import MediumRouter
from ..routing.skeleton import Skeleton, divided, merge_within_cells, one_way
from ..support import datasets
from ..support.arrays import Array, lengths
from .cost import Cost
from .export import Export, Slopes, surface_dataset
from .free_sets import FreeSets
from .geometries.base import Geometry
from .geometries.surface import SurfaceGeometry

_LEAST_CELLS = 2000  # on which a function is sampled, so that it has few dips between the samples
_LEAST_KEPT = 0.9  # a cell that proves less of its cost is cut before it is used
_MOST_LEVELS = 6  # of that; no cell that holds a jump or a pole ever passes
_CHORD = 1e-6  # the share by which a piece's arc may exceed its chord
_PROBE = 1e-4  # of a piece: so short a part has the price at one point
_SIMPSON = 0, (1 - _PROBE) / 2, 1 - _PROBE
_SAMPLED = (
    "bound: it rests on samples of the cost and the metric, at 15 or more points of each cell and "
    "200,000 scattered ones; a dip that falls between them all would be missed"
)


@dataclass(frozen=True, eq=False)
class VaryingCost(Cost):
    medium: Medium  # on the surface of the geometry
    faces: Array  # the input face under each cell of that surface
    metric_sampler: Sampler | None  # the medium's sampler, without the cost function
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

    def router(
        self,
        geometry: Geometry,
        free: FreeSets,
        supplies: Supplies,
        hub: int,
        stopped: Callable[[], bool],
    ) -> Router:
        assert isinstance(geometry, SurfaceGeometry)
        return MediumRouter(self.medium, geometry.mesh, geometry.nodes, supplies, hub, stopped)

    def shown(self, mesh: Mesh) -> Mesh:
        if self.medium.coordinates is None:
            return mesh
        images = self.medium.units.inward(self.medium.images(mesh.origin, mesh.corners()))
        points, cells = cut_open(mesh.cells, images, len(mesh.points))
        return replace(mesh, points=points, cells=cells, metric=None)

    def export(self, geometry: Geometry, free: FreeSets, router: Router) -> Export:
        assert isinstance(geometry, SurfaceGeometry)
        medium, units = self.medium, self.medium.units
        route = geometry.on_edges(router.skeleton, free)
        route = one_way(self._in_short_pieces(route, len(geometry.nodes)), router.supplies)
        ends, cells = route.points[route.edges], route.cells
        sizes, prices = medium.measure(cells, ends)
        points, edges = cut_open(route.edges, medium.images(cells, ends), len(route.points))
        seams = np.unique(np.stack([route.edges, edges], axis=2)[route.edges != edges], axis=0)

        model = replace(medium.surface, origin=np.arange(len(self.faces)))
        surface = replace(self.shown(model), origin=self.faces).in_units(units)
        chart = free.marked(self._chart_file(model))
        return Export(
            "chart",
            replace(route, points=points, edges=edges),
            sizes * units.length,
            prices / sizes * units.cost,
            free.marked(surface_dataset(surface)),
            self.faces[cells],
            notes=[_SAMPLED] if medium.is_sampled else [],
            seams=seams if len(seams) else None,
            annex={"chart": chart, "route": self._route_file(route)},
            slopes=self._slopes(cells, ends, geometry.factors),
        )

    def _slopes(self, cells: Array, ends: Array, factors: Array) -> Slopes:
        """Return the slopes of straight pieces (n, 2, 3) in the given cells."""
        surface = replace(self.medium.surface, cost=factors)
        bare = replace(self.medium, surface=surface, sampler=self.metric_sampler)
        prices = bare.measure(cells, ends)[1] * bare.units.length
        points, middles = bare.quadrature(ends), ends.mean(axis=1, keepdims=True)
        metric = None if bare.metric is None else bare.metric[cells]
        if bare.sampler is not None:
            metric = bare.samples(cells, middles).reshape(-1, 3, 3)
        spots = bare.spots(cells, points, bare.images(cells, points))
        return Slopes(
            np.outer(prices, QUADRATURE_WEIGHTS), bare.normals(cells, ends), metric, spots
        )

    def input_faces(self, surface: Mesh) -> Array:
        return self.faces

    def _in_short_pieces(self, route: Skeleton, terminals: int) -> Skeleton:
        """Return the network in pieces so short that each is straight, and is priced exactly."""
        if self.medium.is_even:
            return merge_within_cells(route, terminals)
        route = route.contract(route.lengths == 0, terminals)
        ends = route.points[route.edges]
        chords = lengths(np.diff(self.medium.images(route.cells, ends), axis=1)[:, 0])
        excess = self.medium.measure(route.cells, ends)[0] * self.medium.units.length - chords
        bends = (excess - 1e-12 * self.medium.units.length).clip(0) / chords.clip(1e-300)
        route = divided(route, np.ceil(np.sqrt(bends / _CHORD)).clip(1, 100).astype(np.int64))
        most = 3 * len(route.edges) + 1000
        while len(route.edges) < most and (rough := self._mispriced(route)).any():
            route = divided(route, 1 + rough)
        return route

    def _mispriced(self, route: Skeleton) -> Array:
        """Flag the pieces whose price by Simpson's rule is not their price by Gauss's.

        Gauss's alone would miss a jump near a piece's end.
        """
        ends = route.points[route.edges]
        prices = self.medium.measure(route.cells, ends)[1]
        spans = np.diff(ends, axis=1)
        probes = (ends[:, :1] + (at + _PROBE * np.array([[0], [1]])) * spans for at in _SIMPSON)
        first, middle, last = (self.medium.measure(route.cells, each)[1] for each in probes)
        return np.abs((first + 4 * middle + last) / (6 * _PROBE) - prices) > 1e-8 * prices.sum()

    def _chart_file(self, model: Mesh) -> Any:
        file = surface_dataset(model.in_units(self.medium.units))
        medium = self.medium
        count = len(model.cells)
        if medium.coordinates is not None:
            file.cell_data["coordinates"] = medium.coordinates.coefficients.reshape(count, -1)
        if medium.metric is not None:
            file.cell_data["metric"] = medium.metric.reshape(count, -1)
        return file

    def _route_file(self, route: Skeleton) -> Any:
        file = datasets.polydata(
            self.medium.units.outward(route.points), route.edges, face=route.cells
        )
        return self._sampled(file, route.cells, self.medium.quadrature(route.points[route.edges]))

    def _sampled(self, file: Any, cells: Array, points: Array) -> Any:
        if self.medium.sampler is not None:
            file.cell_data["samples"] = self.medium.samples(cells, points).reshape(len(cells), -1)
        return file

    def recorded(self, grid: Any, mesh: Mesh) -> Any:
        count = len(mesh.cells)
        assert mesh.metric is not None
        grid.cell_data["metric"] = np.broadcast_to(mesh.metric, (count, 3, 3, 3)).reshape(count, -1)
        grid.field_data["order"] = [self.medium.order]
        nodes = self.medium.nodes(replace(mesh, points=self.medium.units.inward(mesh.points)))
        return self._sampled(grid, mesh.origin, nodes)


def with_varying_cost(
    geometry: SurfaceGeometry, model: Polygons, fields: Fields
) -> tuple[SurfaceGeometry, VaryingCost]:
    """Return the geometry, rescaled and cut finely enough for the cost; and that cost.

    `model` has the flat polygons that the geometry's `surface.origin` refers to.
    """
    surface, units, own = geometry.surface, geometry.units, geometry.surface.origin
    corners = _corners_in(model, surface.in_units(units))
    coordinates = None if model.chart is None else model.chart.coordinates.within(own, corners)
    metric = None if fields.metric is None else fields.metric[own]
    medium = Medium(surface, units, corners, coordinates, metric, fields.sampler)

    typical = float(np.median(fitted(medium, geometry.mesh).magnitudes))
    units = replace(units, cost=units.cost * typical)
    surface = replace(surface, cost=surface.cost / typical)
    medium = replace(medium, surface=surface, units=units)
    mesh, witnesses = _resolved(medium, replace(geometry.mesh, cost=geometry.mesh.cost / typical))
    geometry = replace(geometry, units=units, surface=surface, mesh=mesh)
    return geometry, VaryingCost(medium, model.faces[own], fields.metric_sampler, witnesses)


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
