"""Dual ascent as the first cycle on a large graph. Its flux is that of the best network."""

from dataclasses import dataclass

import numpy as np

from ...geometry.graph import Graph
from ...geometry.placed import PlacedMesh
from ...problem.coupling import Coupling
from ...routing.routers.graph import GraphRouter
from ...routing.skeleton import hang
from ..discrete import Goal, Residuals, Solution, SubsetFlux
from ..dual_ascent import ascend
from ..subsets.gauge import pack

_BYTES_PER_VALUE = 200  # of a potential, with its copies in the certificate


@dataclass(frozen=True, eq=False)
class Ascender:
    """A minimiser for a Steiner tree, which is guided by whatever tree the router holds."""

    placed: PlacedMesh[Graph]
    coupling: Coupling
    router: GraphRouter
    memory: float

    def run(self, goal: Goal) -> Solution:
        graph, coupling, tree = self.placed.mesh, self.coupling, self.router.skeleton
        assert coupling.hub is not None
        order, parent, piece = hang(tree.edges, len(tree.points), coupling.hub)
        below, nodes = order[1:], self.router.nodes
        parents = np.full(len(graph.points), -1)
        parents[nodes[below]] = nodes[parent[below]]
        room = int(self.memory / _BYTES_PER_VALUE)
        ascent = ascend(graph, self.placed.terminals, parents, room, goal.stopped)

        to_hub = 1.0 if coupling.pairs[0, 1] == coupling.hub else -1.0
        carried = np.zeros((len(parent), len(coupling.leaves)), bool)
        carried[coupling.leaves, np.arange(len(coupling.leaves))] = True
        for node in below[::-1].tolist():
            carried[parent[node]] |= carried[node]
        edges = tree.cells[piece[below]]
        psi = np.where(graph.edges[edges, 0] == nodes[below], to_hub, -to_hub)
        flux = SubsetFlux(edges, pack(carried[below]), psi[:, None], np.ones(len(edges)))
        gap = 1 - ascent.value / self.router.cost if self.router.cost else 0.0
        return Solution(
            energy=ascent.value,
            potentials=to_hub * ascent.potentials[:, coupling.leaves],
            parts=flux,
            residuals=Residuals(0.0, 0.0, max(gap, 0.0)),
            converged=not goal.stopped(),
            proved=ascent.value,
        )
