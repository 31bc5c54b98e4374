"""The discrete problem, its solution, and a start for it."""

from dataclasses import dataclass, replace

import numpy as np

from ...problem.consignments import Consignments
from ...support.arrays import Array, Sparse
from ..discrete import DiscreteProblem, Solution, Start, SubsetFlux


@dataclass(frozen=True, eq=False, kw_only=True)
class ClusterProblem(DiscreteProblem):
    """It has the operators of one coupling's problem. The solver chooses the clusters."""

    consignments: Consignments  # without clusters
    most_clusters: int
    end_rows: Array  # (ends,)
    # (rows, regions) functions that sum to one. Each region is a small part of the domain.
    regions: Sparse
    end_regions: Array  # (ends,)


@dataclass(frozen=True, eq=False)
class Shipping:
    """What the relaxed flux moves: the multipliers of the potentials at the ends."""

    consignments: Consignments
    table: Array  # (senders, receivers) a coupling
    loads: Array  # (ends, consignments) the share of each that enters there, less what leaves


@dataclass(frozen=True, eq=False, kw_only=True)
class ClusterStart(Start):
    """Its parts are pieces, whose `subsets` hold their shares of the consignments."""

    shipping: Shipping

    @classmethod
    def idle(cls, problem: ClusterProblem, penalties: Array) -> "ClusterStart":
        """Return one without any flux, whose potentials are zero at the rows."""
        own, count = problem.consignments, len(problem.consignments.masses)
        parts = replace(SubsetFlux.zero(problem.dimension), subsets=np.zeros((0, count)))
        shipping = Shipping(own, np.zeros(own.polytope.shape), np.zeros((len(own.groups), count)))
        return cls(parts, np.zeros((len(problem.nodes), count)), penalties, shipping=shipping)

    def exchanged(self, kept: Array, added: Array) -> "ClusterStart":
        """Return it with only the flagged clusters, and with zeros for some `added` ones."""
        consignments, numbers = self.shipping.consignments.exchanged(kept, added)

        def moved(values: Array) -> Array:
            values = values.take(numbers, axis=1)
            values[:, numbers < 0] = 0.0
            return values

        shipping = Shipping(consignments, self.shipping.table, moved(self.shipping.loads))
        parts = replace(self.parts, subsets=moved(self.parts.subsets))
        return replace(self, parts=parts, potentials=moved(self.potentials), shipping=shipping)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClusterSolution(Solution):
    """Its potentials are those that prove the most. The last iterate may have other clusters."""

    consignments: Consignments  # of the potentials
    last: ClusterStart  # the last iterate, with its potentials at the nodes
