"""The `potential` scheme: continuous quadratic potentials, constrained at the corners of each cell.

The gradient of a quadratic is linear on a cell and K^α is convex, so a constraint that holds at the
corners holds everywhere. Point q of the discrete problem is corner q % k of cell q // k.

Linear potentials are among the quadratic ones, need one point a cell, and cost a quarter as much.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...geometry.elements.nodal import NodalFields
from ...geometry.elements.quadratic import as_quadratic, elimination_order, linear_to_quadratic
from ...geometry.placed import PlacedMesh
from ...geometry.refinement.coarsening import Coarsening, coarsen
from ...geometry.refinement.marking import grade, refine_along
from ...problem.coupling import Coupling
from ...problem.limits import MANY_TERMINALS, require_memory
from ...routing.routers.base import Hints, Router
from ...support.arrays import Array, Sparse, compact, lengths
from ...support.kdtree import kd_tree
from ..discrete import DiscreteProblem, Start
from ..duals import Potentials
from .cycle import Cycle
from .local import first_locality, grown, has_one_potential, may_be_local, supplied
from .protocol import Field, Outset, Stage
from .refiners import Placed
from .simplicial import SimplicialScheme
from .snapshot import Snapshot
from .transfer import as_fine_as, carry, from_coarse_solve, points_per_cell

_SPACE = "potential"  # of the unknowns, as a snapshot names it
_MOST_CELLS_FOR_QUADRATIC = 250_000  # on a finer input, linear potentials are accurate enough
_LEAST_CELLS_FOR_LINEAR = 20_000  # on a coarser one, quadratic potentials take seconds anyway
_LINEAR_ERROR = 0.12  # over the root of the cells per terminal, as measured on a scanned surface
_LINEAR_CYCLES = 2
# With so many sources, by the dimension, a first answer from quadratic potentials takes long. So
# the first cycle is linear, with cells at the terminals of this share of their spacing, and finer
# ones along the first network. On triangles, linear potentials can reach a loose gap, so that gets
# a second cycle with them.
_MANY_SOURCES, _EARLY_SHARE, _LOOSE_GAP = {2: 32, 3: 24}, {2: 0.35, 3: 1.2}, 0.008
# From so many sources in space, quadratic potentials take minutes, so so many cycles are linear.
_CROWDED_SPACE = 64, 3
_MOST_LEVELS = 2  # along the first network: one for each linear cycle
_AS_FINE, _ABOUT_AS_FINE = 1.05, 1.5  # ratios of widths; one bisection divides a width by about √2
_BYTES_PER_TERMINAL = 5e5  # of a first solve, at the least
_SAMPLE = 100  # terminals, by which the most central one is judged
_COARSE_VERTICES = 16_000  # a second's solve; a finer one saves no more iterations


def discretise(placed: Placed, coupling: Coupling, gradients: Sparse) -> DiscreteProblem:
    """B = I and A = GᵀW, where G is `gradients`."""
    mesh, degree, per_cell = placed.mesh, placed.degree, points_per_cell(placed)
    weights = np.repeat(mesh.volumes / per_cell, per_cell)
    gradients = compact(placed.proving.whitened(gradients))
    costs = np.broadcast_to(placed.proving.scales, (len(mesh.cells), per_cell)).ravel()
    values = np.repeat(weights, np.diff(gradients.indptr[:: mesh.dimension]))
    values *= gradients.data
    problem = DiscreteProblem(
        divergence=Sparse((values, gradients.indices, gradients.indptr), gradients.shape).T,
        loads=Sparse((0, 0)),  # its rows are not known until `supplied` has tied some
        averaging=None,
        weights=weights,
        costs=np.where(np.repeat(~placed.free, per_cell), costs.clip(1e-300), 1.0),
        masses=coupling.masses,
        tariff=coupling.tariff,
        redundant=placed.terminals[-1:],
        order=elimination_order(mesh, degree),
        tolls=placed.tolls(coupling) if mesh.dimension == 2 else None,
        site=placed.site,
    )
    nodes = mesh.quadratic_cells if degree == 2 else mesh.cells
    return supplied(problem, placed, coupling, nodes)


def _carried(old: Placed, start: Start, new: Placed, parents: Array) -> tuple[Placed, Start]:
    """Return a new mesh with the old one's patches and at least its degree, and a start on it."""
    new = replace(new, degree=max(old.degree, new.degree), locality=None)
    start = carry(old, start, new, parents)
    if old.locality is None:
        return new, start
    locality = replace(old.locality, cover=old.locality.cover[parents])
    cover = locality.cover[np.repeat(np.arange(len(parents)), points_per_cell(new))]
    return replace(new, locality=locality), replace(start, cover=cover)


class PotentialScheme(SimplicialScheme):
    gives_bound = True

    @property
    def _may_vary_degree(self) -> bool:
        is_nested = self.refiner.keeps_numbering
        return self.solver.is_scalable and is_nested and self.options.cycles != 0

    @property
    def _cycles_on_fine_input(self) -> float:
        """The cycles with linear potentials, where the user's mesh may be fine enough for them."""
        cells = self.domain.given_cells
        if cells > _MOST_CELLS_FOR_QUADRATIC:
            return np.inf
        error = _LINEAR_ERROR * np.sqrt(len(self.domain.places) / max(cells, 1))
        is_fine = cells > _LEAST_CELLS_FOR_LINEAR and error < 0.6 * self.options.gap
        return _LINEAR_CYCLES if is_fine and self._may_vary_degree else 0

    @property
    def _early_cycles(self) -> int:
        """The cycles with linear potentials, where they only come first for an early answer."""
        is_many = len(self.coupling.masses) >= _MANY_SOURCES[self.dimension]
        is_open = self._may_vary_degree and self.options.cycles is None
        if (
            not (is_many and is_open)
            or self._cycles_on_fine_input
            or has_one_potential(self.coupling)
        ):
            return 0
        if self.dimension == 3 and len(self.coupling.masses) >= _CROWDED_SPACE[0]:
            return _CROWDED_SPACE[1]
        return _LINEAR_CYCLES if self.dimension == 2 and self.options.gap >= _LOOSE_GAP else 1

    def _degree(self, cycle: int, cells: int, lost: float) -> int:
        """Return the degree for a cycle on so many cells, which may lose a share of the energy."""
        if self._may_vary_degree and self.domain.cost.suits_linear(cells, lost, self.options.gap):
            return 1
        return 1 if cycle < max(self._cycles_on_fine_input, self._early_cycles) else 2

    @cached_property
    def _equivalent(self) -> tuple[Coupling, Sparse, Sparse]:
        """The coupling to solve for, and the matrices that bring its potentials and fluxes back."""
        coupling, places = self.coupling, self.domain.places
        is_steiner = coupling.tariff.is_flat() and coupling.hub is not None
        if not (is_steiner and self.proves) or len(coupling.tied):
            same = sparse.eye_array(len(coupling.masses), format="csr")
            return coupling, same, same
        # Any terminal of a Steiner problem can be its sink, and a central one converges sooner.
        ends = np.unique(coupling.pairs)
        sample = ends[:: -(-len(ends) // _SAMPLE)]
        distances = sum(lengths(places[ends] - place) for place in places[sample])
        return coupling.rerooted(ends[np.argmin(distances)])

    @property
    def solved_for(self) -> Coupling:
        return self._equivalent[0]

    def first_mesh(self, router: Router | None) -> Placed:
        self._require_room_for_terminals()
        placed = self.domain.first_mesh()
        placed = replace(placed, degree=self._degree(0, len(placed.mesh.cells), lost=1.0))
        placed = self.refiner.prepared(placed)
        placed = placed if self.cycle_limit == 0 else self._graded(placed, router)
        if router is not None and may_be_local(self.solved_for, self.solver):
            placed = replace(placed, locality=first_locality(placed, self.solved_for, router))
        return self._checked(placed)

    def _require_room_for_terminals(self) -> None:
        """Raise `TooLargeError` now if the terminals alone need too fine a mesh."""
        if (count := len(self.domain.places)) > MANY_TERMINALS:
            need, what = _BYTES_PER_TERMINAL * count, f"a proof for {count:,} terminals"
            require_memory(need, self.options.memory, what, "merge nearby terminals")

    def _graded(self, placed: Placed, router: Router | None) -> Placed:
        # The potentials are cones at the terminals, so the first cycles would all go there.
        places = placed.mesh.points[placed.terminals]
        spacing = kd_tree(places).query(places, [2])[0].mean()
        share = np.clip(20 * self.options.gap, 0.02, 0.2) * (1 if placed.mesh.dimension == 2 else 3)
        share *= placed.degree**2 / 4
        share = _EARLY_SHARE[self.dimension] if self._early_cycles else share
        cones = placed.terminals
        if has_one_potential(self.coupling):
            cones = np.delete(cones, self.coupling.leaves)
        mesh = grade(placed.mesh, cones, share * spacing)
        if router is not None:
            for _ in range(min(self._early_cycles, _MOST_LEVELS)):
                mesh = refine_along(mesh, router.vertices_along(mesh.points), places)
        return self.domain.fit(replace(placed, mesh=mesh))

    def begin(self, outset: Outset[Placed]) -> Stage[Placed]:
        """Return a start from the user's earlier result, or else from a coarse solve, or none."""
        first, snapshot = outset.first_mesh(), outset.snapshot_in(_SPACE)
        if snapshot is not None and (stage := self._resumed(first, snapshot)):
            return stage
        if (coarse := self._coarsened(first)) is None:
            return Stage(self, first)
        placed = PlacedMesh(coarse.mesh, np.arange(len(first.terminals)), degree=1)
        return Stage(self, first, from_coarse_solve(coarse, outset.solve_roughly(placed), first))

    def _coarsened(self, first: Placed) -> Coarsening | None:
        """Return a coarse mesh for a large one of even cost, whose solve gives a head start.

        It would miss the roads of an uneven cost.
        """
        mesh, is_plain = first.mesh, first.degree == 1 and first.locality is None
        if not (is_plain and len(mesh.cells) > _MOST_CELLS_FOR_QUADRATIC):
            return None
        is_even = first.lower is None and 0 < mesh.cost.min() == mesh.cost.max()
        if not (is_even and self.solver.is_scalable):
            return None
        return coarsen(mesh, first.terminals, _COARSE_VERTICES)

    def discretise(self, placed: Placed) -> DiscreteProblem:
        assembler = self._assembler
        by_degree = {1: assembler.linear_gradients, 2: assembler.corner_gradients}
        gradients = by_degree[placed.degree]
        return discretise(placed, self.solved_for, gradients(placed.mesh))

    def refine(self, cycle: Cycle[Placed]) -> Stage[Placed]:
        cells, number = cycle.cells, cycle.number + 1
        if number == self._early_cycles and self._degree(number, cells, self._lost(cycle)) == 2:
            # The higher degree is refinement enough.
            return Stage(self, *self._after(cycle, cycle.placed, np.arange(cells)))
        placed, start = self._after(cycle, *self._next(cycle))
        return Stage(self, self.domain.fit(placed), start)

    def _after(self, cycle: Cycle[Placed], placed: Placed, parents: Array) -> tuple[Placed, Start]:
        """Return the next mesh with its degree and its grown patches, and a start on it.

        `parents` has the cycle's cell that each new cell lies in, or is nearest to.
        """
        placed = replace(
            placed, degree=self._degree(cycle.number + 1, len(parents), self._lost(cycle))
        )
        placed, start = _carried(cycle.placed, self._start(cycle), placed, parents)
        if placed.locality is not None:
            wider = grown(placed.locality, cycle.solution, placed, self.coupling)
            placed = replace(placed, locality=wider)
        return self._checked(placed), start

    def _start(self, cycle: Cycle[Placed]) -> Start:
        """Return a cycle's solution as a start on its own mesh, at the quadratic nodes."""
        values = cycle.potentials().values
        return cycle.solution.as_start(as_quadratic(cycle.placed.mesh, values, cycle.placed.degree))

    def carry_home(self, cycle: Cycle[Placed]) -> Stage[Placed] | None:
        """Return the domain's own mesh, bisected until it is as fine as Mmg's."""
        if not cycle.placed.stand_in:
            return None
        home = self.domain.first_mesh()
        mesh, parents = as_fine_as(home.mesh, cycle.placed.mesh, _ABOUT_AS_FINE)
        placed, start = self._after(cycle, replace(home, mesh=mesh), parents)
        return Stage(self, self.domain.fit(placed), start)

    def snapshot(self, cycle: Cycle[Placed]) -> Snapshot:
        return Snapshot.of(_SPACE, cycle.placed, self.solved_for, self._start(cycle))

    def _resumed(self, first: Placed, snapshot: Snapshot) -> Stage[Placed] | None:
        earlier = snapshot.restated(self.solved_for, points_per_cell(snapshot.placed))
        if earlier is None or (
            earlier.placed.locality and not may_be_local(self.solved_for, self.solver)
        ):
            return None
        old = earlier.placed
        # For terminals that stay, bisection gives the old mesh again. For moving ones, a mesh that
        # was never coarser than the last would grow at every step.
        stay = np.allclose(old.mesh.points[old.terminals], self.domain.places, 0, 1e-9)
        slack = _AS_FINE if stay else _ABOUT_AS_FINE
        keeps_mesh = self.cycle_limit == 0 or not self.refiner.keeps_numbering
        mesh, parents = as_fine_as(first.mesh, old.mesh, np.inf if keeps_mesh else slack)
        placed, start = _carried(old, earlier.start, replace(first, mesh=mesh), parents)
        return Stage(self, self.domain.fit(self._checked(placed)), start)

    def flux_fields(self, placed: Placed, unknowns: Array) -> NodalFields:
        mesh = placed.mesh
        vectors = unknowns.reshape(len(mesh.cells), -1, mesh.dimension, unknowns.shape[1])
        # The unknowns point up the potentials, from the sink to the source.
        values = -mesh.frames.mT[:, None] @ placed.proving.whiteners @ vectors
        return NodalFields("DG", np.broadcast_to(values, (*mesh.cells.shape, *values.shape[2:])))

    def _losses(self, placed: Placed) -> Array:
        return placed.losses

    def _lost(self, cycle: Cycle[Placed]) -> float:
        """Return the share of its energy that a cycle loses to the lowered costs of its cells."""
        if not cycle.placed.losses.any():
            return 0.0
        energies = cycle.density() * cycle.placed.mesh.volumes
        return float(energies @ cycle.placed.losses / max(energies.sum(), 1e-300))

    def details(self, cycle: Cycle[Placed]) -> dict[str, Any]:
        lost = {"geometry_error": self._lost(cycle)} if cycle.placed.losses.any() else {}
        return super().details(cycle) | lost

    def potentials(self, cycle: Cycle[Placed]) -> Potentials:
        own, placed = super().potentials(cycle), cycle.placed
        interpolation = linear_to_quadratic(placed.mesh) if placed.degree == 1 else None
        return Potentials(own.values, own.mix @ self._equivalent[1], interpolation)

    def hints(self, cycle: Cycle[Placed]) -> Hints:
        return replace(self._with_use(super().hints(cycle), cycle), lost=self._lost(cycle))

    def field(self, cycle: Cycle[Placed]) -> Field:
        mesh, fluxes = cycle.placed.mesh, self._fluxes(cycle)
        kind = "triangle" if mesh.dimension == 2 else "tetra"
        subsets = cycle.subset_densities(self.coupling, self.solved_for)
        density = cycle.density()
        return Field(kind, mesh.points, mesh.cells, density, fluxes, subsets, mesh, cycle.is_local)

    def _fluxes(self, cycle: Cycle[Placed]) -> Iterator[Array]:
        # The multipliers point up the potentials, from the sink to the source.
        ways = -cycle.placed.mesh.frames.mT @ cycle.placed.proving.whiteners.mean(axis=1)
        yield from cycle.solution.fluxes(cycle.problem, ways, self._equivalent[2])
