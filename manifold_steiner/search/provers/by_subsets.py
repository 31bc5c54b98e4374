"""The prover by subsets. It bounds all couplings at once, and has no gap but that of its mesh."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...errors import InputError
from ...problem.net_masses import NetMasses
from ...proof.certificate import below_cost
from ...proof.subset_functions import SubsetCertificate, certify_subsets
from ...relaxation.dreyfus_wagner.effort import require_few_leaves, require_room, seconds_needed
from ...relaxation.schemes.by_subsets import GraphSubsetScheme, MeshSubsetScheme, SubsetScheme
from ...relaxation.schemes.cycle import Cycle
from ...relaxation.schemes.protocol import Scheme
from ...relaxation.schemes.refiners import Bisection
from ...relaxation.solvers.built_in import SubsetSolver
from .base import Clue, Context, Estimate, Evidence
from .evidence import bare_grid
from .refining import SingleTrackProver

_FIRST_BOUND = 0.4  # the share of its time after which its bound is of use


class SubsetProver(SingleTrackProver[SubsetCertificate]):
    name, title, energy_key = "subsets", "the certificate by subsets", "subsets_energy"

    def __init__(self, context: Context) -> None:
        """Raises `InputError` if the user asked for this prover, and it cannot be had."""
        super().__init__(context)
        if context.problem.method.forced_prover == self.name:
            require_few_leaves(self._scheme.net)

    @cached_property
    def _scheme(self) -> SubsetScheme:
        """Raises `InputError` for given pairs."""
        problem, stopped = self.context.problem, self.context.clock.stopped
        domain, options = problem.domain, problem.options
        if not problem.transport.is_interchangeable:
            raise InputError(
                "the certificate by subsets is not for given pairs, whose network may have cycles: "
                "leave out the pairs, if any source may serve any sink."
            )
        net, refiner = NetMasses.of(problem.transport), Bisection(domain, options.gap, stopped)
        scheme = GraphSubsetScheme if domain.kind == "graph" else MeshSubsetScheme
        return scheme(domain, net.sent_to_root(), SubsetSolver(options), refiner, stopped, net)

    def estimate(self, cells: int) -> Estimate:
        seconds = np.inf
        try:
            net, dimension = self._scheme.net, self._scheme.dimension
            require_few_leaves(net)
            seconds = seconds_needed(net, cells, dimension)
            require_room(net, cells, dimension, self.context.problem.options.memory)
        except InputError as error:
            return Estimate(seconds, str(error))
        if _FIRST_BOUND * seconds > self.context.clock.left:
            need = f"the certificate by subsets needs about {seconds:,.0f} s more"
            return Estimate(seconds, f"{need}: raise --time-limit.")
        return Estimate(seconds)

    def weakness(self) -> str | None:
        if not self.bound or not len(self._scheme.net.tied):
            return None
        return (
            "the certificate by subsets takes the outlets as one, without their limits: state "
            "what each one takes as a sink's mass."
        )

    def clue(self) -> Clue:
        state, scheme = self._state, self._scheme
        hints, network = partial(scheme.hints, state.cycle), partial(scheme.network, state.cycle)
        return Clue(state.energies[-1], state.bound, hints, network=network)

    def certificate(self, cost: float) -> Evidence | None:
        if self.state is None or (own := self.state.certificate) is None:
            return None
        # Certify again on the coordinates that are delivered, since moving them rounds them.
        problem, net = self.context.problem, self._scheme.net
        net = replace(
            net, masses=net.masses * problem.transport.mass, tariff=problem.options.pricing
        )
        placed, values = own.placed.in_units(problem.domain.units), own.values * problem.cost_unit
        proof = certify_subsets(placed, net, values, problem.options.team)
        factor = below_cost(proof.bound, cost, problem.domain.cost.is_sampled)

        grid = bare_grid(placed, problem)
        grid.point_data["value"] = proof.values if factor == 1 else factor * proof.values
        grid.field_data["leaves"] = net.leaves
        return Evidence(self.name, factor * proof.bound, files={"subsets": grid})

    def _certify(self, scheme: Scheme, cycle: Cycle) -> SubsetCertificate:
        values = scheme.potentials(cycle).values
        return certify_subsets(cycle.placed, self._scheme.net, values, scheme.options.team)
