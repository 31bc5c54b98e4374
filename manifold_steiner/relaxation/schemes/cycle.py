"""The record of one cycle, and what can be read from it whatever the scheme."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from ...geometry.grid import Grid
from ...problem.coupling import Coupling
from ...support.arrays import Array
from ..discrete import DiscreteProblem, Solution
from ..duals import Potentials
from ..subsets.gauge import unpack

Placement = TypeVar("Placement")  # a mesh, a grid or a graph, with the terminals on it
_MOST_SOURCES_FOR_SUBSETS = 8  # beyond them, few subsets hold a share of the energy worth a picture
_LEAST_SHARE = 0.01  # of the energy, for a subset to get a picture
_LEADING_PER_SOURCE = 10  # subsets that a router is told of


@dataclass(frozen=True, eq=False)
class Cycle(Generic[Placement]):
    """One mesh, grid or graph, its discrete problem, and how far that has been solved."""

    number: int
    placed: Placement
    problem: DiscreteProblem
    solution: Solution

    @property
    def cells(self) -> int:
        """The number of cells. Each is a run of equally many points of the discrete problem."""
        placed: Any = self.placed
        return len(placed.levels if isinstance(placed, Grid) else placed.mesh.cells)

    @property
    def is_local(self) -> bool:
        """Whether each source's own potential is held only near that source."""
        return self.problem.patches is not None

    @property
    def _has_subsets(self) -> bool:
        """Whether each part of the flux belongs to a set of whole sources, with a bit for each."""
        return not self.is_local and self.solution.parts.subsets.dtype.kind == "i"

    def density(self) -> Array:
        """Return (cells,) the energy per unit measure."""
        return self._cell_means(self.solution.density(self.problem))

    def _cell_means(self, at_points: Array) -> Array:
        return at_points.reshape(self.cells, -1).mean(axis=1)

    def potentials(self) -> Potentials:
        """Return the potentials of the discrete problem's coupling, on its own nodes."""
        patches, values, merged = self.problem.layout, self.solution.potentials, self.problem.merged
        values = patches.spread(values) if self.is_local else values
        return Potentials(values if merged is None else values[merged], patches.clusters.means)

    def figures(self) -> dict[str, Any]:
        """Return what the solver says of its work."""
        solution, patches = self.solution, self.problem.layout
        found: dict[str, Any] = {
            "iterations": solution.iterations,
            "residuals": solution.residuals._asdict(),
            "converged": solution.converged,
        }
        if self.is_local:
            values = patches.clusters.width * patches.cover.nnz
            found["values_per_point"] = values / patches.cover.shape[0]
        if solution.by_fallback:
            found["by_admm"] = True
        if solution.ranks > 1:
            found["ranks"] = solution.ranks
        if solution.cones:
            found["cones"] = solution.cones
        return found

    def leading_subsets(self, solved_for: Coupling) -> list[int]:
        """Return the sets of terminals that share the most energy, each with a bit a terminal."""
        problem, parts = self.problem, self.solution.parts
        if solved_for.hub is None or not self._has_subsets:
            return []
        first, _, energies = parts.energies(problem)
        leading = first[np.argsort(-energies)[: _LEADING_PER_SOURCE * problem.sources]]
        members = unpack(parts.subsets[leading], problem.sources)
        return [sum(1 << int(leaf) for leaf in solved_for.leaves[inside]) for inside in members]

    def subset_densities(
        self, coupling: Coupling, solved_for: Coupling
    ) -> dict[tuple[int, ...], Array]:
        """Return the density (cells,) of each subset of the `coupling`'s sources that matters."""
        problem, parts, found = self.problem, self.solution.parts, {}
        if problem.sources > _MOST_SOURCES_FOR_SUBSETS or not self._has_subsets:
            return {}
        first, which, energies = parts.energies(problem)
        densities = parts.densities(problem)
        for k in np.argsort(-energies)[: (energies >= _LEAST_SHARE * energies.sum()).sum()]:
            inside = unpack(parts.subsets[first[k], None], problem.sources)[0]
            if solved_for is not coupling:  # the side of the cut that the hub is not on
                side = solved_for.leaves[inside]
                inside = np.isin(coupling.leaves, side) != (coupling.hub in side)
            own = np.bincount(parts.points[which == k], densities[which == k], len(problem.weights))
            found[tuple(np.flatnonzero(inside).tolist())] = self._cell_means(own)
        return found
