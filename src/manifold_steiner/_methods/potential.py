"""The `potential` scheme, which proves a bound in every cycle."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import lengths
from .._certificate import certify
from .._demand import Demand
from .._discrete import DiscreteProblem, Start
from .._networks.router import Hints
from .._refinement.marking import grade
from .._refinement.transfer import carry_potentials
from .._schemes import potential
from .._setup.case import Case
from .._setup.site import SurfaceSite
from .base import Field, Solved
from .simplicial import Placed, SimplicialMethod

_MOST_CELLS_FOR_QUADRATIC = 250_000  # on a finer input, linear potentials are accurate enough


class PotentialMethod(SimplicialMethod):
    def __init__(self, case: Case, demand: Demand, stopped: Callable[[], bool]) -> None:
        super().__init__(case, demand, stopped)
        self.chords = False  # set when the mesh of a built-in shape is too coarse for the gap
        self.drift: float | None = None  # of the surface that the certificate is on
        self._to_potentials = self._to_flux = np.eye(len(demand.masses))
        if demand.alpha == 0 and demand.hub is not None:
            # Any terminal of a Steiner problem can be its sink, and a central one converges sooner.
            places = case.site.places
            root = int(lengths(places[:, None] - places).sum(axis=1).argmin())
            self.solved_for, self._to_potentials, self._to_flux = demand.rerooted(root)

    @property
    def proves(self) -> bool:
        return True

    @property
    def _is_linear(self) -> bool:
        site = self.case.site
        return isinstance(site, SurfaceSite) and len(site.mesh.cells) > _MOST_CELLS_FOR_QUADRATIC

    def _first(self) -> Placed:
        placed = self._given(fine=self.options.refine == "bisect")
        if self.cycle_limit == 0:
            return placed
        # The potentials are cones at the terminals, so the first cycles would all go there.
        places = placed.mesh.points[placed.terminals]
        spacing = np.sort(lengths(places[:, None] - places), axis=1)[:, 1].mean()
        share = np.clip(20 * self.options.gap, 0.02, 0.2) * (1 if placed.mesh.dimension == 2 else 3)
        mesh = grade(placed.mesh, placed.terminals, share * spacing / (4 if self._is_linear else 1))
        return replace(placed, mesh=self._onto_shape(mesh) if self.case.moving else mesh)

    def _discretise(self, geometry: Placed) -> DiscreteProblem:
        assembler = self._assembler
        gradients = (assembler.linear_gradients if self._is_linear else assembler.corner_gradients)(
            geometry.mesh
        )
        return potential.discretise(geometry.mesh, geometry.terminals, self.solved_for, gradients)

    def _refine(self, last: Solved[Placed]) -> tuple[Placed, Start]:
        placed, parents = self._next(last, self.chords)
        start = carry_potentials(last.geometry.mesh, last.solution, placed.mesh, parents)
        if self.case.moving:
            placed = replace(placed, mesh=self._onto_shape(placed.mesh))
        return placed, start

    def _certify(self, solved: Solved[Placed]) -> None:
        placed, old = solved.geometry, self.certificate
        potentials = potential.as_quadratic(
            placed.mesh, solved.solution.potentials @ self._to_potentials
        )
        new = certify(placed.mesh, placed.terminals, self.demand, potentials)
        # A bound on another surface says nothing of this one, however high it is.
        elsewhere = (
            old is not None
            and old.domain is not placed.mesh
            and (self.case.moving or placed.drift is not None)
        )
        if old is None or (solved.solution.converged if elsewhere else new.bound > old.bound):
            self.certificate, self.drift = new, placed.drift

    def hints(self) -> Hints:
        assert self.certificate is not None and self.last is not None
        proof, count = self.certificate, len(self.case.site.places)
        hints = super().hints()
        if self.options.refine == "mmg" or len(self.case.plan.demands) > 1:
            return hints  # the potentials are of another surface, or of one coupling among several
        supply = self.demand.supply(np.arange(count), count)
        return replace(hints, supply=supply, potentials=proof.potentials, domain=proof.domain)

    def field(self) -> Field:
        assert self.last is not None
        mesh, flux = self.last.geometry.mesh, self.last.solution.flux(self.last.problem)
        # The multipliers point up the potentials, from the sink to the source.
        flux = -flux.reshape(len(mesh.cells), -1, *flux.shape[1:]).mean(axis=1) @ self._to_flux
        kind = "triangle" if mesh.dimension == 2 else "tetra"
        return Field(
            kind,
            mesh.points,
            mesh.cells,
            self._density(self.last),
            mesh.frames.transpose(0, 2, 1) @ flux,
        )
