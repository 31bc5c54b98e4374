"""ADMM as a minimiser. It runs on rank 0, and drives one controller on each rank that it uses."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....support.arrays import Array
from ....support.memory import give_back
from ....support.parallel import Ensemble, Ranks
from ...discrete import DiscreteProblem, Goal, Solution, Start
from .control import Figures
from .general import GeneralIteration
from .iteration import PotentialIteration
from .rounds import Overview, SourceController
from .settings import FOR_SOURCES, Settings
from .subproblems import Subproblem, joined, subproblems

_WORK_PER_THREAD = 3000  # points times vectors of sources; less does not repay a thread
_MANY_POINTS = 50_000  # from so many, a step's temporary arrays are worth giving back


def _controller(
    overview: Overview, given: Subproblem | GeneralIteration, ranks: Ranks
) -> SourceController:
    iteration = PotentialIteration(given, ranks) if isinstance(given, Subproblem) else given
    return SourceController(iteration, overview, ranks)


def expected_flux(problem: DiscreteProblem) -> float:
    """Return about the total flux: the network's length or, on a graph, its number of edges."""
    length = np.sqrt(problem.sources) / 2
    if problem.dimension > 1:  # that of a tree on points that are spread evenly over the extent
        spacing = (max(problem.extent, 1.0) / problem.sources) ** (1 / problem.dimension)
        length = problem.sources * spacing / 2
    return float(max(length / np.median(problem.costs), 1.0))


class Admm:
    """A small problem, a scheme of fluxes and a partial coupling each stay on rank 0."""

    def __init__(
        self,
        problem: DiscreteProblem,
        start: Start | None,
        threads: int,
        iterations: int | None,
        ranks: Ranks | None = None,
        settings: Settings = FOR_SOURCES,
    ) -> None:
        patches, general = problem.layout, problem.averaging is not None
        most = patches.cover.nnz * (1 + patches.clusters.width // 2) // _WORK_PER_THREAD
        if ranks is None or ranks.size > most or general or problem.choice is not None:
            ranks = Ranks()
        overview = Overview(
            problem.extent,
            len(problem.weights),
            not patches.is_single or problem.dimension == 3,
            start is not None,
            iterations,
            settings,
        )
        first = settings.first_rho(overview.is_warm) * expected_flux(problem)
        threads = int(np.clip(most // ranks.size, 1, threads))
        given = (
            [GeneralIteration(problem, first, start)]
            if general
            else subproblems(problem, first, start, ranks.size, threads)
        )
        self._problem = problem
        self._controls = Ensemble(ranks, partial(_controller, overview), given)
        self._last: Solution | None = None

    def _tidy(self) -> None:
        if len(self._problem.weights) > _MANY_POINTS:
            give_back()

    def run(self, goal: Goal) -> Solution:
        controls, last = self._controls, self._last
        deaf = replace(
            goal, stopped=Goal.stopped, seconds_left=Goal.seconds_left, report=Goal.report
        )
        self._tidy()
        figures: Figures = controls.call("iterate", goal, deaf)[0]
        progress = figures.iterations, figures.proved
        if last is not None and last.finished and (last.iterations, last.proved) == progress:
            return last
        found, leaks = joined(self._problem, controls.call("export", None, None))
        self._tidy()
        self._last = Solution(
            energy=figures.energy,
            potentials=found.potentials,
            parts=found.parts,
            residuals=figures.residuals,
            converged=figures.converged,
            finished=figures.finished,
            iterations=figures.iterations,
            unknowns=controls.own.iteration.unknowns,
            penalties=found.penalties,
            leaks=leaks,
            proved=figures.proved,
            amounts=found.amounts,
            ranks=controls.ranks.size,
        )
        return self._last

    def test_field(self) -> Array:
        """φ of the global potentials that `run` returned, shape (points, dimension, sources)."""
        problem, own = self._problem, self._controls.own
        if problem.averaging is not None:
            return own.iteration.test_field(own.mixture.u).copy()
        assert self._last is not None
        return (problem.gradient @ self._last.potentials).reshape(
            -1, problem.dimension, problem.sources
        )
