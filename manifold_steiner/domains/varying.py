"""A surface whose cells are curved or periodic, or have a metric or a cost that varies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from ..errors import InputError
from ..geometry.bisection import bisect
from ..geometry.chart import cut_open
from ..geometry.locate import Locator
from ..geometry.medium import Medium
from ..geometry.mesh import Mesh
from ..geometry.metrics import fitted, lowered
from ..geometry.placed import PlacedMesh
from ..geometry.polygons import Polygons, triangulate
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..problem.traffic import Traffic
from ..problem.units import Units
from ..routing.lifted_router import MediumRouter
from ..routing.skeleton import Skeleton, divided, merge_within_cells, one_way
from ..support import datasets
from ..support.arrays import Array, lengths
from .features import Features
from .fields import Fields, read_fields
from .ground import draped
from .placing import check_distances, positions
from .protocol import Domain, Export, Request
from .surface import SurfaceDomain, ground_of

_LEAST_CELLS = 2000  # on which a function is sampled, so that it has few dips between the samples
_LEAST_KEPT = 0.9  # a cell that proves less of its cost is cut before it is used
_MOST_LEVELS = 6  # of that; no cell that holds a jump or a pole ever passes
_CHORD = 1e-6  # the share by which a piece's arc may exceed its chord
_PROBE = 1e-4  # of a piece: so short a part has the price at one point
_SIMPSON = 0, (1 - _PROBE) / 2, 1 - _PROBE


@dataclass(frozen=True, eq=False)
class VaryingDomain(Domain[Mesh, MediumRouter]):
    kind = "surface"
    takes: ClassVar[tuple[str, ...]] = ("cost", "metric", "existing", "zones")
    model: SurfaceDomain  # of flat cells
    medium: Medium
    mesh: Mesh  # the first; its `origin` is the cells of the medium's surface
    faces: Array  # the input face of each of those

    @classmethod
    def polygons(cls, request: Request, terminals: Terminals, options: Options) -> Polygons:
        return request.read

    @classmethod
    def place(cls, request: Request, terminals: Terminals, options: Options) -> Self:
        polygons = cls.polygons(request, terminals, options)
        polygons.check()
        return cls.of(polygons, read_fields(request, polygons), terminals, request.features)

    @classmethod
    def of(
        cls, polygons: Polygons, fields: Fields, terminals: Terminals, features: Features
    ) -> Self:
        chart, notes = polygons.chart, []
        numbers = np.arange(len(polygons.sizes))
        flat = replace(polygons, faces=numbers, face_count=len(numbers))
        if chart is not None:
            true = Mesh.plain(polygons.points, triangulate(polygons)[0])
            whole = Units.around(true.points)
            points, distances = chart.locate(true, positions(true, polygons, terminals, whole))
            notes = check_distances(distances, terminals, whole, whole)
            if features.zones or features.regions:
                raise InputError("zones, and terminals that are not points, need flat cells.")
            lines = [chart.follow(true, line) for line in draped(true, features.lines)[0]]
            features = replace(features, lines=lines)
            terminals = replace(terminals, points=points, vertices=None)
            flat = replace(flat, points=chart.model.points, corners=chart.model.cells.ravel())
        model = SurfaceDomain.of(flat, fields.costs, terminals, features)

        surface, units, own = model.surface, model.units, model.surface.origin
        corners = _corners_in(flat, surface.in_units(units))
        coordinates = None if chart is None else chart.coordinates.within(own, corners)
        metric = None if fields.metric is None else fields.metric[own]
        medium = Medium(surface, units, corners, coordinates, metric, fields.sampler)
        typical = float(np.median(fitted(medium, model.mesh).magnitudes))
        medium = replace(medium, surface=replace(surface, cost=surface.cost / typical))
        mesh = _resolved(medium, replace(model.mesh, cost=model.mesh.cost / typical))
        units, notes = replace(units, cost=units.cost * typical), notes + model.notes
        return cls(
            units, model.places, model.nodes, notes, model, medium, mesh, polygons.faces[own]
        )

    @property
    def given_cells(self) -> int:
        return len(self.mesh.cells)

    @property
    def is_sampled(self) -> bool:
        return self.medium.is_sampled

    def first_mesh(self, options: Options) -> PlacedMesh[Mesh]:
        return PlacedMesh(self.mesh, self.nodes, lower=partial(lowered, self.medium))

    def fit(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        lower = partial(lowered, self.medium)
        return replace(placed, mesh=fitted(self.medium, placed.mesh), lower=lower)

    def fit_remeshed(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        placed = self.model.fit_remeshed(placed)
        origin = Locator(self.medium.surface).nearest(placed.mesh.centres)[0]
        return self.fit(replace(placed, mesh=replace(placed.mesh, origin=origin)))

    def router(self, traffic: Traffic, hub: int, stopped: Callable[[], bool]) -> MediumRouter:
        return MediumRouter(self.medium, self.mesh, self.nodes, traffic, hub, stopped)

    def real_cells(self, mesh: Mesh) -> Array | slice:
        return self.model.real_cells(mesh)

    def shown(self, mesh: Mesh) -> Mesh:
        if self.medium.coordinates is None:
            return mesh
        images = self.medium.images(mesh.origin, mesh.corners())
        points, cells = cut_open(mesh.cells, self.units.inward(images), len(mesh.points))
        return replace(mesh, points=points, cells=cells, metric=None)

    def export(self, router: MediumRouter) -> Export:
        medium, route = self.medium, self._in_short_pieces(self.model.grounded(router.skeleton))
        route = one_way(route, router.traffic)
        ends, cells = route.points[route.edges], route.cells
        sizes, prices = medium.measure(cells, ends)
        points, edges = cut_open(route.edges, medium.images(cells, ends), len(route.points))
        seams = np.unique(np.stack([route.edges, edges], axis=2)[route.edges != edges], axis=0)
        whole = replace(medium.surface, origin=np.arange(len(self.faces)))
        ground = replace(self.shown(whole), origin=self.faces).in_units(self.units)
        notes = [_SAMPLED] * medium.is_sampled
        return Export(
            replace(route, points=points, edges=edges),
            sizes * self.units.length,
            prices / sizes * self.units.cost,
            self.model.marked(ground_of(ground)),
            self.faces[cells],
            notes=notes,
            seams=seams if len(seams) else None,
            annex={"chart.vtp": self._chart_file(whole), "route.vtp": self._route_file(route)},
        )

    def _in_short_pieces(self, route: Skeleton) -> Skeleton:
        if self.medium.is_even:
            return merge_within_cells(route, len(self.nodes))
        route = route.contract(route.lengths == 0, len(self.nodes))
        ends = route.points[route.edges]
        chords = lengths(np.diff(self.medium.images(route.cells, ends), axis=1)[:, 0])
        excess = self.medium.measure(route.cells, ends)[0] * self.units.length - chords
        bends = (excess - 1e-12 * self.units.length).clip(0) / chords.clip(1e-300)
        route = divided(route, np.ceil(np.sqrt(bends / _CHORD)).clip(1, 100).astype(np.int64))
        most = 3 * len(route.edges) + 1000
        while len(route.edges) < most and (rough := self._mispriced(route)).any():
            route = divided(route, 1 + rough)
        return route

    def _mispriced(self, route: Skeleton) -> Array:
        """Where Simpson's rule disagrees. Gauss's alone would miss a jump near a piece's end."""
        ends = route.points[route.edges]
        prices = self.medium.measure(route.cells, ends)[1]
        spans = np.diff(ends, axis=1)
        probes = (ends[:, :1] + (at + _PROBE * np.array([[0], [1]])) * spans for at in _SIMPSON)
        first, middle, last = (self.medium.measure(route.cells, each)[1] for each in probes)
        return np.abs((first + 4 * middle + last) / (6 * _PROBE) - prices) > 1e-8 * prices.sum()

    def _chart_file(self, whole: Mesh) -> Any:
        file = ground_of(whole.in_units(self.units))
        medium = self.medium
        count = len(whole.cells)
        if medium.coordinates is not None:
            file.cell_data["coordinates"] = medium.coordinates.coefficients.reshape(count, -1)
        if medium.metric is not None:
            file.cell_data["metric"] = medium.metric.reshape(count, -1)
        return file

    def _route_file(self, route: Skeleton) -> Any:
        file = datasets.polydata(self.units.outward(route.points), route.edges, face=route.cells)
        return self._sampled(file, route.cells, self.medium.quadrature(route.points[route.edges]))

    def _sampled(self, file: Any, cells: Array, points: Array) -> Any:
        if self.medium.sampler is not None:
            file.cell_data["samples"] = self.medium.samples(cells, points).reshape(len(cells), -1)
        return file

    def export_mesh(self, mesh: Mesh) -> Any:
        grid, count = self.model.export_mesh(mesh), len(mesh.cells)
        assert mesh.metric is not None
        grid.cell_data["metric"] = np.broadcast_to(mesh.metric, (count, 3, 3, 3)).reshape(count, -1)
        grid.field_data["order"] = [self.medium.order]
        nodes = self.medium.nodes(replace(mesh, points=self.units.inward(mesh.points)))
        return self._sampled(grid, mesh.origin, nodes)


_SAMPLED = (
    "bound: it rests on samples of the cost and the metric, at 15 or more points of each cell; a "
    "dip that falls between them all would be missed"
)


def _corners_in(polygons: Polygons, surface: Mesh) -> Array:
    """(cells, 3, 3) the corners of each mended cell, barycentric in its polygon if a triangle."""
    if (polygons.sizes != 3).any():
        return np.broadcast_to(np.eye(3), (len(surface.cells), 3, 3))
    given = Mesh.plain(polygons.points, polygons.corners.reshape(-1, 3))
    places = surface.corners().reshape(-1, 3)
    return given.barycentric(np.repeat(surface.origin, 3), places).reshape(-1, 3, 3)


def _resolved(medium: Medium, mesh: Mesh) -> Mesh:
    """Cut finely enough to see how the medium varies."""
    mesh, size = fitted(medium, mesh), mesh.volumes.sum() / _LEAST_CELLS
    while medium.is_sampled and (marked := mesh.volumes > 2 * size).any():
        mesh = bisect(mesh, marked)[0]
    most = 2 * len(mesh.cells) + _LEAST_CELLS
    for _ in range(0 if medium.is_even else _MOST_LEVELS):
        marked = lowered(medium, mesh, 2)[1] < _LEAST_KEPT
        if not marked.any() or len(mesh.cells) + 2 * marked.sum() > most:
            break
        mesh = bisect(mesh, marked)[0]
    return fitted(medium, mesh)
