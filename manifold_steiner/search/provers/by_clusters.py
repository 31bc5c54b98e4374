"""The prover by clusters. It bounds all couplings at once, for any number of terminals."""

from functools import cached_property, partial

import numpy as np

from ...errors import InputError
from ...problem.consignments import Consignments
from ...proof.certificate import below_cost
from ...proof.cluster_potentials import ClusterCertificate, certify_clusters
from ...relaxation.schemes.by_clusters import (
    ClusterScheme,
    GraphClusterScheme,
    MeshClusterScheme,
    solved,
)
from ...relaxation.schemes.cycle import Cycle
from ...relaxation.schemes.protocol import Scheme
from ...relaxation.solvers.built_in import ClusterSolver
from ..problem import Problem
from .base import Clue, Estimate, Evidence
from .evidence import bare_grid
from .refining import SingleTrackProver
from .track import TrackState

# By the cells' dimension: the seconds for each terminal on a thousand cells. They are some three
# times those of a first proof, since that may leave the gap open.
_SECONDS_PER_TERMINAL = {1: 0.1, 2: 0.35, 3: 1.5}
_PATIENCE = 4.0  # while the energy is below the gap's need, it takes so many times as long again
_WORTH_REFINING = 0.1  # of the energy's shortfall
_MESH_ERROR = 0.003  # an energy this near to that need may reach it by refinement alone


class ClusterProver(SingleTrackProver[ClusterCertificate]):
    name, title, energy_key = "clusters", "the certificate by clusters", "relaxed_energy"
    _seconds = 0.0  # that its steps have taken

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        return problem.transport.coupling is None

    @cached_property
    def _scheme(self) -> ClusterScheme:
        """Raises `InputError` for given pairs."""
        problem, stopped = self.context.problem, self.context.clock.stopped
        domain, options, transport = problem.domain, problem.options, problem.transport
        if not transport.is_interchangeable:
            raise InputError(
                "the certificate by clusters lets any source serve any sink, so it is not for "
                "given pairs: leave out the pairs, or the scheme."
            )
        own = Consignments.of(transport.ends, transport.tariff, domain.places)
        example = own.polytope.coupling(own.polytope.corner_table(), own.tariff)
        refiner = problem.method.refiner(domain, options.gap, stopped)
        scheme = GraphClusterScheme if domain.kind == "graph" else MeshClusterScheme
        return scheme(domain, example, ClusterSolver(options), refiner, stopped, own)

    def estimate(self, cells: int) -> Estimate:
        if (state := self.state) is None:
            each = _SECONDS_PER_TERMINAL[self._scheme.dimension] * (0.3 + cells / 1000)
            return Estimate(each * len(self.context.problem.domain.places))
        is_near = state.energies[-1] >= self.context.enough * (1 - _MESH_ERROR)
        return Estimate(0.0 if is_near else _PATIENCE * self._seconds)

    def step(self) -> None:
        self._seconds -= self.context.clock.working
        try:
            super().step()
        finally:
            self._seconds += self.context.clock.working

    @property
    def shown(self) -> TrackState | None:
        return self.state

    def clue(self) -> Clue:
        state = self._state
        return Clue(state.energies[-1], state.bound, partial(self._scheme.hints, state.cycle))

    def certificate(self, cost: float) -> Evidence | None:
        if self.state is None or (own := self.state.certificate) is None:
            return None
        # Certify again on the coordinates that are delivered, since moving them rounds them.
        problem = self.context.problem
        consignments = own.consignments.in_units(problem.transport.mass, problem.options.pricing)
        placed, values = own.placed.in_units(problem.domain.units), own.values * problem.cost_unit
        proof = certify_clusters(placed, consignments, values, problem.options.team)
        factor = below_cost(proof.bound, cost, problem.domain.cost.is_sampled)

        grid = bare_grid(placed, problem)
        grid.point_data["potential"] = factor * proof.values
        grid.field_data["ends"] = np.column_stack([consignments.terminals, consignments.groups])
        grid.field_data["prices"] = factor * proof.prices
        grid.field_data["toll_level"] = [proof.charge.level]
        if len(consignments.clusters):
            grid.field_data["clusters"] = consignments.clusters.astype(np.uint8)
        return Evidence(self.name, factor * proof.bound, files={"clusters": grid})

    def _stalls(self, state: TrackState[ClusterCertificate]) -> bool:
        """Its cycles are dear, so it also gives up once two have closed little of a wide gap."""
        recent, shortfall = state.energies[-3:], self.context.enough - state.energies[-1]
        is_slow = len(recent) == 3 and np.ptp(recent) < _WORTH_REFINING * shortfall
        return bool(is_slow) or super()._stalls(state)

    def _certify(self, scheme: Scheme, cycle: Cycle) -> ClusterCertificate:
        values, own = scheme.potentials(cycle).values, solved(cycle).consignments
        return certify_clusters(cycle.placed, own, values, scheme.options.team)
