"""The recursion of Dreyfus and Wagner (1971) on the nodes of a graph or of a mesh.

On a graph it gives the best network and its proof. On a mesh its paths are a few per cent too
long, so it gives a start for ADMM, and networks for a router to pull taut.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ...geometry.graph import Graph
from ...geometry.mesh import Mesh
from ...geometry.placed import PlacedMesh
from ...problem.net_masses import NetMasses
from ...problem.supplies import Supplies
from ...routing.exact import families
from ...routing.exact.dynamic import Guide, Programme, graph_of_edges
from ...routing.metric_factors import lengths_through
from ...routing.skeleton import Skeleton
from ...support.clock import Stopped
from ..discrete import SubsetFlux
from ..dreyfus_wagner.problem import RecursionStart, SplitUse

_LONGEST_DETOUR = 0.1  # beyond this share of the best network's cost, detours are not told apart
_HIGHEST = 1.2  # times that cost; a function that is cut off there still obeys every inequality


def graph_of(mesh: Mesh) -> Graph:
    """Return the graph that joins any two quadratic nodes of a cell."""
    nodes, points = mesh.quadratic_cells, mesh.quadratic_points
    pairs = [*combinations(range(nodes.shape[1]), 2)]
    links, cells = nodes[:, pairs].reshape(-1, 2), np.repeat(np.arange(len(nodes)), len(pairs))
    steps = points[links[:, 1]] - points[links[:, 0]]
    prices = mesh.cost[cells] * lengths_through(mesh.metric_factors, cells, steps)
    return Graph.simple(points, links, prices)


class Recursion:
    """It runs on `graph`, which has the nodes of `placed`. Its methods may raise `Stopped`."""

    def __init__(
        self,
        graph: Graph,
        placed: PlacedMesh,
        masses: NetMasses,
        threads: int,
        stopped: Callable[[], bool],
    ) -> None:
        ties = placed.ties(masses.tied)
        links, prices = np.vstack([graph.edges, ties]), np.pad(graph.lengths, (0, len(ties)))
        self._graph = graph_of_edges(Graph(graph.points, links, prices))
        self._ends = placed.terminals[np.append(masses.leaves, masses.root)]
        loads = np.append(masses.masses, -masses.masses.sum())
        self._supplies = Supplies(loads[:, None], masses.tariff)
        self._leaves, self._threads, self._stopped = len(masses.masses), threads, stopped

    def _solved(self, splits: families.Splits) -> tuple[Programme, float]:
        """Return the programme for some topologies, with its labels made, and their least cost."""
        root, nodes = self._leaves, len(self._graph.points)
        threads, stopped = self._threads, self._stopped
        programme = Programme(self._graph, self._ends, self._supplies, root, splits, threads)
        cost = programme.gather(Guide.zero(nodes, len(self._ends)), np.inf, stopped)
        if stopped():
            raise Stopped
        return programme, cost

    def start(self, dimension: int) -> RecursionStart:
        """Return a start whose functions are the least costs over all topologies."""
        programme, least = self._solved(families.all_splits(len(self._ends), self._leaves))
        through = programme.survivors(least * (1 + _LONGEST_DETOUR))[0]
        detours = np.full(2**self._leaves - 1, _LONGEST_DETOUR)
        detours[np.array([*through]) - 1] = np.array([*through.values()]) / max(least, 1e-300) - 1
        costs = programme.table()
        costs.clip(max=_HIGHEST * least, out=costs)
        no_flux, tree = SubsetFlux.zero(dimension), programme.network()[2]
        return RecursionStart(no_flux, costs, splits=SplitUse(), detours=detours, tree=tree)

    def network(self, tree: set[int]) -> Skeleton:
        """Return the best network with one topology. Its first nodes are the leaves and the root,
        and its cells are the graph's edges.
        """
        skeleton, nodes, _ = self._solved(families.splits_within(tree))[0].network()
        return skeleton.contract(np.equal(*nodes[skeleton.edges.T]), len(self._ends))
