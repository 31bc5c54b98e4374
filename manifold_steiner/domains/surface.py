"""A user's mesh."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..errors import InputError
from ..geometry.fins import feet, with_fins
from ..geometry.insertion import insert_terminals
from ..geometry.locate import Locator
from ..geometry.marking import close_in
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..geometry.polygons import Polygons
from ..geometry.repair import mend
from ..geometry.seams import fan_counts, fans
from ..problem.limits import require_cells
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..problem.traffic import Traffic
from ..problem.units import Units
from ..routing.skeleton import Skeleton, merge_within_cells
from ..routing.surface_router import SurfaceRouter
from ..support import datasets
from ..support.arrays import Array, components, consecutive, lengths
from ..support.kdtree import kd_tree
from .features import Features
from .fields import read_fields
from .ground import Ground, furnished
from .placing import ROUNDING, check_distances, positions
from .protocol import Domain, Export, Request


@dataclass(frozen=True, eq=False)
class SurfaceDomain(Domain[Mesh, SurfaceRouter]):
    kind = "surface"
    takes: ClassVar[tuple[str, ...]] = ("cost", "existing", "zones")
    surface: Mesh  # the mended input; its `origin` is the file's face ids
    mesh: Mesh  # the same with the terminals as vertices; its `origin` is the cells of `surface`
    pinches: Array  # (points, 3) where no-go faces leave a way of no width
    fins: Array  # (cells,) which of `surface` stand for an existing line
    outside: Array  # (cells,) which of them border on ground that was not read

    @classmethod
    def polygons(cls, request: Request, terminals: Terminals, options: Options) -> Polygons:
        return request.read

    @classmethod
    def place(cls, request: Request, terminals: Terminals, options: Options) -> Self:
        polygons, costs = cls.polygons(request, terminals, options), None
        if request.cost is not None:
            polygons.check()
            costs = np.ones(polygons.face_count)
            costs[polygons.faces] = read_fields(request, polygons).costs
        return cls.of(polygons, costs, terminals, request.features)

    @classmethod
    def of(
        cls, polygons: Polygons, costs: Array | None, terminals: Terminals, features: Features
    ) -> Self:
        """`costs` has one for each face."""
        require_cells((polygons.sizes - 2).clip(0).sum(), "the mesh")
        ground = furnished(Ground(*mend(polygons, costs)), features, terminals.places, clips=False)
        points = positions(ground.mesh, polygons, terminals, Units.around(ground.mesh.points))
        points = np.array([ground.anchors.get(row, point) for row, point in enumerate(points)])
        return cls.on(ground, points, terminals)

    @classmethod
    def on(cls, ground: Ground, points: Array, terminals: Terminals, *more: Any) -> Self:
        """`points` are the terminals, near the ground. A subclass may have `more` fields."""
        whole = ground.mesh
        notes = list(ground.notes)
        count = len(ground.mesh.cells)
        if np.isinf(whole.cost).all():
            raise InputError("the cost is infinite on every face.")
        paid = whole.cost[np.isfinite(whole.cost) & (whole.cost > 0)]
        outer = Units.around(whole.points, float(np.median(paid)) if len(paid) else 1.0)
        units = outer.focused(points)
        whole = Mesh(
            units.inward(whole.points), whole.cells, np.arange(count), whole.cost / units.cost
        )
        cells, weights, distances = Locator(whole).nearest(units.inward(points))
        notes += check_distances(distances * units.length, terminals, outer, units)
        points, pinches = whole.position(cells, weights), np.zeros((0, 3))
        whole = with_fins(whole, ground.free)
        parents, whole = whole.origin, replace(whole, origin=np.arange(len(whole.cells)))
        if not (allowed := np.isfinite(whole.cost)).all():
            pinches, whole = _pinches(whole, allowed), whole.subset(allowed)
            cells, _, distances = Locator(whole).nearest(points)
            if (distances > ROUNDING).any():
                place = terminals.places[distances.argmax()]
                raise InputError(f"{place}: the terminal is in a no-go area.")

        whole, dropped = _component(whole, cells, terminals.places, not allowed.all())
        notes += [f"mesh: left out {dropped} components that hold no terminal"] * (dropped > 0)
        fins, parents = whole.origin >= count, parents[whole.origin]
        outside = ~fins & (False if ground.outside is None else ground.outside[parents])
        whole = replace(whole, origin=ground.mesh.origin[parents])
        mesh = close_in(replace(whole, origin=np.arange(len(whole.cells))), points)
        mesh, nodes = insert_terminals(mesh, points)
        return cls(
            units, mesh.points[nodes], nodes, notes, whole, mesh, pinches, fins, outside, *more
        )

    @property
    def given_cells(self) -> int:
        return len(self.mesh.cells)

    def first_mesh(self, options: Options) -> PlacedMesh[Mesh]:
        if not self.outside.any():
            return PlacedMesh(self.mesh, self.nodes)
        tied = consecutive(np.unique(self.surface.cells[self.outside]))
        return PlacedMesh(self.mesh, self.nodes, lower=self._opened, tied=tied)

    def _opened(self, mesh: Mesh, degree: int) -> tuple[Mesh, Array]:
        """For the proof, the border with the unread ground is as free as that."""
        return replace(mesh, cost=mesh.cost * ~self.outside[mesh.origin]), np.ones(len(mesh.cells))

    def describe(self, point: Array) -> str:
        return self.units.describe(point)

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

    def router(self, traffic: Traffic, hub: int, stopped: Callable[[], bool]) -> SurfaceRouter:
        return SurfaceRouter(self.mesh, self.nodes, traffic, hub, stopped)

    def export(self, router: SurfaceRouter) -> Export:
        pieces = merge_within_cells(router.skeleton.within(router.mesh.origin), len(self.nodes))
        return self._exported(self.grounded(pieces), router)

    def _exported(self, skeleton: Skeleton, router: SurfaceRouter) -> Export:
        """The skeleton is the router's, with its cells those of `surface`."""
        surface = self.surface.in_units(self.units)
        skeleton = replace(skeleton, points=self.units.outward(skeleton.points))
        costs, faces = surface.cost[skeleton.cells], surface.origin[skeleton.cells]
        ground = self.marked(ground_of(surface))
        notes = self._slips(router.skeleton, router.mesh)
        return Export(skeleton, skeleton.lengths, costs, ground, faces, notes=notes)

    def grounded(self, skeleton: Skeleton) -> Skeleton:
        """With its pieces on fins brought down onto their lines. Its cells are of `surface`."""
        (lifted,) = np.nonzero(self.fins[skeleton.cells])
        if not len(lifted):
            return skeleton
        nodes, points = skeleton.edges[lifted].ravel(), skeleton.points.copy()
        points[nodes] = feet(self.surface, np.repeat(skeleton.cells[lifted], 2), points[nodes])
        skeleton = replace(skeleton, points=points)
        return skeleton.contract(skeleton.lengths < 1e-12, len(self.nodes))

    def marked(self, ground: Any) -> Any:
        if self.fins.any():
            ground.cell_data["existing"] = self.fins.astype(np.uint8)
        if self.outside.any():
            ground.cell_data["outside"] = self.outside.astype(np.uint8)
        return ground

    def real_cells(self, mesh: Mesh) -> Array | slice:
        return ~self.fins[mesh.origin] if self.fins.any() else slice(None)

    def _slips(self, skeleton: Skeleton, mesh: Mesh) -> list[str]:
        """A note, if the network passes from one side of a pinch to another."""
        if not len(self.pinches):
            return []
        ends = skeleton.edges.ravel()
        cells = np.repeat(mesh.origin[skeleton.cells], 2)
        distances, pinch = kd_tree(self.pinches).query(skeleton.points[ends])
        pinch, cells = pinch[distances < ROUNDING], cells[distances < ROUNDING]
        corners = self.surface.corners(cells)
        corner = lengths(corners - self.pinches[pinch, None]).argmin(axis=1)
        sides = np.unique(np.column_stack([pinch, fans(self.surface)[cells, corner]]), axis=0)
        passed = self.pinches[np.flatnonzero(np.bincount(sides[:, 0]) > 1)]
        if not len(passed):
            return []
        return [
            f"network: it slips between no-go faces that meet only at a corner, in {len(passed)} "
            f"places, first at {self.describe(passed[0])}; widen them there to block it"
        ]

    def export_mesh(self, mesh: Mesh) -> Any:
        grid = super().export_mesh(mesh)
        grid.cell_data["triangle"] = mesh.origin
        return grid


def ground_of(surface: Mesh) -> Any:
    return datasets.polydata(surface.points, surface.cells, face=surface.origin, cost=surface.cost)


def _component(mesh: Mesh, cells: Array, places: list[str], has_no_go: bool) -> tuple[Mesh, int]:
    """The one that holds the terminals' cells, and the number of the others."""
    part = components(mesh.edges, len(mesh.points))[mesh.cells[:, 0]]
    own = part == part[cells[0]]
    if not own[cells].all():
        cause = ", or no-go faces cut them off" if has_no_go else ""
        raise InputError(
            f"{places[0]} and {places[own[cells].argmin()]} lie on separate "
            f"components of the mesh, so no network joins them: it is not connected{cause}."
        )
    return mesh if own.all() else mesh.subset(own), len(np.unique(part[~own]))


def _pinches(mesh: Mesh, allowed: Array) -> Array:
    """The vertices round which the no-go faces cut the others into several fans."""
    touched: Any = np.isin(mesh.cells, mesh.cells[~allowed]).any(axis=1)
    split = fan_counts(mesh.part(touched & allowed)) > fan_counts(mesh.part(touched))
    return mesh.points[np.intersect1d(np.flatnonzero(split), mesh.cells[~allowed])]
