"""Potentials that prove a lower bound.

If ‖Σ_{j∈J} ∇u_j‖ ≤ c m(J)^α everywhere, a piece that carries the sources J costs at least what
their potentials drop along it. So every network costs at least Σ_j u_j(source) − u_j(sink).
"""

from dataclasses import dataclass, replace

import numpy as np

from ._arrays import Array
from ._demand import Demand
from ._domains.graph import Graph
from ._domains.mesh import Mesh
from ._schemes.potential import gradients_of_cells
from ._subsets.worst import greatest_ratio, worst_subsets

_MARGIN = 1e-9  # covers rounding in the gradients, and the search's own 1e-12
_VALUES_PER_BATCH = 400_000


@dataclass(frozen=True, eq=False)
class Certificate:
    domain: Mesh | Graph
    terminals: Array  # its vertices
    demand: Demand
    potentials: Array  # (quadratic nodes of a mesh or nodes of a graph, sources), feasible
    allowance: float = 0.0  # what a network could gain on a graph's edges of no length

    @property
    def bound(self) -> float:
        ends = self.potentials[
            self.terminals[self.demand.pairs], np.arange(self.potentials.shape[1])[:, None]
        ]
        return max(float((ends[:, 0] - ends[:, 1]).sum()) - self.allowance, 0.0)


def certify(
    domain: Mesh | Graph, terminals: Array, demand: Demand, potentials: Array
) -> Certificate:
    """Divide any potentials by their worst ratio.

    Nothing here relies on the solver or the assembler.
    """
    potentials = np.nan_to_num(
        potentials - potentials[terminals[demand.pairs[:, 1]], np.arange(len(demand.masses))]
    )
    allowance = 0.0
    if isinstance(domain, Graph):
        drops = potentials[domain.edges[:, 0]] - potentials[domain.edges[:, 1]]
        worst, free = (
            worst_subsets(drops[:, None], demand.masses, demand.alpha)[0],
            domain.lengths == 0,
        )
        ratio = (worst[~free] / domain.lengths[~free]).max(initial=0.0)
        allowance = float(np.abs(drops[free]).sum())
    else:
        ratio = _worst_ratio(domain, demand, potentials)
    scale = 1 / (ratio * (1 + _MARGIN)) if 0 < ratio < np.inf else 0.0
    return Certificate(domain, terminals, demand, potentials * scale, allowance * scale)


def _worst_ratio(mesh: Mesh, demand: Demand, potentials: Array) -> float:
    sources, nodes, ratio = potentials.shape[1], mesh.quadratic_cells, 0.0
    step = max(_VALUES_PER_BATCH // (sources + 4), 1)
    for at in range(0, len(nodes), step):
        batch = replace(mesh, cells=mesh.cells[at : at + step])
        gradients = gradients_of_cells(batch, nodes[at : at + step], len(potentials)) @ potentials
        costs = np.repeat(mesh.cost[at : at + step], mesh.dimension + 1)[:, None, None]
        gradients = gradients.reshape(-1, mesh.dimension, sources) / costs
        if not np.isfinite(gradients).all():
            return np.inf
        ratio = greatest_ratio(gradients, demand.masses, demand.alpha, ratio)
    return ratio
