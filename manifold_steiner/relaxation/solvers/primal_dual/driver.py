"""The primal-dual scheme as a minimiser. It runs on rank 0, and drives every rank's iteration."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ....errors import SolverError
from ....problem.options import Options
from ....support.parallel import Ensemble, Ranks, led
from ...discrete import DiscreteProblem, Goal, Residuals, Solution, Start, SubsetFlux
from .iteration import Measures, PrimalDualIteration
from .preconditioners import Diagonal, Preconditioner, Projection
from .shares import Share, share_out

# By preconditioner: the iterations between two checks, each of which costs about two of them; and
# the most iterations, which for the printed scheme are those of the paper's Figure 3.
_CHECK_EVERY = {"diagonal": 100, "projection": 25}
_MOST_ITERATIONS = {"diagonal": 200_000, "projection": 20_000}


class PrimalDual:
    """`options.iterations` overrides the goal, but not the judgement of whether it was met."""

    def __init__(self, problem: DiscreteProblem, start: Start | None, options: Options) -> None:
        self._problem, self._exactly, self._name = (
            problem,
            options.iterations,
            options.preconditioner,
        )
        make: Callable[[Share, Ranks], Preconditioner]
        if self._name == "diagonal":
            make = partial(Diagonal, gamma=options.diagonal_exponent)
        else:
            make = partial(Projection, parameters=options.backend_parameters)
        ranks = led()
        shares = share_out(problem, start, ranks.size)
        self._numbers = [(share.points, share.rows, share.unknowns) for share in shares]
        self._iterations = Ensemble(ranks, partial(PrimalDualIteration, make), shares[::-1])
        self._done, self._energy = 0, 0.0
        self._residuals = Residuals(1.0, 1.0, 1.0)
        self._last: Solution | None = None

    def run(self, goal: Goal) -> Solution:
        most, before = self._exactly or _MOST_ITERATIONS[self._name], self._done
        while self._done < most and (self._exactly or max(self._residuals) > goal.tolerance):
            if self._done and goal.stopped():
                break
            self._advance(min(_CHECK_EVERY[self._name], most - self._done))
        converged = max(self._residuals) <= goal.tolerance
        if self._last is None or self._done > before:
            self._last = self._gather(converged, converged or self._done >= most)
        return self._last

    def _advance(self, count: int) -> None:
        total = Measures(*np.sum(self._iterations.call("advance", count, count), axis=0).tolist())
        if not np.isfinite(total).all():
            raise SolverError("the primal-dual loop overflowed: the cells differ too much in size.")
        self._done, self._energy = self._done + count, total.energy
        if total.energy > 0:
            gap = abs(total.energy - total.dual_value)
            self._residuals = Residuals(
                *(x / total.energy for x in (total.primal, total.dual, gap))
            )

    def _gather(self, converged: bool, finished: bool) -> Solution:
        problem, iterates = self._problem, self._iterations.call("collect", None, None)
        potentials = np.empty(problem.supply.shape)
        unknowns = np.empty((problem.divergence.shape[1], problem.sources))
        test_field = np.empty((len(problem.weights), problem.dimension, problem.sources))
        pieces = []
        for (points, rows, columns), own in zip(self._numbers, iterates, strict=True):
            potentials[rows], unknowns[columns] = own.potentials, own.unknowns
            test_field[points] = own.test_field
            pieces.append(replace(own.parts, points=points[own.parts.points]))
        return Solution(
            energy=self._energy,
            potentials=potentials,
            parts=SubsetFlux.joined(pieces),
            residuals=self._residuals,
            converged=converged,
            finished=finished,
            iterations=self._done,
            unknowns=unknowns,
            test_field=test_field,
            ranks=len(iterates),
        )
