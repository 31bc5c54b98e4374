"""The `potential` scheme: continuous quadratic potentials, constrained at the corners of each cell.

The gradient of a quadratic is linear on a cell and K^α is convex, so a constraint that holds at the
corners holds everywhere. Point q of the discrete problem is corner q % k of cell q // k.

Linear potentials are among the quadratic ones, need one point a cell, and cost a quarter as much.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...geometry.bisection import bisect
from ...geometry.locate import Locator
from ...geometry.marking import SMALLEST, grade
from ...geometry.quadratic import as_quadratic, elimination_order
from ...problem.demand import Demand
from ...support.arrays import Array, Sparse, lengths
from ..discrete import DiscreteProblem, Start
from .protocol import Cycle, Field
from .simplicial import Placed, SimplicialScheme
from .transfer import carry_potentials

_MOST_CELLS_FOR_QUADRATIC = 250_000  # on a finer input, linear potentials are accurate enough


def discretise(placed: Placed, demand: Demand, gradients: Sparse, degree: int) -> DiscreteProblem:
    """B = I and A = GᵀW, where G is `gradients`."""
    mesh, per_cell = placed.mesh, placed.mesh.dimension + 1 if degree == 2 else 1
    weights = np.repeat(mesh.volumes / per_cell, per_cell)
    values = np.repeat(weights, np.diff(gradients.indptr[:: mesh.dimension]))
    values *= gradients.data
    return DiscreteProblem(
        divergence=Sparse((values, gradients.indices, gradients.indptr), gradients.shape).T,
        supply=demand.supply(placed.terminals, gradients.shape[1]),
        averaging=None,
        weights=weights,
        costs=np.repeat(placed.proving.cost.clip(1e-300), per_cell),
        masses=demand.masses,
        tariff=demand.tariff,
        redundant=placed.terminals[-1:],
        order=elimination_order(mesh, degree),
    )


class PotentialScheme(SimplicialScheme):
    proves, best_solver = True, "admm"

    @property
    def degree(self) -> int:
        return 1 if self.domain.given_cells > _MOST_CELLS_FOR_QUADRATIC else 2

    @cached_property
    def _equivalent(self) -> tuple[Demand, Array, Array]:
        """The demand to solve for, and the matrices that bring its potentials and fluxes back."""
        demand, places = self.demand, self.domain.places
        if not demand.tariff.is_flat() or demand.hub is None:
            return demand, np.eye(len(demand.masses)), np.eye(len(demand.masses))
        # Any terminal of a Steiner problem can be its sink, and a central one converges sooner.
        return demand.rerooted(int(lengths(places[:, None] - places).sum(axis=1).argmin()))

    @property
    def solved_for(self) -> Demand:
        return self._equivalent[0]

    def first(self) -> Placed:
        placed = self._checked(self.domain.first_mesh(self.options))
        if self.options.refine == "mmg":
            placed = self._oriented(placed, "Mmg")
        if self.cycle_limit == 0:
            return placed
        # The potentials are cones at the terminals, so the first cycles would all go there.
        places = placed.mesh.points[placed.terminals]
        spacing = np.sort(lengths(places[:, None] - places), axis=1)[:, 1].mean()
        share = np.clip(20 * self.options.gap, 0.02, 0.2) * (1 if placed.mesh.dimension == 2 else 3)
        mesh = grade(placed.mesh, placed.terminals, share * spacing * self.degree**2 / 4)
        return self.domain.fit(replace(placed, mesh=mesh))

    def discretise(self, geometry: Placed) -> DiscreteProblem:
        assembler = self._assembler
        gradients = assembler.linear_gradients if self.degree == 1 else assembler.corner_gradients
        return discretise(geometry, self.solved_for, gradients(geometry.mesh), self.degree)

    def refine(self, cycle: Cycle[Placed]) -> tuple[Placed, Start]:
        placed, parents = self._next(cycle)
        old, solution = cycle.geometry.mesh, cycle.solution
        start = carry_potentials(old, solution, placed.mesh, parents, self.degree)
        return self.domain.fit(placed), start

    def carry_home(self, cycle: Cycle[Placed]) -> tuple[Placed, Start] | None:
        """The domain's own mesh, bisected until it is as fine as Mmg's."""
        if not cycle.geometry.stand_in:
            return None
        home, old = self.domain.first_mesh(self.options), cycle.geometry.mesh
        mesh, locator = home.mesh, Locator(old)
        while True:
            parents = locator.nearest(mesh.centres)[0]
            coarse = mesh.diameters > np.maximum(1.5 * old.diameters[parents], SMALLEST)
            if not coarse.any():
                start = carry_potentials(old, cycle.solution, mesh, parents, self.degree)
                return self._checked(replace(home, mesh=mesh)), start
            mesh = bisect(mesh, coarse)[0]

    def _losses(self, placed: Placed) -> Array:
        return super()._losses(placed) if placed.stretch is None else 1 - placed.stretch

    def details(self, cycle: Cycle[Placed]) -> dict[str, Any]:
        if cycle.geometry.stretch is None:
            return super().details(cycle)
        energies = self.density(cycle) * cycle.geometry.mesh.volumes
        lost = energies @ self._losses(cycle.geometry) / max(energies.sum(), 1e-300)
        return super().details(cycle) | {"geometry_error": float(lost)}

    def potentials(self, cycle: Cycle[Placed]) -> Array:
        values = cycle.solution.potentials @ self._equivalent[1]
        return as_quadratic(cycle.geometry.mesh, values, self.degree)

    def field(self, cycle: Cycle[Placed]) -> Field:
        mesh, flux = cycle.geometry.mesh, cycle.solution.flux(cycle.problem)
        # The multipliers point up the potentials, from the sink to the source.
        flux = -flux.reshape(len(mesh.cells), -1, *flux.shape[1:]).mean(axis=1)
        flux = mesh.frames.mT @ (flux @ self._equivalent[2])
        kind = "triangle" if mesh.dimension == 2 else "tetra"
        return Field(kind, mesh.points, mesh.cells, self.density(cycle), flux)
