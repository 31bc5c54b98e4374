"""The `graph` scheme: on a user's graph, or on the augmented graph of a box. It has one cycle."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._arrays import Array, lengths
from .._certificate import certify
from .._discrete import DiscreteProblem, Start
from .._domains.graph import Graph, augmented_graph
from .._limits import require_room
from .._networks.router import Hints
from .._schemes import graph
from .._setup.case import Case
from .._setup.site import BoxSite, GraphSite
from .._solvers.choice import memory_limit
from .base import Field, Method, Solved


def edge_count(case: Case) -> int:
    """Exact for a user's graph, and about right for an augmented one."""
    site, options = case.site, case.options
    return (
        len(site.graph.edges)
        if isinstance(site, GraphSite)
        else options.graph_points * options.neighbours // 2
    )


class GraphMethod(Method[Graph]):
    @property
    def proves(self) -> bool:
        return isinstance(self.case.site, GraphSite)

    @property
    def cycle_limit(self) -> float:
        return 0

    @cached_property
    def _terminals(self) -> Array:
        site = self.case.site
        return site.nodes if isinstance(site, GraphSite) else np.arange(len(site.places))

    def _first(self) -> Graph:
        site, options = self.case.site, self.options
        require_room(edge_count(self.case), 1, len(self.demand.masses), memory_limit(options))
        if isinstance(site, GraphSite):
            return site.graph
        assert isinstance(site, BoxSite)
        return augmented_graph(site.box, site.places, options.graph_points, options.neighbours)

    def _discretise(self, geometry: Graph) -> DiscreteProblem:
        return graph.discretise(geometry, self._terminals, self.demand)

    def _refine(self, last: Solved[Graph]) -> tuple[Graph, Start | None]:
        return last.geometry, None

    def _certify(self, solved: Solved[Graph]) -> None:
        if self.proves:
            self.certificate = certify(
                solved.geometry, self._terminals, self.demand, solved.solution.potentials
            )

    def _density(self) -> Array:
        """(edges,) the energy per unit length."""
        assert self.last is not None
        return self.last.solution.density(self.last.problem) / self.last.problem.costs

    def subset_densities(self) -> dict[tuple[int, ...], Array]:
        assert self.last is not None
        costs = self.last.problem.costs
        return {sources: energy / costs for sources, energy in super().subset_densities().items()}

    def hints(self) -> Hints:
        assert self.last is not None
        hints = replace(super().hints(), use=self._density())
        if self.certificate is None or len(self.case.plan.demands) > 1:
            return hints
        supply = self.demand.supply(np.arange(len(self._terminals)), len(self._terminals))
        return replace(hints, supply=supply, potentials=self.certificate.potentials)

    def field(self) -> Field:
        assert self.last is not None
        edges, points = self.last.geometry.edges, self.last.geometry.points
        spans = points[edges[:, 1]] - points[edges[:, 0]]
        headings = np.where(
            lengths(spans)[:, None] > 0, spans / lengths(spans)[:, None].clip(1e-300), [1.0, 0, 0]
        )
        problem, solution = self.last.problem, self.last.solution
        return Field(
            "line",
            points,
            edges,
            self._density(),
            headings[..., None] * solution.flux(problem),
        )
