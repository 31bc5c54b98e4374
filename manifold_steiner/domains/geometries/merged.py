"""A surface whose flats of needles are cut anew for the work. Its network is delivered on them."""

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.editing.needles import OFF, Flats, merged_flats
from ...geometry.editing.reachable import Reachable
from ...geometry.locate import depths_in
from ...geometry.mesh import Mesh
from ...geometry.overlaps import Items, near_pairs
from ...geometry.segments import clipped
from ...routing.routers.base import Router
from ...routing.skeleton import Skeleton, cut_at
from ...support.arrays import Array, row_keys
from ..export import Export, surface_dataset
from ..free_sets import FreeSets
from .surface import SurfaceGeometry, exported, free_sets_of, on_reachable

_WIDENED = 2 * OFF  # by so much a needle holds a piece that passes beside it


@dataclass(frozen=True, eq=False)
class MergedGeometry(SurfaceGeometry):
    """Its `surface` has the new triangles."""

    given: Reachable
    flats: Flats

    def export(self, router: Router, free: FreeSets) -> Export:
        given, flats = self.given, self.flats
        route = self.route_of(router, free).within(flats.parents)
        route = _on_needles(route, given.surface, flats.labels)
        export = exported(given.surface, given.factors, free_sets_of(given), route, self.units)
        model = free.marked(surface_dataset(self.surface.in_units(self.units)))
        assert export.surface is not None
        export.surface.cell_data["flat"], model.cell_data["flat"] = flats.labels, flats.parents
        model.point_data["vertex"] = np.unique(flats.cells)
        return replace(export, geometry="flats", annex={"flats": model})


def with_flats_merged(given: Reachable) -> tuple[SurfaceGeometry, FreeSets]:
    """Return the geometry of a reachable surface, with any flats of needles cut anew."""
    kinds = row_keys(np.column_stack([given.surface.cost, given.factors]))
    if (flats := merged_flats(given.surface, kinds)) is None:
        return on_reachable(given)
    geometry, free = on_reachable(given.recut(flats.cells, flats.parents))
    return MergedGeometry(**vars(geometry), given=given, flats=flats), free


def _on_needles(route: Skeleton, mesh: Mesh, labels: Array) -> Skeleton:
    """Return a network whose cells are flats, cut into pieces that each lie in a cell of a mesh."""
    ends, found = route.points[route.edges], []
    for pieces, cells in near_pairs(Items(ends), Items(mesh.corners(), _WIDENED)):
        is_own = labels[cells] == route.cells[pieces]
        pieces, cells = pieces[is_own], cells[is_own]
        found.append((pieces, cells, *_stretches(mesh, cells, ends[pieces])))
    pieces, cells, enters, leaves = map(np.concatenate, zip(*found, strict=True))

    # Along each piece, a cell takes over where it reaches farther than all before it.
    order = np.lexsort((-leaves, enters, pieces))
    order = order[(enters < leaves)[order]]
    reached = 2 * pieces[order] + leaves[order]
    order = order[np.diff(np.maximum.accumulate(reached), prepend=-1) > 1e-12]
    pieces, cells = pieces[order], cells[order]
    along = (enters[order] + np.roll(leaves[order], 1)) / 2
    along[np.diff(pieces, prepend=-1) > 0] = 0.0
    return replace(cut_at(route, pieces, along), cells=cells)


def _stretches(mesh: Mesh, cells: Array, ends: Array) -> tuple[Array, Array]:
    """Return the shares at which each segment enters and leaves its cell, a little widened.

    The margins of a needle's sides meet far beyond its tip, so its box bounds it too.
    """
    corners = mesh.corners(cells)
    in_box = ends - corners.min(axis=1, keepdims=True), corners.max(axis=1, keepdims=True) - ends
    depths = np.concatenate([depths_in(mesh, cells, ends), *in_box], axis=2)
    return clipped(depths + _WIDENED)
