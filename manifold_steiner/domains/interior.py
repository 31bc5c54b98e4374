"""Composing the domain of a volume mesh, or of `space` with a cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..firedrake.expressions import Expression
from ..geometry.curved.medium import Spots
from ..geometry.curved.solid_medium import SolidMedium
from ..geometry.editing.constrained import ConstrainedMesh
from ..geometry.editing.reachable import Landing, reachable
from ..geometry.elements.sides import bounding
from ..geometry.locate import ROUNDING, Locator
from ..geometry.mending.repair import mend
from ..geometry.mending.tetrahedra import conforming, cut_up
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..geometry.polygons import Polygons, Solids
from ..problem.terminals import Terminals
from ..problem.units import Units
from ..readers.cost_fields import Fields, read_fields, varies, with_vertex_costs
from ..support.arrays import Array
from ..support.datasets import Dataset
from .composed import Domain
from .coordinates import Coordinates
from .cost import Cost
from .free_sets import FreeSets
from .geometries.box import place_in_box
from .geometries.solid import GradedGeometry, SolidGeometry
from .meshing import Meshing
from .placing import check_distances, positions
from .request import Request

_ON_BOUNDARY = 1e-3  # of the terminals' span: one that is no deeper was meant to be on the boundary


@dataclass(frozen=True, eq=False)
class GradedCost(Cost):
    """A cost that varies within the cells of a solid."""

    medium: SolidMedium

    @property
    def is_sampled(self) -> bool:
        return self.medium.is_sampled

    def bounded(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        return replace(placed, lower=self.medium.lowered)

    def fit(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        return self.bounded(replace(placed, mesh=_at_mean_costs(self.medium, placed.mesh)))

    def recorded(self, grid: Dataset, mesh: Mesh) -> Dataset:
        assert mesh.factors is not None
        own = replace(mesh, points=self.medium.units.inward(mesh.points))
        grid.cell_data["factors"] = np.broadcast_to(mesh.factors, mesh.cells.shape).copy()
        grid.cell_data["samples"] = self.medium.on_lattices(own)
        return grid


def _at_mean_costs(medium: SolidMedium, mesh: Mesh) -> Mesh:
    return replace(medium.fitted(mesh), factors=None)


def _lack_heights(terminals: Terminals) -> bool:
    return (
        terminals.vertices is None
        and terminals.points is not None
        and terminals.points.shape[1] < 3
    )


def runs_inside(polygons: Polygons, request: Request) -> bool:
    """Return whether a network runs through a mesh's solid cells, and not on their boundary.

    Unless the user says, it does if a terminal lies inside them.
    """
    terminals = request.terminals
    if request.interior is not None or not polygons.bounds_volume:
        return bool(request.interior)
    if _lack_heights(terminals):
        return False
    polygons.check()
    chart = polygons.chart
    boundary = mend(polygons)[0] if chart is None else chart.model
    points = positions(boundary, polygons, terminals, Units.around(boundary.points))
    depths = (
        Locator(boundary).nearest(points)[2] if chart is None else chart.locate(boundary, points)[1]
    )
    near = _ON_BOUNDARY * np.ptp(points, axis=0).max() if terminals.snap is None else terminals.snap
    if not (is_off := depths > max(near, ROUNDING * boundary.size)).any():
        return False
    cells = Mesh.plain(polygons.points, cut_up(polygons)[0].corners.reshape(-1, 4))
    distances = Locator(cells.part(cells.volumes > 0)).nearest(points[is_off])[2]
    return bool((distances <= ROUNDING * boundary.size).any())


def of_volume(request: Request, meshing: Meshing) -> Domain:
    """Return the domain inside a volume mesh."""
    polygons = request.source
    assert isinstance(polygons, Polygons)
    if polygons.chart is not None:
        raise InputError(
            "a network cannot run through curved cells, only on their boundary. Save the mesh at "
            "the order 1, with small cells where it is curved."
        )
    domain = _composed(polygons, request)
    if request.interior is None:
        domain.geometry.notes.append(
            "mesh: a terminal lies inside it, so the network runs through its volume"
        )
    return replace(domain, face_count=polygons.face_count)


def of_space(request: Request, meshing: Meshing) -> Domain:
    """Return the domain in a box of space, under a cost."""
    if request.bounds is None and varies(request.cost):
        raise InputError(
            "under a cost that varies, the best network may lie anywhere in space: give the "
            "bounds that it must keep to."
        )
    box = place_in_box(request, meshing, crops=False)
    distinct = replace(box, places=box.places[np.unique(box.nodes)])
    mesh = distinct.first_mesh(FreeSets()).mesh.in_units(box.units)
    cells = Solids("tetra", mesh.cells, np.arange(len(mesh.cells)))
    polygons = bounding(mesh.points, [cells])
    costs = _fields(request.cost, cut_up(polygons)[0])[0].costs
    if costs is not None and np.isinf(costs).any():
        raise InputError(
            "in `space`, a cost must be finite, since no cells follow the border of an obstacle. "
            "Give it a high cost, or give a volume mesh with no-go cells."
        )
    return _composed(polygons, request)


def _composed(polygons: Polygons, request: Request) -> Domain:
    terminals = request.terminals
    if _lack_heights(terminals):
        raise InputError("terminals in a volume need the coordinates x, y and z.")
    tetrahedra, first = cut_up(polygons)
    fields, homes, locate = _fields(request.cost, tetrahedra)
    costs = np.ones(len(homes)) if fields.costs is None else fields.costs[homes]
    cells = first[tetrahedra.corners].reshape(-1, 4)
    given = conforming(Mesh(polygons.points, cells, np.arange(len(cells)), costs)).subset()

    points = positions(given, polygons, terminals, Units.around(given.points))
    landing = Landing.of(given, points)
    units, places = landing.units, landing.units.outward(landing.feet)
    moved = check_distances(
        landing.moves * units.length, places, terminals, landing.whole, units, "volume"
    )
    found = reachable(ConstrainedMesh(given, []), landing, terminals.descriptions)
    mesh, nodes, own = found.placed.mesh, found.placed.terminals, found.surface.origin
    solid = replace(found.surface, origin=tetrahedra.faces[own])
    geometry = SolidGeometry(
        units, mesh.points[nodes], nodes, polygons.notes + moved + found.notes, solid, mesh
    )
    cost = Cost()
    if fields.sampler is not None:
        modelled, is_sampled = replace(solid, origin=homes[own]), not fields.is_linear
        medium = SolidMedium(modelled, units, fields.sampler, locate, is_sampled)
        geometry, cost = _graded(geometry, medium)
    free = FreeSets().with_faint_cells(geometry.mesh, nodes, fields.sampler is not None)
    return Domain("volume", geometry, Coordinates(geometry.units), cost, free)


def _fields(cost: Any, tetrahedra: Polygons) -> tuple[Fields, Array, Callable[[Spots], Spots]]:
    """Return the cost as fields on some simplices; the simplex of each tetrahedron; and the
    function that gives spots their barycentric coordinates in those.
    """
    simplices, homes = simplices_for(cost, tetrahedra)
    cost = with_vertex_costs(cost, simplices, (simplices.corners.reshape(-1, 4), homes))[0]
    locate = partial(_located, Mesh.plain(simplices.points, simplices.corners.reshape(-1, 4)))
    return read_fields(cost, None, simplices, locate), homes, locate


def simplices_for(field: Any, tetrahedra: Polygons) -> tuple[Polygons, Array]:
    """Return the simplices whose coordinates a field takes, and the one of each tetrahedron."""
    if not isinstance(field, Expression):
        return tetrahedra, np.arange(len(tetrahedra.sizes))
    kind, corners, numbers = tetrahedra.solids[0]  # it is a polynomial on a whole cell
    corners = corners if kind == "tetra" else corners[:, [0, 1, 3, 4]]
    sizes = np.full(len(corners), 4)
    return replace(
        tetrahedra, sizes=sizes, corners=corners.ravel(), faces=numbers
    ), tetrahedra.faces


def _located(simplices: Mesh, spots: Spots) -> Spots:
    own = simplices.part(spots.polygons)
    is_flat = own.volumes == 0  # such a cell is gone from the mesh
    slopes = np.zeros((len(own.cells), 4, 3))
    slopes[~is_flat] = own.part(~is_flat).barycentric_gradients
    return spots._replace(barycentric=1 / 4 + (spots.points - own.centres[:, None]) @ slopes.mT)


def _graded(geometry: SolidGeometry, medium: SolidMedium) -> tuple[GradedGeometry, GradedCost]:
    """Return the geometry, rescaled and cut finely enough for a medium; and its cost."""
    typical = float(np.median(medium.on_lattices(geometry.mesh, np.full((1, 4), 1 / 4))))
    units = replace(geometry.units, cost=geometry.units.cost * typical)
    solid = replace(geometry.solid, cost=geometry.solid.cost / typical)
    medium = replace(medium, solid=replace(medium.solid, cost=solid.cost), units=units)
    mesh = _at_mean_costs(medium, medium.resolved(geometry.mesh))
    rescaled = replace(geometry, units=units, solid=solid, mesh=mesh)
    return GradedGeometry(**vars(rescaled), medium=medium), GradedCost(medium)
