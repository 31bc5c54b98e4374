"""The `subsets` scheme: one function for each subset of the terminals, for all couplings at once.

It has the cells of the usual scheme on the same domain. On a mesh the unknowns are the Bernstein
coefficients of quadratics: a split holds on a whole cell if it holds for those.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any

from ...geometry.elements.quadratic import control_gradients, from_bernstein, to_bernstein
from ...geometry.graph import Graph
from ...geometry.placed import PlacedMesh
from ...geometry.refinement.marking import refine_by_losses
from ...problem.coupling import Coupling
from ...problem.net_masses import NetMasses
from ...routing.routers.base import Hints, Router
from ...routing.skeleton import Skeleton
from ...support.kdtree import kd_tree
from ..discrete import DiscreteProblem
from ..dreyfus_wagner.effort import require_room
from ..dreyfus_wagner.losses import lost_to_splits, lost_to_turning
from ..dreyfus_wagner.problem import RecursionProblem, RecursionSolution
from ..duals import Potentials
from . import potential
from .cycle import Cycle
from .graph import WholeGraphScheme
from .protocol import Outset, Scheme, Stage
from .recursion import Recursion, graph_of
from .refiners import Placed
from .transfer import carry

_SHORTER = 0.97  # than a path by the nodes; it leaves the functions that are not in use some slack
_LEAST_COST = 1e-9  # of the greatest, for the solver; a curved cell may have no stretch at all


@dataclass(frozen=True, eq=False)
class SubsetScheme(Scheme[Any]):
    """What meshes and graphs have in common. Its coupling is `net.sent_to_root()`."""

    net: NetMasses

    @abstractmethod
    def _nodes(self, placed: PlacedMesh) -> Graph:
        """Return the graph on which the recursion runs."""

    @property
    def solved_for(self) -> Coupling:
        return self.coupling

    def _checked(self, placed: PlacedMesh) -> PlacedMesh:
        require_room(self.net, len(placed.mesh.cells), self.dimension, self.options.memory)
        return placed

    def _posed(self, placed: PlacedMesh, usual: DiscreteProblem) -> RecursionProblem:
        """Return the problem that has the operators of one for the usual potentials."""
        given = {field.name: getattr(usual, field.name) for field in fields(usual)}
        masses, ends = self.net, placed.terminals
        return RecursionProblem(
            **given, prices=masses.prices, leaves=ends[masses.leaves], root=int(ends[masses.root])
        )

    def _recursion(self, placed: PlacedMesh) -> Recursion:
        return Recursion(self._nodes(placed), placed, self.net, self.options.team, self.stopped)

    def begin(self, outset: Outset[Any]) -> Stage[Any]:
        first = outset.first_mesh()
        return Stage(self, first, self._recursion(first).start(self.dimension))

    def network(self, cycle: Cycle[Any]) -> Skeleton | None:
        """Return the best network along the nodes that has the solution's topology."""
        if len(self.net.tied):  # its root is no one terminal
            return None
        return self._recursion(cycle.placed).network(_solved(cycle).tree)

    def details(self, cycle: Cycle[Any]) -> dict[str, Any]:
        solution = _solved(cycle)
        return {
            "proof": "subsets",
            "subsets_in_use": solution.subsets_in_use,
            "iterations": solution.iterations,
            "residuals": solution.residuals._asdict(),
            "converged": solution.converged,
        }


def _solved(cycle: Cycle[Any]) -> RecursionSolution:
    assert isinstance(cycle.solution, RecursionSolution)
    return cycle.solution


class MeshSubsetScheme(SubsetScheme, potential.PotentialScheme):
    def _degree(self, cycle: int, cells: int, lost: float) -> int:
        return 2

    def first_mesh(self, router: Router | None) -> Placed:
        return super().first_mesh(None)

    def _nodes(self, placed: Placed) -> Graph:
        return graph_of(placed.proving)

    def begin(self, outset: Outset[Placed]) -> Stage[Placed]:
        """Return the recursion's costs as coefficients, which smooths their creases a little."""
        stage = super().begin(outset)
        assert stage.start is not None
        shorter = replace(stage.start, potentials=_SHORTER * stage.start.potentials)
        return replace(stage, start=shorter)

    def discretise(self, placed: Placed) -> RecursionProblem:
        usual = potential.discretise(placed, self.coupling, control_gradients(placed.mesh))
        costs = usual.costs.clip(_LEAST_COST * usual.costs.max())
        return self._posed(placed, replace(usual, costs=costs))

    def refine(self, cycle: Cycle[Placed]) -> Stage[Placed]:
        old, problem, solution = cycle.placed, cycle.problem, _solved(cycle)
        assert isinstance(problem, RecursionProblem)
        losses = lost_to_turning(old.mesh, problem, solution) + lost_to_splits(old.mesh, solution)
        losses += cycle.density() * old.mesh.volumes * old.losses
        mesh, parents = refine_by_losses(old.mesh, losses)
        new = self._checked(replace(old, mesh=mesh))

        nearest = kd_tree(mesh.quadratic_points).query(old.mesh.quadratic_points)[1]
        start = solution.as_start(self.potentials(cycle).values)
        carried = carry(old, replace(start, splits=start.splits.moved(nearest)), new, parents)
        coefficients = to_bernstein(mesh) @ carried.potentials
        return Stage(self, self.domain.fit(new), replace(carried, potentials=coefficients))

    def potentials(self, cycle: Cycle[Placed]) -> Potentials:
        return Potentials.separate(from_bernstein(cycle.placed.mesh) @ cycle.solution.potentials)

    def hints(self, cycle: Cycle[Placed]) -> Hints:
        return replace(self._with_use(Hints(), cycle), lost=self._lost(cycle))


class GraphSubsetScheme(SubsetScheme, WholeGraphScheme):
    def _nodes(self, placed: PlacedMesh[Graph]) -> Graph:
        """Return the graph without a length on the edges that rounding would break."""
        graph = placed.mesh
        is_kept = graph.lengths >= self._negligible(graph)
        return replace(graph, lengths=graph.lengths * is_kept)

    def discretise(self, placed: PlacedMesh[Graph]) -> RecursionProblem:
        return self._posed(placed, super().discretise(placed))

    def potentials(self, cycle: Cycle[PlacedMesh[Graph]]) -> Potentials:
        return Potentials.separate(cycle.solution.potentials)

    def hints(self, cycle: Cycle[PlacedMesh[Graph]]) -> Hints:
        return Hints()
