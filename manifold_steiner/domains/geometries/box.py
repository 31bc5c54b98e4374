"""The plane and space, as a box around the terminals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...geometry.box import Box, lift
from ...geometry.editing.insertion import insert_segments, insert_terminals
from ...geometry.mesh import Mesh
from ...geometry.placed import PlacedMesh
from ...geometry.refinement.marking import separate
from ...problem.limits import require_cells
from ...problem.supplies import Supplies
from ...problem.units import Units
from ...routing.routers.flat import FlatRouter
from ...routing.routers.line_graph import distances_by_lines
from ...routing.routers.lined import LinedRouter
from ...support import datasets
from ...support.arrays import Array, lengths
from ..export import Export, Slopes
from ..free_sets import FreeSets
from ..meshing import Meshing
from ..placing import coincidences
from ..request import Request
from .base import Geometry

# A margin that is no simple fraction keeps symmetric terminals off the borders of a grid's cells.
_MARGIN = {False: 0.0617, True: 0.1331}
_RESOLUTION = {2: 8, 3: 4}  # the default, by dimension
_WIDEST = 64  # spans of the terminals; wider bounds would only add cells and rounding


@dataclass(frozen=True, eq=False)
class BoxGeometry(Geometry[Mesh, FlatRouter]):
    box: Box
    resolution: int  # the cells along its longest side, in the first mesh

    def first_mesh(self, free: FreeSets) -> PlacedMesh[Mesh]:
        if not len(free.segments):
            return PlacedMesh(*self._mesh_through(self.places))
        points = np.vstack([self.places, *free.segments])
        distinct, number = np.unique(coincidences(points), return_inverse=True)
        mesh, vertices = self._mesh_through(points[distinct])
        terminals, ends = np.split(vertices[number], [len(self.places)])
        ends = ends.reshape(-1, 2)
        movable = Box(mesh.points.min(axis=0), mesh.points.max(axis=0)).interior(mesh.points)
        movable[vertices] = False
        return PlacedMesh(insert_segments(mesh, ends[ends[:, 0] != ends[:, 1]], movable), terminals)

    def _mesh_through(self, points: Array) -> tuple[Mesh, Array]:
        """Return a mesh of the box, and its vertex at each of some distinct points."""
        box, resolution = self.box.clear_of(points), self.resolution
        cubes = box.cells_per_side(resolution).prod(dtype=float)
        require_cells(cubes * (4 * box.dimension - 6), "the mesh")
        mesh = separate(box.triangulate(resolution), points)
        return insert_terminals(mesh, points, box.interior(mesh.points))

    def router(
        self, free: FreeSets, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> FlatRouter:
        if len(free.segments):
            return LinedRouter(self.places, free.segments, supplies, hub, stopped)
        return FlatRouter(self.places, supplies, hub, stopped)

    def distances(self, free: FreeSets) -> Array:
        if len(free.segments):
            return distances_by_lines(self.places, free.segments)
        return lengths(self.places[:, None] - self.places)

    def export(self, router: FlatRouter, free: FreeSets) -> Export:
        skeleton = replace(router.skeleton, points=self.units.outward(router.skeleton.points))
        is_new = skeleton.cells == 0
        slopes, annex = Slopes((skeleton.lengths * is_new)[:, None]), {}
        if len(free.segments):
            ends = self.units.outward(free.segments.reshape(-1, 3))
            annex["existing"] = datasets.polydata(ends, np.arange(len(ends)).reshape(-1, 2))
        geometry = "plane" if self.box.dimension == 2 else "space"
        return Export(
            geometry, skeleton, skeleton.lengths, is_new.astype(float), annex=annex, slopes=slopes
        )


def place_in_box(request: Request, meshing: Meshing, crops: bool) -> BoxGeometry:
    """Return the plane or space with the terminals in it.

    With `crops`, very wide bounds are cut down to the terminals' surroundings. That is right only
    where the cost is the same everywhere.
    """
    terminals, dimension = request.terminals, {"plane": 2, "space": 3}[request.name]
    if terminals.points is None or terminals.points.shape[1] < dimension:
        axes = ", ".join("xyz"[:dimension])
        raise InputError(f"terminals in the {request.name} need the coordinates {axes}.")
    points, notes = lift(terminals.points), []
    units, within = Units.around(points), points[:, :dimension]
    if dimension == 2 and np.ptp(points[:, 2]) > 1e-9 * units.length:
        raise InputError(
            "the terminals differ in z, so they are not in the plane: use the domain `space`."
        )
    if request.bounds is None:
        # No network gains by leaving a box that holds the terminals and all that is drawn.
        drawn = np.vstack([within, *(line[:, :dimension] for line in request.features.chains)])
        square, extent = meshing.is_square, Units.around(drawn)
        sides = np.ones(dimension) if square else np.ptp(drawn, axis=0) / extent.length
        half = (sides / 2 + _MARGIN[square]) * extent.length
        corners = extent.centre + [-half, half]
    else:
        corners = read_bounds(request.bounds, dimension)
        if (outside := ((within < corners[0]) | (within > corners[1])).any(axis=1)).any():
            terminal = terminals.descriptions[outside.argmax()]
            raise InputError(f"{terminal}: the terminal is outside the bounds.")
        if crops and np.ptp(corners, axis=0).max() > _WIDEST * units.length:
            centre = units.centre[:dimension]
            corners = corners.clip(centre - 2 * units.length, centre + 2 * units.length)
            notes.append("bounds: meshed only near the terminals, where the best network lies")
    nodes = coincidences(units.inward(points))
    corners = np.hstack([corners, np.tile(units.centre[dimension:], (2, 1))])
    units = Units.around(corners).focused(points)
    places = units.inward(points) * (np.arange(3) < dimension)
    box = Box(*units.inward(corners)[:, :dimension])
    resolution = meshing.resolution or _RESOLUTION[dimension]
    return BoxGeometry(units, places, nodes, notes, box, resolution)


def place_with_lines(request: Request, meshing: Meshing) -> tuple[BoxGeometry, FreeSets]:
    """Return the plane or space, and the existing lines in it, which only space may have."""
    lines = request.features.lines
    for number, line in enumerate(lines):
        if line.shape[1] < 3:
            raise InputError(f"existing line {number} is in space, so it needs z as well.")
    geometry = place_in_box(request, meshing, crops=not lines)
    if not lines:
        return geometry, FreeSets()
    box, units = geometry.box, geometry.units
    lines = [units.inward(line) for line in lines]
    for number, line in enumerate(lines):
        if (line < box.low - 1e-14).any() or (line > box.high + 1e-14).any():
            raise InputError(f"existing line {number} is outside the bounds.")
    segments = np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    segments = segments[lengths(segments[:, 1] - segments[:, 0]) > 0]
    if not len(segments):
        raise InputError("the existing lines have no length.")
    return geometry, FreeSets(segments, 2 * np.spacing(np.abs(units.centre).max()) / units.length)


def read_bounds(bounds: Sequence[float], dimension: int) -> Array:
    """Return (2, dimension) the lower and the upper corner of the argument `bounds`."""
    try:
        corners = np.array(bounds, float).reshape(dimension, 2).T
    except (TypeError, ValueError):
        corners = np.full((2, 1), np.nan)
    if not (np.isfinite(corners).all() and (corners[0] < corners[1]).all()):
        order = " ".join(f"{axis}min {axis}max" for axis in "xyz"[:dimension])
        raise InputError(
            f"bounds must be the finite numbers {order}, each minimum below its maximum."
        )
    return corners
