"""Flat triangles for a mesh, a map, the plane or a smooth shape, with the cost fields on them.

From here on, those are all treated alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.curved.medium import Spots
from ..geometry.curved.shapes import Shape
from ..geometry.editing.constrained import ConstrainedMesh, constrained, draped, is_terrain
from ..geometry.mending.repair import mend
from ..geometry.mesh import Mesh
from ..geometry.polygons import Polygons, triangulate
from ..maps.extent import Extent, Survey
from ..maps.frames import Frame
from ..maps.layers import Layers
from ..maps.longitudes import globe, on_own_turn, projected_ground
from ..maps.raster import Raster
from ..maps.reference import PROJECTED
from ..maps.window import Window, cut_out, is_wide_enough
from ..problem.limits import require_cells, require_solver_memory
from ..problem.terminals import Terminals
from ..problem.units import Units
from ..readers.cost_fields import Fields, centres_of, read_fields, varies, with_vertex_costs
from ..support.arrays import Array, product_of_costs
from .composed import Domain
from .coordinates import Coordinates, OnMap
from .cost import Cost
from .free_sets import FreeSets
from .geometries.box import place_in_box
from .geometries.merged import with_flats_merged
from .geometries.surface import SurfaceGeometry, place_on_surface, reach_from
from .meshing import Meshing
from .placing import check_distances, positions
from .request import Request
from .varying_cost import with_varying_cost

_MOST_VALUES = 30  # at a point, with local potentials


@dataclass(frozen=True, eq=False)
class Triangulation:
    """A domain's triangles, in true lengths, each with the part of the cost that is constant."""

    constrained: ConstrainedMesh
    terminals: Array  # (terminals, 3) near it
    # Only where the cost varies within a triangle or with the direction. The mesh's `origin` then
    # refers to the flat polygons of `model`, and not to the input's faces.
    fields: Fields | None = None
    model: Polygons | None = None
    frame: Frame | None = None  # only on a map
    in_metres: bool = False  # whether a map's unit is known
    face_count: int = 0  # of the user's own mesh or raster

    def domain(self, table: Terminals) -> Domain:
        """Return the domain on these triangles, with one terminal for each row of a table."""
        return self.composed(*place_on_surface(self.constrained, self.terminals, table))

    def merged_domain(self, table: Terminals) -> Domain:
        """Return the same, with any flats of needles cut anew if they have one cost each."""
        if self.fields is not None:
            return self.domain(table)
        return self.composed(
            *with_flats_merged(reach_from(self.constrained, self.terminals, table))
        )

    def composed(self, geometry: SurfaceGeometry, free: FreeSets) -> Domain:
        """Return the domain, given the geometry and the free sets of these triangles."""
        cost = Cost()
        if self.fields is not None and self.model is not None:
            geometry, cost = with_varying_cost(geometry, self.model, self.fields)
        free = free.with_faint_cells(geometry.mesh, geometry.nodes, self.fields is not None)
        coordinates = Coordinates(geometry.units)
        if self.frame is not None:
            coordinates = OnMap(geometry.units, geometry.surface, self.frame, self.in_metres)
        return Domain("surface", geometry, coordinates, cost, free, self.face_count)


def needs_medium(request: Request) -> bool:
    return varies(request.cost) or request.metric is not None


def of_polygons(polygons: Polygons, request: Request) -> Triangulation:
    """Return the triangulation of a mesh, mended, and cut along the features."""
    polygons.check()
    cost, polygons = with_vertex_costs(request.cost, polygons)
    request = replace(request, cost=cost)
    if polygons.chart is None and not needs_medium(request):
        costs = None
        if request.cost is not None:
            costs = np.ones(polygons.face_count)
            costs[polygons.faces] = read_fields(request.cost, None, polygons).costs
        return _mended(polygons, costs, request)

    fields, notes = read_fields(request.cost, request.metric, polygons), list[str]()
    if polygons.chart is not None:
        request, notes = _on_model(polygons, request)
        model = polygons.chart.model
        polygons = replace(polygons, points=model.points, corners=model.cells.ravel())
    count = len(polygons.sizes)
    numbered = replace(polygons, faces=np.arange(count), face_count=count, chart=None)
    found = _mended(replace(numbered, notes=notes + polygons.notes), fields.costs, request)
    return replace(found, fields=fields, model=polygons)


def _mended(polygons: Polygons, costs: Array | None, request: Request) -> Triangulation:
    """Return the polygons as mended triangles, cut along the features.

    `costs` has one for each face.
    """
    terminals = request.terminals
    require_cells((polygons.sizes - 2).clip(0).sum(), "the mesh")
    mended = ConstrainedMesh(*mend(polygons, costs))
    cut = constrained(mended, request.features, terminals.descriptions, clips=False)
    if request.slope_cost is not None:
        if not is_terrain(cut.mesh):
            raise InputError("slope_cost needs a terrain, which lies over each x and y only once.")
        cut = request.slope_cost.applied(cut, np.array([0.0, 0, 1]))
    points = positions(cut.mesh, polygons, terminals, Units.around(cut.mesh.points))
    points = np.array([cut.anchors.get(row, point) for row, point in enumerate(points)])
    return Triangulation(cut, points)


def _on_model(polygons: Polygons, request: Request) -> tuple[Request, list[str]]:
    """Return the request with its terminals and lines moved onto the flat model of curved or
    periodic cells, and a note if the terminals were off those cells.
    """
    chart, terminals, features = polygons.chart, request.terminals, request.features
    assert chart is not None
    true = Mesh.plain(polygons.points, triangulate(polygons)[0])
    whole = Units.around(true.points)
    given = positions(true, polygons, terminals, whole)
    points, distances = chart.locate(true, given)
    notes = check_distances(distances, given, terminals, whole, whole)
    if features.zones or features.regions or request.slope_cost:
        raise InputError("zones, slope_cost and terminals that are not points need flat cells.")
    lines = [chart.follow(true, line) for line in draped(true, features)[0]]
    terminals = replace(terminals, points=points, vertices=None)
    return replace(request, terminals=terminals, features=replace(features, lines=lines)), notes


def of_plane(request: Request, meshing: Meshing) -> Triangulation:
    """Return the triangulation of a box in the plane."""
    if request.bounds is None and (varies(request.cost) or varies(request.metric)):
        raise InputError(
            "under a cost or a metric that varies, the best network may lie anywhere in the plane: "
            "give the bounds that it must keep to."
        )
    plane = place_in_box(request, meshing, crops=False)
    distinct = replace(plane, places=plane.places[np.unique(plane.nodes)])
    mesh = distinct.first_mesh(FreeSets()).mesh.in_units(plane.units)
    cells = np.where(mesh.area_vectors[:, 2:] > 0, mesh.cells, mesh.cells[:, ::-1])
    return of_polygons(Polygons.of_triangles(mesh.points, cells), request)


def of_shape(shape: Shape, request: Request, meshing: Meshing) -> Triangulation:
    """Return the triangulation of a smooth shape, whose chart takes each triangle onto it."""
    resolution = max(meshing.resolution or 0, shape.resolution)
    require_cells(shape.cells * resolution**2, f"the mesh of resolution {resolution}")
    chart = shape.chart(resolution)
    points, cells = chart.model.points, chart.model.cells
    return of_polygons(Polygons.of_triangles(points, cells, chart=chart), request)


def survey_of(request: Request, require_room: Callable[[int], None]) -> Survey:
    """Return the map of a request: its rasters, or else the earth."""
    heights = request.source if isinstance(request.source, Raster) else None
    cost = None if varies(request.cost) else request.cost
    if heights is None and not isinstance(cost, Raster):
        level = 1.0 if cost is None else float(cost)
        is_projected = request.source == PROJECTED
        cost = (projected_ground if is_projected else globe)(request.terminals, level)
    survey = Survey.of(Layers.of(heights, cost), request.features, request.terminals, require_room)
    return replace(survey, slope_cost=request.slope_cost)


def require_room_for_pixels(pixels: int, request: Request, meshing: Meshing) -> None:
    """Raise `TooLargeError` unless a solve fits in memory, with two triangles on each pixel."""
    values = min(len(request.terminals.descriptions), _MOST_VALUES)
    require_solver_memory(2 * pixels, 2, values, meshing.memory, linear=True)


def of_map(extent: Extent, request: Request, must_suffice: bool) -> Triangulation | None:
    """Return the triangulation of an extent; None if a network may gain by leaving it, unless it
    `must_suffice`.
    """
    layers, window = extent.survey.layers, cut_out(extent)
    found = of_window(window, layers)
    function = request.cost if varies(request.cost) else None
    cut, priced = window.constrained, window.constrained.mesh
    if needs_medium(request):
        model, fields = _fields_on_map(layers, function, request.metric, window)
        costs = (
            cut.mesh.cost if fields.costs is None else product_of_costs(cut.mesh.cost, fields.costs)
        )
        numbered = replace(cut, mesh=replace(cut.mesh, origin=np.arange(len(costs)), cost=costs))
        found = replace(found, constrained=numbered, fields=fields, model=model)
        priced = priced if cut.outside is None else _at_centres(priced, model, fields)
    return found if must_suffice or cut.outside is None or is_wide_enough(window, priced) else None


def of_window(window: Window, layers: Layers) -> Triangulation:
    """Return the triangulation of a window of a map, without any cost function or metric."""
    in_metres = layers.grid.system is not None or not window.frame.is_plain
    return Triangulation(
        window.constrained,
        window.terminals,
        frame=window.frame,
        in_metres=in_metres,
        face_count=0 if layers.grid.is_globe else layers.face_count,
    )


def _fields_on_map(
    layers: Layers, function: Any, metric: Any, window: Window
) -> tuple[Polygons, Fields]:
    """Return the triangles of a window in metres, and the fields on them.

    The user's functions take the map's own coordinates, and a metric is along the map's axes.
    """
    mesh = window.constrained.mesh
    sizes = np.full(len(mesh.cells), 3)
    model = Polygons(mesh.points, sizes, mesh.cells.ravel(), mesh.origin, layers.face_count)
    corners = window.plan[mesh.cells]

    def in_map(spots: Spots) -> Spots:
        points = spots.barycentric @ corners[spots.polygons]
        return spots._replace(points=on_own_turn(layers.grid, points))

    plan = replace(model, points=window.plan)
    fields = read_fields(function, metric, plan, in_map)
    if metric is None or window.frame.is_plain:
        return model, fields
    return model, fields.in_axes(window.frame.axes(corners.mean(axis=1)))


def _at_centres(mesh: Mesh, model: Polygons, fields: Fields) -> Mesh:
    """Return the mesh of `model` with each triangle priced as the fields price its centre."""
    tensors = np.eye(3) if fields.metric is None else fields.metric
    if fields.sampler is not None:
        samples = fields.sampler(centres_of(model))[:, 0]
        is_scalar = samples.shape[1] == 1
        tensors = samples[:, :, None] * tensors if is_scalar else samples.reshape(-1, 3, 3)
    costs = mesh.cost if fields.costs is None else product_of_costs(mesh.cost, fields.costs)
    return replace(mesh, cost=costs, metric=np.broadcast_to(tensors, (len(costs), 3, 3))[:, None])
