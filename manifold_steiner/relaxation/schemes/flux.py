"""The `rt0` and `p2` schemes, with the paper's remeshing cycle."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from ...geometry.elements.flux_spaces import bdm2_fields, p2_fields, rt0_fields
from ...geometry.elements.nodal import NodalFields
from ...geometry.locate import Locator
from ...geometry.orientation import crossings, is_oriented_manifold, oriented
from ...geometry.refinement.marking import separate
from ...routing.routers.base import Hints, Router
from ...support.arrays import Array, components
from ..discrete import DiscreteProblem, Start
from .bdm2 import discretise_bdm2
from .cycle import Cycle
from .flux_problems import discretise_p2, discretise_rt0, is_flat, p2_leak
from .protocol import Field, Outset, Stage
from .refiners import Placed
from .simplicial import SimplicialScheme
from .snapshot import Snapshot
from .transfer import in_new_frames

_COARSE_ENOUGH = 2500  # cells; a conic solve on many more takes minutes
_THINNEST = 40  # diameter squared over area; the sizes of thinner cells would mislead the size map


def _terminal_cells(placed: Placed) -> Array:
    """Return the smallest cell at each terminal. `separate` has seen to it that these differ."""
    mesh = placed.mesh
    stars = [np.flatnonzero((mesh.cells == vertex).any(axis=1)) for vertex in placed.terminals]
    return np.array([star[mesh.diameters[star].round(12).argmin()] for star in stars])


def _carried(old: Placed, start: Start, new: Placed, parents: Array) -> Start:
    """Return a start on a new mesh, each of whose cells lies in or near its one of `parents`."""
    start = start.inherited(parents, len(old.mesh.cells))
    is_in_space = start.parts.psi.shape[1] == 3
    return start if is_in_space else in_new_frames(start, old.mesh, new.mesh, parents, 1)


class _FluxScheme(SimplicialScheme):
    _name: ClassVar[str]

    @property
    def _space(self) -> str:
        """The name of the space that the unknowns lie in."""
        return self._name

    def first_mesh(self, router: Router | None) -> Placed:
        placed = self._checked(self.domain.first_mesh())
        self._require_sheets(placed)
        placed = replace(placed, mesh=(mesh := oriented(placed.mesh)))
        slivers = np.quantile(mesh.diameters**2 / mesh.volumes, 0.9) > _THINNEST
        unfit = self.domain.given_cells and (len(mesh.cells) > _COARSE_ENOUGH or slivers)
        if self.cycle_limit > 0 and unfit:
            placed = self.refiner.coarsened(placed)
        return self._parted(placed)

    def _require_sheets(self, placed: Placed) -> None:
        """Raise `InputError` unless a flux can pass between the terminals, from cell to cell."""
        mesh = placed.mesh
        sheets = components(crossings(mesh) // 3, len(mesh.cells))
        if np.ptp(own := sheets[_terminal_cells(placed)]) > 0:
            inside, outside = mesh.cells[sheets == own[0]], mesh.cells[sheets != own[0]]
            place = self.domain.coordinates.describe(
                mesh.points[np.intersect1d(inside, outside)[0]]
            )
            raise InputError(
                f"the {self._name} scheme passes a flux only across edges, and the terminals are "
                f"on sheets that touch at a vertex; look at {place}. The default scheme takes it."
            )

    def _parted(self, placed: Placed) -> Placed:
        """Return the mesh with no two terminals in one cell, where they would cancel."""
        mesh = placed.mesh
        if np.isin(mesh.cells, placed.terminals).sum(axis=1).max() > 1:
            mesh = separate(mesh, mesh.points[placed.terminals])
        return self.domain.fit(replace(placed, mesh=mesh))

    def refine(self, cycle: Cycle[Placed]) -> Stage[Placed]:
        placed, parents = self._next(cycle)
        placed = self.adopt(placed)
        if len(placed.mesh.cells) != len(parents):
            parents = Locator(cycle.placed.mesh).nearest(placed.mesh.centres)[0]
        start = _carried(cycle.placed, cycle.solution.as_start(), placed, parents)
        return Stage(self, placed, start)

    def adopt(self, placed: Placed) -> Placed:
        return self._parted(self._checked(placed))

    def hints(self, cycle: Cycle[Placed]) -> Hints:
        return self._with_use(super().hints(cycle), cycle)

    def snapshot(self, cycle: Cycle[Placed]) -> Snapshot:
        return Snapshot.of(self._space, cycle.placed, self.coupling, cycle.solution.as_start())

    def begin(self, outset: Outset[Placed]) -> Stage[Placed]:
        first, snapshot = outset.first_mesh(), outset.snapshot_in(self._space)
        if snapshot is None or (earlier := snapshot.restated(self.coupling, 1)) is None:
            return Stage(self, first)
        parents = Locator(earlier.placed.mesh).nearest(first.mesh.centres)[0]
        return Stage(self, first, _carried(earlier.placed, earlier.start, first, parents))

    def field(self, cycle: Cycle[Placed]) -> Field:
        mesh = cycle.placed.mesh
        if cycle.problem.dimension == 2:
            ways = mesh.frames.mT @ mesh.whiteners[:, 0]
        else:
            ways = np.broadcast_to(np.eye(3), (len(mesh.cells), 3, 3))
        fluxes = cycle.solution.fluxes(cycle.problem, ways)
        subsets = cycle.subset_densities(self.coupling, self.solved_for)
        return Field("triangle", mesh.points, mesh.cells, cycle.density(), fluxes, subsets, mesh)


class Rt0Scheme(_FluxScheme):
    """Raviart and Thomas's (1977) fluxes of the lowest order."""

    _name, _usual_cycles = "rt0", 5

    def discretise(self, placed: Placed) -> DiscreteProblem:
        operators = self._assembler.rt0_operators(placed.mesh)
        return discretise_rt0(placed.mesh, _terminal_cells(placed), self.coupling, operators)

    def flux_fields(self, placed: Placed, unknowns: Array) -> NodalFields:
        return rt0_fields(placed.mesh, unknowns)


class P2Scheme(_FluxScheme):
    """Quadratic fluxes."""

    _name, _usual_cycles = "p2", 4

    @cached_property
    def _as_printed(self) -> bool:
        """Whether to use the printed space.

        It leaks nothing on a flat mesh, and ever less on a shape.
        """
        if self.options.p2_space is not None:
            return self.options.p2_space == "printed"
        mesh = self.domain.first_mesh().mesh
        is_plain = mesh.metric is None and is_flat(mesh) and is_oriented_manifold(mesh)
        return not self.domain.given_cells or is_plain

    def discretise(self, placed: Placed) -> DiscreteProblem:
        mesh, cells = placed.mesh, _terminal_cells(placed)
        if self._as_printed and mesh.metric is not None:
            raise InputError(
                "the printed p2 space is for flat cells with one cost each: with a metric, a cost "
                "function or curved cells, use p2_space='bdm2'."
            )
        if self._as_printed and not is_oriented_manifold(mesh):
            raise InputError(
                "the printed p2 space needs one normal at each node, which a one-sided or "
                "non-manifold surface lacks: use p2_space='bdm2'."
            )
        if self._as_printed:
            return discretise_p2(mesh, cells, self.coupling, self._assembler.p2_operators(mesh))
        rows = 3 * cells + (mesh.cells[cells] == placed.terminals[:, None]).argmax(axis=1)
        return discretise_bdm2(mesh, rows, self.coupling, self._assembler.broken_operators(mesh))

    @property
    def _space(self) -> str:
        return "printed" if self._as_printed else "bdm2"

    def flux_fields(self, placed: Placed, unknowns: Array) -> NodalFields:
        return (p2_fields if self._as_printed else bdm2_fields)(placed.mesh, unknowns)

    def details(self, cycle: Cycle[Placed]) -> dict[str, Any]:
        found, unknowns = super().details(cycle), cycle.solution.unknowns
        if not self._as_printed:
            return found | {"space": "bdm2", "leak": 0.0}
        leak = {} if unknowns is None else {"leak": p2_leak(cycle.placed.mesh, unknowns)}
        return found | {"space": "printed"} | leak
