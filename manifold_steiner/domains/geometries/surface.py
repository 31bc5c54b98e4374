"""A surface of flat triangles, each with one cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.editing.constrained import ConstrainedMesh
from ...geometry.editing.insertion import insert_terminals
from ...geometry.editing.pinches import with_pinches_closed
from ...geometry.editing.zero_cost_edges import feet, with_zero_cost_edges
from ...geometry.locate import ROUNDING, Locator
from ...geometry.mesh import Mesh
from ...geometry.placed import PlacedMesh
from ...geometry.refinement.marking import close_in
from ...problem.supplies import Supplies
from ...problem.terminals import Terminals
from ...problem.units import Units
from ...routing.routers.surface import SurfaceRouter
from ...routing.skeleton import Skeleton, merge_within_cells
from ...support.arrays import Array, components, consecutive
from ..export import Export, Slopes, surface_dataset
from ..free_sets import FreeSets
from ..placing import check_distances, require_one_sheet
from .base import Geometry


@dataclass(frozen=True, eq=False)
class SurfaceGeometry(Geometry[Mesh, SurfaceRouter]):
    surface: Mesh  # the mended input; its `origin` is the file's face ids
    mesh: Mesh  # the same with the terminals as vertices; its `origin` is the cells of `surface`
    factors: Array  # (cells,) of `surface`: what zones and free sets multiply the user's cost by

    @property
    def given_cells(self) -> int:
        return len(self.mesh.cells)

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
    ) -> SurfaceRouter:
        return SurfaceRouter(self.mesh, self.nodes, supplies, hub, stopped)

    def export(self, router: SurfaceRouter, free: FreeSets) -> Export:
        skeleton = merge_within_cells(router.skeleton.within(router.mesh.origin), len(self.nodes))
        skeleton = self.on_edges(skeleton, free)
        skeleton = replace(skeleton, points=self.units.outward(skeleton.points))
        surface = self.surface.in_units(self.units)
        costs, faces = surface.cost[skeleton.cells], surface.origin[skeleton.cells]
        dataset = free.marked(surface_dataset(surface))
        weights = skeleton.lengths * self.factors[skeleton.cells]
        slopes = Slopes(weights[:, None], self.surface.part(skeleton.cells).normals[:, None])
        return Export("surface", skeleton, skeleton.lengths, costs, dataset, faces, slopes=slopes)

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

    def export_mesh(self, mesh: Mesh) -> Any:
        grid = super().export_mesh(mesh)
        grid.cell_data["triangle"] = mesh.origin
        return grid


def place_on_surface(
    given: ConstrainedMesh, points: Array, terminals: Terminals
) -> tuple[SurfaceGeometry, FreeSets]:
    """Return the part of a mesh that a network can reach, with a vertex near each of the
    terminals' `points`; and its free sets.
    """
    count, costs = len(given.mesh.cells), given.mesh.cost
    if np.isinf(costs).all():
        raise InputError("the cost is infinite on every face.")
    paid = costs[np.isfinite(costs) & (costs > 0)]
    outer = Units.around(given.mesh.points, float(np.median(paid)) if len(paid) else 1.0)
    units = outer.focused(points)
    vertices = units.inward(given.mesh.points)
    surface = Mesh(vertices, given.mesh.cells, np.arange(count), costs / units.cost)

    locator, asked = Locator(surface), units.inward(points)
    cells, weights, distances = locator.nearest(asked)
    points = surface.position(cells, weights)
    moves, places = distances * units.length, units.outward(points)
    notes = given.notes + check_distances(moves, places, terminals, outer, units)
    require_one_sheet(locator, asked, points, terminals)
    at_terminals = surface.cells[cells][weights > 1 - ROUNDING]
    surface = with_pinches_closed(surface, np.append(given.free, at_terminals))

    # A link between the parts of a free set passes over the surface, and over any terminal there.
    is_link = np.pad(_are_links(surface, given.free), (count, 0))
    surface = with_zero_cost_edges(surface, given.free)
    parents = surface.origin
    surface = replace(surface, origin=np.arange(len(surface.cells)))
    allowed = np.isfinite(surface.cost)
    if not allowed.all():
        surface = surface.subset(allowed)
        (real,) = np.nonzero(~is_link[surface.origin])
        found, _, distances = Locator(surface.part(real)).nearest(points)
        cells = real[found]
        if (distances > ROUNDING).any():
            terminal = terminals.descriptions[distances.argmax()]
            raise InputError(f"{terminal}: the terminal is in a no-go area.")
    surface, dropped = _component(surface, cells, terminals.descriptions, not allowed.all())
    if dropped:
        notes.append(f"mesh: left out {dropped} components that hold no terminal")

    edge_cells, parents = surface.origin >= count, parents[surface.origin]
    border_cells = ~edge_cells & (False if given.outside is None else given.outside[parents])
    free = FreeSets(
        edge_cells=edge_cells if edge_cells.any() else None,
        border_cells=border_cells if border_cells.any() else None,
        border_links=consecutive(np.unique(surface.cells[border_cells])),
    )
    mesh, nodes = _with_terminals(surface, points, is_link[surface.origin])
    surface = replace(surface, origin=given.mesh.origin[parents])
    factors = np.where(edge_cells, 0.0, 1.0 if given.factors is None else given.factors[parents])
    places = mesh.points[nodes]
    return SurfaceGeometry(units, places, nodes, notes, surface, mesh, factors), free


def _are_links(mesh: Mesh, free: Array) -> Array:
    """Flag the free pairs of vertices that are no edge of the mesh."""
    key = [len(mesh.points), 1]
    return ~np.isin(free @ key, mesh.edges @ key) if len(free) else np.zeros(0, bool)


def _with_terminals(surface: Mesh, points: Array, is_link: Array) -> tuple[Mesh, Array]:
    """Return a refinement with a vertex at each point, and those vertices. None is on a link."""
    whole = replace(surface, origin=np.arange(len(surface.cells)))
    if not is_link.any():
        return insert_terminals(close_in(whole, points), points)
    mesh, nodes = insert_terminals(close_in(whole.part(~is_link), points), points)
    origin = np.append(mesh.origin, whole.origin[is_link])
    return Mesh(
        mesh.points, np.vstack([mesh.cells, whole.cells[is_link]]), origin, whole.cost[origin]
    ), nodes


def _component(mesh: Mesh, cells: Array, terminals: list[str], has_no_go: bool) -> tuple[Mesh, int]:
    """Return the component that holds the terminals' cells, and the number of the others."""
    part = components(mesh.edges, len(mesh.points))[mesh.cells[:, 0]]
    own = part == part[cells[0]]
    if not own[cells].all():
        cause = ", or no-go faces cut them off, if only at their corners" if has_no_go else ""
        raise InputError(
            f"{terminals[0]} and {terminals[own[cells].argmin()]} lie on separate "
            f"components of the mesh, so no network joins them: it is not connected{cause}."
        )
    return mesh if own.all() else mesh.subset(own), len(np.unique(part[~own]))
