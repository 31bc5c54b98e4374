"""A user's mesh."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..errors import InputError
from ..geometry.box import lift
from ..geometry.fins import feet
from ..geometry.insertion import SNAP, insert_terminals
from ..geometry.locate import Locator
from ..geometry.marking import close_in
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..geometry.polygons import Polygons
from ..geometry.repair import mend
from ..geometry.seams import fans
from ..problem.limits import require_cells
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..problem.traffic import Traffic
from ..problem.units import Units
from ..routing.skeleton import Skeleton, merge_within_faces
from ..routing.surface_router import SurfaceRouter
from ..support import datasets
from ..support.arrays import Array, components, first_of_each, lengths
from ..support.kdtree import kd_tree
from .existing import draped, lines_of, with_lines
from .fields import read_fields
from .protocol import Domain, Export, Request

_FAR = 0.05  # of the surface's size: a terminal farther off is a mistake, such as other units
_ROUNDING = 2e-6
_COINCIDENT = 1e-6


@dataclass(frozen=True, eq=False)
class SurfaceDomain(Domain[Mesh, SurfaceRouter]):
    kind = "surface"
    takes: ClassVar[tuple[str, ...]] = ("cost", "existing")
    surface: Mesh  # the mended input; its `origin` is the file's face ids
    mesh: Mesh  # the same with the terminals as vertices; its `origin` is the cells of `surface`
    pinches: Array  # (points, 3) where no-go faces leave a way of no width
    fins: Array  # (cells,) which of `surface` stand for an existing line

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
        return cls.of(polygons, costs, terminals, lines_of(request.existing))

    @classmethod
    def of(
        cls, polygons: Polygons, costs: Array | None, terminals: Terminals, lines: list[Array]
    ) -> Self:
        """`costs` has one for each face."""
        require_cells((polygons.sizes - 2).clip(0).sum(), "the mesh")
        whole, notes = mend(polygons, costs)
        if np.isinf(whole.cost).all():
            raise InputError("the cost is infinite on every face.")
        paid = whole.cost[np.isfinite(whole.cost) & (whole.cost > 0)]
        outer = Units.around(whole.points, float(np.median(paid)) if len(paid) else 1.0)
        lines, moved = draped(whole, lines)
        notes += moved
        points = positions(whole, polygons, terminals, outer)
        units = outer.focused(points)
        whole = replace(whole, points=units.inward(whole.points), cost=whole.cost / units.cost)
        cells, weights, distances = Locator(whole).nearest(units.inward(points))
        notes += check_distances(distances * units.length, terminals, outer, units)
        points, pinches = whole.position(cells, weights), np.zeros((0, 3))
        if lines:
            whole = with_lines(whole, lines, units, polygons.face_count)
        if not (allowed := np.isfinite(whole.cost)).all():
            pinches, whole = _pinches(whole, allowed), whole.subset(allowed)
        if lines or not allowed.all():
            cells, _, distances = Locator(whole).nearest(points)
            if (distances > _ROUNDING).any():
                place = terminals.places[distances.argmax()]
                raise InputError(f"{place}: the terminal is in a no-go area.")

        part = components(whole.edges, len(whole.points))[whole.cells[:, 0]]
        if (apart := part[cells] != part[cells[0]]).any():
            cause = "" if allowed.all() else ", or no-go faces cut them off"
            raise InputError(
                f"{terminals.places[0]} and {terminals.places[apart.argmax()]} lie on separate "
                f"components of the mesh, so no network joins them: it is not connected{cause}."
            )
        if part.any():
            notes.append(f"mesh: left out {part.max()} components that hold no terminal")
            whole = whole.subset(part == part[cells[0]])
        fins, faces = np.divmod(whole.origin, polygons.face_count)
        whole = replace(whole, origin=faces)
        mesh = close_in(replace(whole, origin=np.arange(len(whole.cells))), points)
        mesh, nodes = insert_terminals(mesh, points)
        return cls(units, mesh.points[nodes], nodes, notes, whole, mesh, pinches, fins > 0)

    @property
    def given_cells(self) -> int:
        return len(self.mesh.cells)

    def first_mesh(self, options: Options) -> PlacedMesh[Mesh]:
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

    def router(self, traffic: Traffic, hub: int, stopped: Callable[[], bool]) -> SurfaceRouter:
        return SurfaceRouter(self.mesh, self.nodes, traffic, hub, stopped)

    def export(self, router: SurfaceRouter) -> Export:
        surface = self.surface.in_units(self.units)
        skeleton = merge_within_faces(router.skeleton, router.mesh.origin, len(self.nodes))
        skeleton = self.grounded(skeleton)
        skeleton, cells = (
            replace(skeleton, points=self.units.outward(skeleton.points)),
            skeleton.cells,
        )
        faces, notes = surface.origin[cells], self._slips(router.skeleton, router.mesh)
        return Export(
            skeleton,
            skeleton.lengths,
            surface.cost[cells],
            self.marked(ground_of(surface)),
            faces,
            notes=notes,
        )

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
        return ground

    def real_cells(self, mesh: Mesh) -> Array | slice:
        return ~self.fins[mesh.origin] if self.fins.any() else slice(None)

    def _slips(self, skeleton: Skeleton, mesh: Mesh) -> list[str]:
        """A note, if the network passes from one side of a pinch to another."""
        if not len(self.pinches):
            return []
        ends, cells = skeleton.edges.ravel(), np.repeat(mesh.origin[skeleton.cells], 2)
        distances, pinch = kd_tree(self.pinches).query(skeleton.points[ends])
        pinch, cells = pinch[distances < _ROUNDING], cells[distances < _ROUNDING]
        corners = self.surface.points[self.surface.cells[cells]]
        corner = lengths(corners - self.pinches[pinch, None]).argmin(axis=1)
        sides = np.unique(np.column_stack([pinch, fans(self.surface)[cells, corner]]), axis=0)
        passed = self.pinches[np.flatnonzero(np.bincount(sides[:, 0]) > 1)]
        if not len(passed):
            return []
        return [
            f"network: it slips between no-go faces that meet only at a corner, in {len(passed)} "
            f"places, first at {self.units.describe(passed[0])}; widen them there to block it"
        ]

    def export_mesh(self, mesh: Mesh) -> Any:
        grid = super().export_mesh(mesh)
        grid.cell_data["triangle"] = mesh.origin
        return grid


def ground_of(surface: Mesh) -> Any:
    return datasets.polydata(surface.points, surface.cells, face=surface.origin, cost=surface.cost)


def coincidences(places: Array) -> Array:
    """For each terminal, the first one that is at the same place."""
    pairs = kd_tree(places).query_pairs(_COINCIDENT, output_type="ndarray")
    return first_of_each(components(pairs, len(places)))


def _pinches(mesh: Mesh, allowed: Array) -> Array:
    """The vertices round which the no-go faces cut the others into several fans."""

    def count(part: Mesh) -> Array:
        centres = part.cells.ravel()[np.unique(fans(part), return_index=True)[1]]
        return np.bincount(centres, minlength=len(mesh.points))

    touched = np.isin(mesh.cells, mesh.cells[~allowed]).any(axis=1)
    whole, cut = (
        Mesh.plain(mesh.points, mesh.cells[keep]) for keep in (touched, touched & allowed)
    )
    return mesh.points[
        np.intersect1d(np.flatnonzero(count(cut) > count(whole)), mesh.cells[~allowed])
    ]


def positions(mesh: Mesh, polygons: Polygons, terminals: Terminals, units: Units) -> Array:
    """In the user's coordinates, as the mesh is."""
    given = terminals.points
    if terminals.vertices is not None:
        points = polygons.points[terminals.indices(len(polygons.points))]
        if not np.isfinite(points).all():
            row = np.isfinite(points).all(axis=1).argmin()
            raise InputError(f"{terminals.places[row]}: the mesh has no position for that vertex.")
        apart = np.zeros(1) if given is None else lengths(points[:, : given.shape[1]] - given)
        if apart.max() > 1e-3 * units.length:
            raise InputError(
                f"{terminals.places[apart.argmax()]}: the vertex and the coordinates are "
                "different places. Keep only one of the two."
            )
        return points
    assert given is not None
    if given.shape[1] == 3:
        return given
    mesh, rows = replace(mesh, points=units.inward(mesh.points)), units.inward(lift(given))
    heights = np.array([_height(mesh, *row) for row in zip(rows, terminals.places, strict=True)])
    return np.column_stack([given, heights * units.length + units.centre[2]])


def _height(mesh: Mesh, point: Array, place: str) -> float:
    """Of the surface above a point of the map or, beside the surface, of its nearest vertex."""
    offsets = mesh.points[:, :2] - point[:2]
    sides = (np.sign(np.where(np.abs(offsets) < SNAP, 0, offsets)).astype(np.int8))[mesh.cells]
    near = mesh.cells[(np.abs(sides.sum(axis=1)) < 3).all(axis=1)]
    a, b = offsets[near[:, [1, 2, 0]]], offsets[near[:, [2, 0, 1]]]
    areas = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    total = areas.sum(axis=1)
    over = (areas * np.sign(total)[:, None] > -1e-9 * np.abs(total)[:, None]).all(axis=1)
    heights = (areas * mesh.points[near, 2]).sum(axis=1)[over] / total[over]
    if not len(heights):
        return float(mesh.points[lengths(offsets).argmin(), 2])
    if np.ptp(heights) > _ROUNDING:
        raise InputError(
            f"{place}: the surface passes over that x and y more than once. Give z too."
        )
    return float(heights[0])


def check_distances(distances: Array, terminals: Terminals, whole: Units, near: Units) -> list[str]:
    """Of the terminals from the surface. The units are those of all of it, and of the terminals."""
    worst = distances.argmax()
    distance, place = f"{distances[worst]:.3g}", terminals.places[worst]
    if distances[worst] > _FAR * whole.length:
        raise InputError(
            f"{place}: the terminal is too far from the surface, at a distance of {distance} where "
            f"the surface's size is {whole.length:.3g}. Check the units and the order of the "
            "columns."
        )
    if moved := int((distances > _ROUNDING * near.length).sum()):
        return [
            f"terminals: projected {moved} onto the surface; the largest distance is "
            f"{distance}, at {place}"
        ]
    return []
