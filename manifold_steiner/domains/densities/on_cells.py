"""Samples of a density on triangles or tetrahedra, which are bisected until each is light."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...geometry.curved.chart import Chart
from ...geometry.curved.medium import Sampler, Spots
from ...geometry.mending.repair import mend
from ...geometry.mending.tetrahedra import cut_up
from ...geometry.mesh import Mesh
from ...geometry.polygons import Polygons, triangulate
from ...geometry.refinement.bisection import bisect
from ...readers.cost_fields import centres_of, function_sampler, varies
from ...readers.face_costs import mesh_array
from ...support.arrays import Array, lengths
from ..interior import simplices_for
from .atoms import Samples, require_density, samples_for

_LEAST_CELLS = 20_000  # on which a function is sampled, so that few peaks lie between the samples
_MOST_LEVELS = 60  # of bisection; the cell at a pole never becomes light
# Barycentric points of equal weight, which integrate quadratics exactly, by the dimension.
_RULES = {2: (1 + 3 * np.eye(3)) / 6, 3: (5 - 5**0.5) / 20 + np.eye(4) / 5**0.5}


@dataclass(frozen=True, eq=False)
class _Density:
    """The `origin` of a mesh that it is asked about is the cells of `simplices`."""

    simplices: Mesh
    chart: Chart | None  # if those are only a model
    sampler: Sampler

    def spots(self, mesh: Mesh, barycentric: Array) -> tuple[Spots, Array]:
        """Return some places in each cell, and (cells, places) the measure that it has by each."""
        points, count = barycentric @ mesh.corners(), len(barycentric)
        within = self.simplices.barycentric(np.repeat(mesh.origin, count), points.reshape(-1, 3))
        within = within.reshape(len(points), count, -1)
        if self.chart is None:
            return Spots(mesh.origin, within, points), mesh.volumes[:, None]
        points, slopes = self.chart.coordinates.at(mesh.origin, within)
        sides = slopes[:, :, 1:] - slopes[:, :, :1]
        areas = lengths(np.cross(sides[:, :, 0], sides[:, :, 1])) / 2
        shares = mesh.volumes / self.simplices.volumes[mesh.origin]
        return Spots(mesh.origin, within, points), areas * shares[:, None]

    def masses(self, mesh: Mesh) -> Array:
        spots, measures = self.spots(mesh, _RULES[mesh.dimension])
        with np.errstate(all="ignore"):
            values = self.sampler(spots)
        require_density(values, spots.points)
        return np.asarray((values * measures).mean(axis=1))


def on_surface(polygons: Polygons, density: Any, count: int) -> Samples:
    """Return samples for `count` atoms on a surface, which is mended as for a solve."""
    polygons.check()
    cells, owners = triangulate(polygons)
    sizes, numbers = np.full(len(cells), 3), np.arange(len(cells))
    triangles = replace(polygons, sizes=sizes, corners=cells.ravel(), faces=polygons.faces[owners])
    if polygons.chart is not None:
        simplices = mesh = replace(polygons.chart.model, origin=numbers)
    else:
        simplices = Mesh.plain(polygons.points, cells)
        mesh = mend(replace(triangles, faces=numbers, face_count=len(cells)))[0]
    field = _Density(simplices, polygons.chart, _sampler(density, triangles))
    return _sampled(mesh, field, varies(density), count)


def in_solid(polygons: Polygons, density: Any, count: int) -> Samples:
    """Return samples for `count` atoms in the solid cells of a mesh."""
    tetrahedra = cut_up(polygons)[0]
    given, homes = simplices_for(density, tetrahedra)
    mesh = replace(Mesh.plain(polygons.points, tetrahedra.corners.reshape(-1, 4)), origin=homes)
    simplices = Mesh.plain(polygons.points, given.corners.reshape(-1, 4))
    field = _Density(simplices, None, _sampler(density, given))
    return _sampled(mesh.part(mesh.volumes > 0), field, varies(density), count)


def _sampler(density: Any, simplices: Polygons) -> Sampler:
    """Return a sampler of any form of density. A masked value is zero."""
    if (found := function_sampler(density, "density", [()], centres_of(simplices))) is not None:
        return found
    if np.ma.isMaskedArray(density):
        density = density.filled(0)
    values, on_faces = mesh_array(density, simplices, "density")
    if on_faces:
        own = values[simplices.faces, None]
        return lambda spots: np.broadcast_to(own[spots.polygons], spots.points.shape[:2])
    at_corners = values[simplices.corners].reshape(len(simplices.sizes), -1)
    return lambda spots: np.einsum("nkc,nc->nk", spots.barycentric, at_corners[spots.polygons])


def _sampled(mesh: Mesh, density: _Density, may_peak: bool, count: int) -> Samples:
    widest = mesh.volumes.sum() / _LEAST_CELLS if may_peak else np.inf
    masses = density.masses(mesh)
    for _ in range(_MOST_LEVELS):
        marked = (masses > masses.sum() / samples_for(count) * 2) | (mesh.volumes > widest)
        if not marked.any():
            break
        mesh, parents = bisect(mesh, marked)
        masses, is_new = masses[parents], np.bincount(parents)[parents] > 1
        masses[is_new] = density.masses(mesh.part(is_new))
    middle = np.full((1, mesh.dimension + 1), 1 / (mesh.dimension + 1))
    points = density.spots(mesh, middle)[0].points[:, 0]
    return Samples(points, points, masses)
