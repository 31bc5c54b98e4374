"""A smooth surface. Its meshes are inscribed, and prove a bound on the surface itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...geometry.curved.shapes import Scaled, Shape
from ...geometry.editing.insertion import insert_terminals
from ...geometry.locate import Locator
from ...geometry.mesh import Mesh
from ...geometry.placed import PlacedMesh
from ...geometry.refinement.bisection import bisect
from ...geometry.refinement.marking import separate
from ...problem.limits import require_cells
from ...problem.supplies import Supplies
from ...problem.terminals import Terminals
from ...problem.units import Units
from ...routing.routers.lifted import ShapeRouter
from ...routing.routers.surface import SurfaceRouter
from ...support.arrays import lengths
from ...support.datasets import Dataset
from ..export import Export, Slopes, surface_dataset
from ..free_sets import FreeSets
from ..meshing import Meshing
from ..placing import check_distances, coincidences
from .base import Geometry

_LEAST_STRETCH = 0.5  # a cell that proves less is cut before it is used
_OFF_EDGE = 0.15  # barycentric; a terminal nearer an edge would make a sliver, and slivers tilt


def _onto(shape: Shape, mesh: Mesh) -> Mesh:
    return replace(mesh, points=shape.project(mesh.points))


@dataclass(frozen=True, eq=False)
class SmoothGeometry(Geometry[Mesh, ShapeRouter]):
    shape: Shape  # in the domain's units
    mesh: Mesh  # the first, with the terminals as vertices

    def first_mesh(self, free: FreeSets) -> PlacedMesh[Mesh]:
        return self.fit(PlacedMesh(self.mesh, self.nodes))

    def fit(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        mesh = _onto(self.shape, placed.mesh)
        return replace(placed, mesh=mesh, lower=self.shape.lowered)

    def fit_remeshed(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        mesh = _onto(self.shape, placed.mesh)
        mesh = replace(mesh, origin=Locator(self.mesh).nearest(mesh.centres)[0])
        drift = float(np.abs(self.shape.locate(mesh.centres)[0]).max())
        return replace(placed, mesh=mesh, drift=drift, lower=self.shape.lowered)

    def router(
        self, free: FreeSets, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> ShapeRouter:
        return ShapeRouter(self.shape, SurfaceRouter(self.mesh, self.nodes, supplies, hub, stopped))

    def export(self, router: ShapeRouter, free: FreeSets) -> Export:
        skeleton = router.skeleton
        first, second = skeleton.points[skeleton.edges.T]
        arcs, middles = self.shape.arcs(first, second) * self.units.length, (first + second) / 2
        return Export(
            self.shape.name,
            replace(skeleton, points=self.units.outward(skeleton.points)),
            arcs,
            np.ones(len(first)),
            surface_dataset(self.mesh.in_units(self.units)),
            Locator(self.mesh).nearest(middles)[0],
            details={"shape": self.shape.name},
            slopes=Slopes(arcs[:, None], self.shape.locate(skeleton.points[skeleton.edges])[1]),
        )

    def export_mesh(self, mesh: Mesh) -> Dataset:
        grid = super().export_mesh(mesh)
        grid.cell_data["triangle"] = mesh.origin
        return grid


def place_on_shape(shape: Shape, terminals: Terminals, meshing: Meshing) -> SmoothGeometry:
    """Return the shape with each terminal at its nearest point."""
    resolution = meshing.resolution or int(meshing.coarseness * shape.resolution)
    require_cells(shape.cells * resolution**2, f"the mesh of resolution {resolution}")
    if terminals.points is None or terminals.points.shape[1] != 3:
        raise InputError("terminals on a built-in surface need the coordinates x, y and z.")
    with np.errstate(invalid="ignore", divide="ignore"):  # a centre has no nearest point
        exact = shape.project(terminals.points)
    mesh = shape.triangulate(resolution)
    whole = Units(np.zeros(3), mesh.size)
    units = whole.focused(np.nan_to_num(exact))
    distances = np.nan_to_num(lengths(exact - terminals.points), nan=np.inf)
    notes = check_distances(distances, np.nan_to_num(exact), terminals, whole, units)

    shape = Scaled(shape, units.centre, units.length)
    places = units.inward(exact)
    mesh = replace(mesh, points=units.inward(mesh.points))
    while (marked := shape.stretch(mesh) < _LEAST_STRETCH).any():
        mesh = _onto(shape, bisect(mesh, marked)[0])
    distinct, rows = np.unique(coincidences(places), return_inverse=True)
    mesh = separate(mesh, places[distinct], partial(_onto, shape))
    free = np.ones(len(mesh.points), bool)
    mesh, nodes = insert_terminals(mesh, places[distinct], free, _OFF_EDGE)
    mesh = Mesh.plain(mesh.points, mesh.cells)
    return SmoothGeometry(units, mesh.points[nodes[rows]], nodes[rows], notes, shape, mesh)
