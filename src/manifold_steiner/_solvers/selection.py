"""Variable selection (section 5.2), made safe.

The conic model starts with the single sources and the subsets that were in use. If its test field
violates a subset that was left out, that subset is added and the model solved again. At the end the
field is feasible for all subsets, to the goal's tolerance, so the optimum is that of the full model.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._discrete import DiscreteProblem, Goal, Parts, Solution, Start
from .._limits import require_memory
from .._subsets.gauge import pack
from .._subsets.projection import Projector, in_use
from .._subsets.worst import worst_subsets
from .conic import ConicAnswer, ConicModel, build_model, read_answer
from .seeding import rough_parts

Backend = Callable[[ConicModel, Goal], ConicAnswer]

_LIST_ALL = 4  # with so few sources, one solve with all subsets beats several with a selection
_IN_USE = 1e-4  # of the largest density
_NEARLY_VIOLATED = 0.98
_BYTES_PER_CONE, _BYTES_PER_COUPLING = 2500, 700


def _distinct(problem: DiscreteProblem, *groups: tuple[Array, Array]) -> Parts:
    table = np.unique(np.vstack([np.column_stack(group) for group in groups]), axis=0)
    return Parts(table[:, 0], table[:, 1:], np.zeros((len(table), problem.dimension)))


def _everywhere(problem: DiscreteProblem, subsets: Array) -> tuple[Array, Array]:
    points = len(problem.weights)
    return np.repeat(np.arange(points), len(subsets)), np.tile(subsets, (points, 1))


class ConicMinimiser:
    """`selection` of None selects where that pays. `memory` is the limit in bytes."""

    def __init__(
        self,
        problem: DiscreteProblem,
        start: Start | None,
        backend: Backend,
        selection: bool | None,
        memory: float,
    ) -> None:
        self._problem, self._start, self._backend, self._memory = problem, start, backend, memory
        self._selects = problem.sources > _LIST_ALL if selection is None else selection
        self._solution: Solution | None = None

    def run(self, goal: Goal) -> Solution:
        if self._solution is None:
            self._solution = self._solve(goal)
        return self._solution

    def _check_size(self, cones: float) -> None:
        problem = self._problem
        # The factor couples all sources at each point.
        need = (
            cones * _BYTES_PER_CONE
            + len(problem.weights) * problem.sources**2 * _BYTES_PER_COUPLING
        )
        what = f"a conic model of {cones:.3g} cones for {problem.sources} sources"
        require_memory(
            need, self._memory, what, "use the default scheme and solver, or a coarser mesh"
        )

    def _first_choice(self, goal: Goal) -> Parts:
        problem = self._problem
        self._check_size(
            len(problem.weights) * (problem.sources if self._selects else 2.0**problem.sources)
        )
        if not self._selects:
            return _distinct(
                problem, _everywhere(problem, np.arange(1, 2**problem.sources)[:, None])
            )
        used = rough_parts(problem, goal)
        groups = [
            _everywhere(problem, pack(np.eye(problem.sources, dtype=bool))),
            (used.points, used.subsets),
        ]
        if self._start is not None:
            densities = self._start.parts.densities(problem)
            carried = self._start.parts.take(densities > _IN_USE * densities.max(initial=0.0))
            groups.append((carried.points, carried.subsets))
        return _distinct(problem, *groups)

    def _solve(self, goal: Goal) -> Solution:
        problem, chosen, iterations = self._problem, self._first_choice(goal), 0
        while True:
            self._check_size(len(chosen.points))
            model = build_model(problem, chosen)
            solution, field = read_answer(problem, chosen, model, self._backend(model, goal))
            iterations += solution.iterations
            ratios, worst = worst_subsets(field, problem.masses, problem.alpha)
            ratios /= problem.costs
            violated = np.flatnonzero(ratios > 1 + goal.tolerance)
            known = chosen.points, chosen.subsets
            import os

            if os.environ.get("MSDEBUG"):
                print(
                    "  sel",
                    len(chosen.points) / len(ratios),
                    solution.energy,
                    solution.iterations,
                    ratios.max(),
                    len(violated),
                    flush=True,
                )
            if len(_distinct(problem, known, (violated, worst[violated])).points) == len(
                chosen.points
            ):
                return replace(solution, iterations=iterations)
            # Also add the subsets that would be the next to be violated.
            near = np.flatnonzero(ratios > _NEARLY_VIOLATED)
            project = Projector(
                problem.costs[violated], problem.dimension, problem.masses, problem.alpha
            )
            project(field[violated], (12, 20, 1e-6))
            points, subsets, _ = in_use(project.active)
            chosen = _distinct(problem, known, (near, worst[near]), (violated[points], subsets))
