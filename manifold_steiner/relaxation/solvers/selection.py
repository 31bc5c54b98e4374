"""Variable selection (section 5.2), made safe.

The conic model starts with the single sources and the subsets that were in use. Its minimum is at
least that of the full model, and any test field that is feasible for all subsets gives a value that
is at most that. Violated subsets are added, and the model solved again, until the two meet.

Where there is no flux, an interior-point solver's field violates subsets that do not matter. So the
feasible field comes mostly from the first-order solve that also seeds the subsets.
"""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...problem.limits import require_memory
from ...support.arrays import Array
from ...support.clock import Stopped
from ..discrete import DiscreteProblem, Goal, Solution, Start, SubsetFlux
from ..solving import Observer
from ..subsets.gauge import pack, unpack
from ..subsets.worst import worst_subsets
from .admm.driver import Admm
from .conic import ConicAnswer, ConicModel, build_model, read_answer

Backend = Callable[[ConicModel, Goal], ConicAnswer]

_LIST_ALL = 4  # with so few sources, one solve with all subsets beats several with a selection
_IN_USE = 1e-4  # of the largest density; an interior-point solver leaves less in every subset
_CLOSEST = 8e-6  # the conic solvers are no more exact than this
_SEEDING = 6000  # the most iterations, which still cost less than one more conic solve
_MIXTURES = (0.01, 0.1, 1.0)  # the nearer to the feasible field, the fewer idle violations
_VALUE = attrgetter("value")
_BYTES_PER_CONE, _BYTES_PER_COUPLING = 2500, 700


def _distinct(problem: DiscreteProblem, *groups: tuple[Array, Array]) -> SubsetFlux:
    table = np.unique(np.vstack([np.column_stack(group) for group in groups]), axis=0)
    limits = problem.tariff.price(unpack(table[:, 1:], problem.sources) @ problem.masses)
    return SubsetFlux(table[:, 0], table[:, 1:], np.zeros((len(table), problem.dimension)), limits)


def _everywhere(problem: DiscreteProblem, subsets: Array) -> tuple[Array, Array]:
    points = len(problem.weights)
    return np.repeat(np.arange(points), len(subsets)), np.tile(subsets, (points, 1))


def require_conic_memory(problem: DiscreteProblem, cones: float, limit: float) -> None:
    """Raise `TooLargeError` unless a model with so many cones fits in `limit` bytes."""
    # The factor couples all sources at each point.
    factor = len(problem.weights) * problem.sources**2 * _BYTES_PER_COUPLING
    what = f"a conic model of {cones:.3g} cones for {problem.sources} sources"
    remedy = "use the default scheme and solver, or a coarser mesh"
    require_memory(cones * _BYTES_PER_CONE + factor, limit, what, remedy)


def all_subsets(problem: DiscreteProblem, memory: float) -> SubsetFlux:
    """Return every pair of a point and a subset, if their model fits in `memory` bytes."""
    require_conic_memory(problem, len(problem.weights) * 2.0**problem.sources, memory)
    subsets = np.arange(1, 2**problem.sources)[:, None]
    return _distinct(problem, _everywhere(problem, subsets))


class _Dual(NamedTuple):
    """A dual point, scaled to be feasible for all subsets."""

    potentials: Array
    field: Array
    value: float
    violated: tuple[Array, Array]  # the points and subsets that it violated before scaling


class ConicMinimiser:
    """`selection` of None selects where that pays. `memory` is the limit in bytes."""

    def __init__(
        self,
        problem: DiscreteProblem,
        start: Start | None,
        backend: Backend,
        selection: bool | None,
        memory: float,
        observer: Observer = lambda _: None,
    ) -> None:
        self._observer = observer
        self._problem, self._start, self._backend, self._memory = problem, start, backend, memory
        self._selects = problem.sources > _LIST_ALL if selection is None else selection
        self._solution: Solution | None = None

    def run(self, goal: Goal) -> Solution:
        if self._solution is None:
            self._solution = self._solve(goal)
        return self._solution

    def _solve_with(self, chosen: SubsetFlux, goal: Goal) -> tuple[Solution, tuple[Array, Array]]:
        require_conic_memory(self._problem, len(chosen.points), self._memory)
        self._observer(chosen)
        model = build_model(self._problem, chosen)
        solution, field = read_answer(self._problem, chosen, model, self._backend(model, goal))
        return solution, (solution.potentials, field)

    def _solve(self, goal: Goal) -> Solution:
        problem = self._problem
        if not self._selects:
            return self._solve_with(all_subsets(problem, self._memory), goal)[0]
        require_conic_memory(problem, len(problem.weights) * problem.sources, self._memory)
        tolerance, iterations = max(goal.tolerance, _CLOSEST), 0
        # A first-order solve finds the subsets in use without listing them (section 6).
        seeder = Admm(problem, self._start, 1, None)
        seeding = replace(goal, iterations=_SEEDING)
        rough = seeder.run(replace(seeding, tolerance=tolerance))
        chosen = self._first_choice(rough.parts)
        best = self._feasible(rough.potentials, seeder.test_field())
        while not goal.stopped():
            solution, found = self._solve_with(chosen, goal)
            iterations, enough = iterations + solution.iterations, solution.energy * (1 - tolerance)
            if best.value < enough:  # going on with it is cheaper than another conic solve
                rough = seeder.run(
                    replace(seeding, tolerance=tolerance / 4, enough=enough, final=True)
                )
                best = max(best, self._feasible(rough.potentials, seeder.test_field()), key=_VALUE)
            trials = [
                self._feasible(*(a + t * (b - a) for a, b in zip(best[:2], found, strict=True)))
                for t in _MIXTURES
            ]
            best = max(best, *trials, key=_VALUE)
            groups = [(chosen.points, chosen.subsets), (rough.parts.points, rough.parts.subsets)]
            wider = _distinct(problem, *groups, *(trial.violated for trial in trials))
            if best.value >= enough or len(wider.points) == len(chosen.points):
                return replace(solution, potentials=best.potentials, iterations=iterations)
            chosen = wider
        raise Stopped

    def _feasible(self, potentials: Array, field: Array) -> _Dual:
        problem = self._problem
        ratios, subsets = worst_subsets(field, problem.masses, problem.tariff)
        ratios /= problem.costs
        points = np.flatnonzero(ratios > 1 + _CLOSEST / 2)
        scale = 1 / max(ratios.max(), 1e-300)
        value = float(np.vdot(potentials, problem.supply)) * scale
        return _Dual(potentials * scale, field * scale, value, (points, subsets[points]))

    def _first_choice(self, used: SubsetFlux) -> SubsetFlux:
        problem = self._problem
        singles = _everywhere(problem, pack(np.eye(problem.sources, dtype=bool)))
        groups = [singles, (used.points, used.subsets)]
        if self._start is not None:
            densities = self._start.parts.densities(problem)
            carried = self._start.parts.take(densities > _IN_USE * densities.max(initial=0.0))
            groups.append((carried.points, carried.subsets))
        return _distinct(problem, *groups)
