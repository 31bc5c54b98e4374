"""A surface of flat triangles, each with one cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.editing.constrained import ConstrainedMesh
from ...geometry.editing.reachable import Landing, Reachable, reachable
from ...geometry.editing.zero_cost_edges import feet
from ...geometry.locate import Locator
from ...geometry.mesh import Mesh
from ...geometry.placed import PlacedMesh
from ...problem.supplies import Supplies
from ...problem.terminals import Terminals
from ...problem.units import Units
from ...routing.routers.base import Router
from ...routing.routers.surface import SurfaceRouter
from ...routing.skeleton import Skeleton, merge_within_cells
from ...support.arrays import Array, consecutive
from ...support.datasets import Dataset
from ..export import Export, Slopes, surface_dataset
from ..free_sets import FreeSets
from ..placing import check_distances, require_one_sheet
from .base import Geometry


@dataclass(frozen=True, eq=False)
class SurfaceGeometry(Geometry[Mesh, Router]):
    surface: Mesh  # the mended input; its `origin` is the file's face ids
    mesh: Mesh  # the same with the terminals as vertices; its `origin` is the cells of `surface`
    factors: Array  # (cells,) of `surface`: what zones and free sets multiply the user's cost by

    @property
    def given_cells(self) -> int:
        return len(self.mesh.cells)

    @property
    def input_faces(self) -> Array:
        """(cells,) the user's face under each cell of `surface`."""
        return self.surface.origin

    def first_mesh(self, free: FreeSets) -> PlacedMesh[Mesh]:
        return PlacedMesh(self.mesh, self.nodes)

    def fit_remeshed(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        """Mmg's vertices go back on the surface, so that its drift does not add up."""
        mesh, surface = placed.mesh, Locator(self.surface)
        back = self.surface.position(*surface.nearest(mesh.points)[:2])
        moved = np.ones((len(mesh.points), 1), bool)
        while True:  # leave the vertices of any triangle that this would fold
            trial = replace(mesh, points=np.where(moved, back, mesh.points))
            folded = (trial.area_vectors * mesh.area_vectors).sum(axis=1) < 0.1 * mesh.volumes**2
            if not folded.any():
                break
            moved[mesh.cells[folded]] = False
        outward = surface.nearest(np.vstack([trial.quadratic_points, trial.centres]))[2]
        inward = Locator(trial).nearest(self.surface.points)[2]
        drift = float(max(outward.max(), inward.max()))
        return replace(placed, mesh=trial, drift=drift, stand_in=True)

    def router(
        self, free: FreeSets, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> Router:
        return SurfaceRouter(self.mesh, self.nodes, supplies, hub, stopped)

    def export(self, router: Router, free: FreeSets) -> Export:
        return exported(self.surface, self.factors, free, self.route_of(router, free), self.units)

    def route_of(self, router: Router, free: FreeSets) -> Skeleton:
        """Return a router's network on the cells of `surface`."""
        assert isinstance(router, SurfaceRouter)
        skeleton = merge_within_cells(router.skeleton.within(router.mesh.origin), len(self.nodes))
        return self.on_edges(skeleton, free)

    def on_edges(self, skeleton: Skeleton, free: FreeSets) -> Skeleton:
        """Return a network on `surface` with its pieces in the triangle of a zero-cost edge
        brought down onto that edge.
        """
        if free.edge_cells is None or not free.edge_cells[skeleton.cells].any():
            return skeleton
        (lifted,) = np.nonzero(free.edge_cells[skeleton.cells])
        nodes, points = skeleton.edges[lifted].ravel(), skeleton.points.copy()
        points[nodes] = feet(self.surface, np.repeat(skeleton.cells[lifted], 2), points[nodes])
        skeleton = replace(skeleton, points=points)
        return skeleton.contract(skeleton.lengths < 1e-12, len(self.nodes))

    def export_mesh(self, mesh: Mesh) -> Dataset:
        grid = super().export_mesh(mesh)
        grid.cell_data["triangle"] = mesh.origin
        return grid


def exported(
    surface: Mesh, factors: Array, free: FreeSets, route: Skeleton, units: Units
) -> Export:
    """Return a network on a surface with some `factors` and free sets, in the user's units."""
    route = replace(route, points=units.outward(route.points))
    normals, surface = surface.part(route.cells).normals, surface.in_units(units)
    costs, faces = surface.cost[route.cells], surface.origin[route.cells]
    slopes = Slopes((route.lengths * factors[route.cells])[:, None], normals[:, None])
    dataset = free.marked(surface_dataset(surface))
    return Export("surface", route, route.lengths, costs, dataset, faces, slopes=slopes)


def free_sets_of(found: Reachable) -> FreeSets:
    return FreeSets(
        edge_cells=found.edge_cells if found.edge_cells.any() else None,
        border_cells=found.border_cells if found.border_cells.any() else None,
        border_links=consecutive(np.unique(found.surface.cells[found.border_cells])),
    )


def place_on_surface(
    given: ConstrainedMesh, points: Array, terminals: Terminals
) -> tuple[SurfaceGeometry, FreeSets]:
    """Return the part of a mesh that a network can reach, with a vertex near each of the
    terminals' `points`; and its free sets.
    """
    return on_reachable(reach_from(given, points, terminals))


def reach_from(given: ConstrainedMesh, points: Array, terminals: Terminals) -> Reachable:
    """Return what can be reached from the terminals' `points`, with the notes of all steps so far.

    Raises `InputError` unless each point has one plain place on the mesh.
    """
    landing = Landing.of(given.mesh, points)
    units, places = landing.units, landing.units.outward(landing.feet)
    moved = check_distances(landing.moves * units.length, places, terminals, landing.whole, units)
    require_one_sheet(landing.locator, units.inward(points), landing.feet, terminals)
    found = reachable(given, landing, terminals.descriptions)
    return replace(found, notes=given.notes + moved + found.notes)


def on_reachable(found: Reachable) -> tuple[SurfaceGeometry, FreeSets]:
    """Return the geometry of a reachable surface, and its free sets."""
    mesh, nodes = found.placed.mesh, found.placed.terminals
    meshes = found.surface, mesh, found.factors
    geometry = SurfaceGeometry(found.units, mesh.points[nodes], nodes, found.notes, *meshes)
    return geometry, free_sets_of(found)
