"""One demand on one sequence of meshes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .._arrays import Array
from .._certificate import Certificate
from .._demand import Demand
from .._discrete import DiscreteProblem, Goal, Minimiser, Solution, Start
from .._networks.router import Hints
from .._setup.case import Case
from .._solvers.choice import make_minimiser
from .._subsets.gauge import unpack

Geometry = TypeVar("Geometry")
_MOST_SOURCES_FOR_SUBSETS = 8


@dataclass(frozen=True, eq=False)
class Solved(Generic[Geometry]):
    geometry: Geometry
    problem: DiscreteProblem
    solution: Solution


@dataclass(frozen=True, eq=False)
class Field:
    """A relaxed solution, cell by cell."""

    kind: str  # line, triangle, pixel, tetra or voxel
    points: Array  # (vertices, 3)
    cells: Array
    density: Array  # (cells,)
    flux: Array  # (cells, 3, sources) of a unit of each source


class Method(ABC, Generic[Geometry]):
    """`last` and `certificate` always hold a finished step, wherever a cycle is cut short."""

    def __init__(self, case: Case, demand: Demand, stopped: Callable[[], bool]) -> None:
        self.case, self.options, self.stopped = case, case.options, stopped
        self.demand = demand
        self.solved_for = demand  # an equivalent demand may be quicker to solve
        self.last: Solved[Geometry] | None = None
        self.certificate: Certificate | None = None
        self.energies: list[float] = []  # one for each cycle so far
        self._open: tuple[int, Geometry, DiscreteProblem, Minimiser] | None = None

    @property
    def proves(self) -> bool:
        """Whether it bounds the cost of every network."""
        return False

    @property
    def default_cycles(self) -> float:
        return np.inf

    @property
    def cycle_limit(self) -> float:
        return self.default_cycles if self.options.cycles is None else self.options.cycles

    @property
    def in_last_cycle(self) -> bool:
        return self._open is not None and self._open[0] >= self.cycle_limit

    @property
    def bound(self) -> float:
        return 0.0 if self.certificate is None else self.certificate.bound

    def begin_cycle(self) -> None:
        """Make the first mesh or the next one, and discretise."""
        geometry, start = (self._first(), None) if self.last is None else self._refine(self.last)
        problem = self._discretise(geometry)
        self._open = (
            len(self.energies),
            geometry,
            problem,
            make_minimiser(problem, start, self.options),
        )

    def minimise(self, goal: Goal) -> None:
        assert self._open is not None
        cycle, geometry, problem, minimiser = self._open
        solved = Solved(geometry, problem, minimiser.run(goal))
        if self.last is not None and solved.solution is self.last.solution:
            return
        self._certify(solved)
        if solved.solution.converged or self.last is None or self.last.geometry is geometry:
            self.last = solved
            self.energies[cycle:] = [solved.solution.energy]

    def end_cycle(self) -> None:
        self._open = None

    def hints(self) -> Hints:
        """The sets of terminals that share the most energy."""
        assert self.last is not None
        problem, parts, demand = self.last.problem, self.last.solution.parts, self.solved_for
        if demand.hub is None:
            return Hints()
        first, which = parts.distinct()
        energies = np.bincount(which, parts.densities(problem) * problem.weights[parts.points])
        leading = unpack(
            parts.subsets[first[np.argsort(-energies)[: 10 * problem.sources]]], problem.sources
        )
        return Hints([sum(1 << int(leaf) for leaf in demand.leaves[inside]) for inside in leading])

    def subset_densities(self) -> dict[tuple[int, ...], Array]:
        """The density (cells,) of each subset of the demand's sources that matters."""
        assert self.last is not None
        problem, parts = self.last.problem, self.last.solution.parts
        if problem.sources > _MOST_SOURCES_FOR_SUBSETS:
            return {}
        (first, which), densities = parts.distinct(), parts.densities(problem)
        energies, found = np.bincount(which, densities * problem.weights[parts.points]), {}
        for k in np.argsort(-energies)[: (energies >= 0.01 * energies.sum()).sum()]:
            inside = unpack(parts.subsets[first[k], None], problem.sources)[0]
            if self.solved_for is not self.demand:  # the side of the cut that the hub is not on
                side = self.solved_for.leaves[inside]
                inside = np.isin(self.demand.leaves, side) != (self.demand.hub in side)
            density = np.bincount(
                parts.points[which == k], densities[which == k], len(problem.weights)
            )
            found[tuple(np.flatnonzero(inside).tolist())] = density.reshape(self.cells, -1).mean(
                axis=1
            )
        return found

    def details(self) -> dict[str, Any]:
        """Figures of the last cycle, in the user's units."""
        assert self.last is not None
        solution = self.last.solution
        return {"iterations": solution.iterations} | (
            {"cones": solution.cones} if solution.cones else {}
        )

    @property
    def cells(self) -> int:
        assert self.last is not None
        return len(self.last.problem.weights)

    def _certify(self, solved: Solved[Geometry]) -> None:
        """Update `certificate`."""

    @abstractmethod
    def field(self) -> Field: ...

    @abstractmethod
    def _first(self) -> Geometry: ...

    @abstractmethod
    def _discretise(self, geometry: Geometry) -> DiscreteProblem: ...

    @abstractmethod
    def _refine(self, last: Solved[Geometry]) -> tuple[Geometry, Start | None]: ...
