"""The `rt0` and `p2` schemes, with the paper's remeshing cycle."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...domains.sizing import COARSEST
from ...geometry.marking import separate
from ...routing.router import Router
from ...support.arrays import Array
from ..discrete import DiscreteProblem, Start
from .flux_operators import discretise_p2, discretise_rt0, p2_leak
from .protocol import Cycle, Field
from .simplicial import Placed, SimplicialScheme

_COARSE_ENOUGH = 2500  # cells; a conic solve on many more takes minutes
_THINNEST = 40  # diameter squared over area; the sizes of thinner cells would mislead the size map


def _terminal_cells(placed: Placed) -> Array:
    """The smallest cell at each terminal. `separate` has seen to it that these differ."""
    mesh = placed.mesh
    stars = [np.flatnonzero((mesh.cells == vertex).any(axis=1)) for vertex in placed.terminals]
    return np.array([star[mesh.diameters[star].round(12).argmin()] for star in stars])


class _FluxScheme(SimplicialScheme):
    def first(self, router: Router) -> Placed:
        placed = self._checked(self.domain.first_mesh(self.options))
        placed = self._oriented(placed, f"the {self.options.scheme} scheme")
        mesh = placed.mesh
        slivers = np.quantile(mesh.diameters**2 / mesh.volumes, 0.9) > _THINNEST
        unfit = self.domain.given_cells and (len(mesh.cells) > _COARSE_ENOUGH or slivers)
        if self.options.refine == "mmg" and self.cycle_limit > 0 and unfit:
            placed = self._remeshed(placed, np.full(len(mesh.points), COARSEST / 2 * mesh.size))
        return self._parted(placed)

    def _parted(self, placed: Placed) -> Placed:
        """Two terminals in one cell would cancel."""
        mesh = placed.mesh
        if np.isin(mesh.cells, placed.terminals).sum(axis=1).max() > 1:
            mesh = separate(mesh, mesh.points[placed.terminals])
        return self.domain.fit(replace(placed, mesh=mesh))

    def refine(self, cycle: Cycle[Placed]) -> tuple[Placed, Start | None]:
        placed, parents = self._next(cycle)
        placed = self._parted(self._checked(placed))
        if len(placed.mesh.cells) != len(parents):
            return placed, None
        return placed, cycle.solution.carried(parents, self.cells(cycle))

    def field(self, cycle: Cycle[Placed]) -> Field:
        mesh, flux = cycle.geometry.mesh, cycle.solution.flux(cycle.problem)
        return Field("triangle", mesh.points, mesh.cells, self.density(cycle), lambda: flux)


class Rt0Scheme(_FluxScheme):
    default_cycles = 5

    def discretise(self, geometry: Placed) -> DiscreteProblem:
        operators = self._assembler.rt0_operators(geometry.mesh)
        return discretise_rt0(geometry.mesh, _terminal_cells(geometry), self.demand, operators)

    def field(self, cycle: Cycle[Placed]) -> Field:
        in_frames = super().field(cycle)
        return replace(in_frames, flux=lambda: cycle.geometry.mesh.frames.mT @ in_frames.flux())


class P2Scheme(_FluxScheme):
    default_cycles = 3

    def discretise(self, geometry: Placed) -> DiscreteProblem:
        operators = self._assembler.p2_operators(geometry.mesh)
        return discretise_p2(geometry.mesh, _terminal_cells(geometry), self.demand, operators)

    def details(self, cycle: Cycle[Placed]) -> dict[str, Any]:
        unknowns = cycle.solution.unknowns
        leak = {} if unknowns is None else {"leak": p2_leak(cycle.geometry.mesh, unknowns)}
        return super().details(cycle) | leak
