"""A surface whose flat triangles are a model: a medium says what each step on them costs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.curved.chart import cut_open
from ...geometry.curved.medium import QUADRATURE_WEIGHTS, Medium, Sampler, quadrature
from ...geometry.mesh import Mesh
from ...problem.supplies import Supplies
from ...routing.routers.base import Router
from ...routing.routers.lifted import MediumRouter
from ...routing.routers.surface import SurfaceRouter
from ...routing.skeleton import Skeleton, divided, merge_within_cells, one_way
from ...support import datasets
from ...support.arrays import Array, lengths
from ...support.datasets import Dataset
from ..export import Export, Slopes, surface_dataset
from ..free_sets import FreeSets
from ..pricing import well_priced
from .surface import SurfaceGeometry

_CHORD = 1e-6  # the share by which a piece's arc may exceed its chord


@dataclass(frozen=True, eq=False)
class ChartGeometry(SurfaceGeometry):
    medium: Medium  # on `surface`, whose `origin` is the flat polygons of the model
    faces: Array  # the input face under each cell of `surface`
    metric_sampler: Sampler | None  # the medium's sampler, without the cost function

    def router(
        self, free: FreeSets, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> Router:
        return MediumRouter(
            self.medium, SurfaceRouter(self.mesh, self.nodes, supplies, hub, stopped)
        )

    def shown(self, mesh: Mesh) -> Mesh:
        if self.medium.coordinates is None:
            return mesh
        images = self.medium.units.inward(self.medium.images(mesh.origin, mesh.corners()))
        points, cells = cut_open(mesh.cells, images, len(mesh.points))
        return replace(mesh, points=points, cells=cells, metric=None)

    def export(self, router: Router, free: FreeSets) -> Export:
        medium, units = self.medium, self.medium.units
        route = self.on_edges(router.skeleton, free)
        route = one_way(self._in_short_pieces(route, len(self.nodes)), router.supplies)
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
            seams=seams if len(seams) else None,
            annex={"chart": chart, "route": self._route_file(route)},
            slopes=self._slopes(cells, ends),
        )

    def _slopes(self, cells: Array, ends: Array) -> Slopes:
        """Return the slopes of straight pieces (n, 2, 3) in the given cells."""
        surface = replace(self.medium.surface, cost=self.factors)
        bare = replace(self.medium, surface=surface, sampler=self.metric_sampler)
        prices = bare.measure(cells, ends)[1] * bare.units.length
        points, middles = quadrature(ends), ends.mean(axis=1, keepdims=True)
        metric = None if bare.metric is None else bare.metric[cells]
        if bare.sampler is not None:
            metric = bare.samples(cells, middles).reshape(-1, 3, 3)
        spots = bare.spots(cells, points, bare.images(cells, points))
        return Slopes(
            np.outer(prices, QUADRATURE_WEIGHTS), bare.normals(cells, ends), metric, spots
        )

    @property
    def input_faces(self) -> Array:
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
        return well_priced(route, self.medium)

    def _chart_file(self, model: Mesh) -> Dataset:
        file = surface_dataset(model.in_units(self.medium.units))
        medium = self.medium
        count = len(model.cells)
        if medium.coordinates is not None:
            file.cell_data["coordinates"] = medium.coordinates.coefficients.reshape(count, -1)
        if medium.metric is not None:
            file.cell_data["metric"] = medium.metric.reshape(count, -1)
        return file

    def _route_file(self, route: Skeleton) -> Dataset:
        file = datasets.polydata(
            self.medium.units.outward(route.points), route.edges, face=route.cells
        )
        return with_samples(file, self.medium, route.cells, quadrature(route.points[route.edges]))


def with_samples(file: Dataset, medium: Medium, cells: Array, points: Array) -> Dataset:
    """Return a file with the medium's samples at some points of each of its cells, if it has any.

    `cells` are those of the medium's surface that the file's cells lie in.
    """
    if medium.sampler is not None:
        file.cell_data["samples"] = medium.samples(cells, points).reshape(len(cells), -1)
    return file
