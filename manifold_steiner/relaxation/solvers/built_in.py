"""The solvers that come with the package, each with its own tolerances."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from ...problem.limits import require_memory
from ...support.parallel import led
from ..discrete import MOST_ITERATIONS, DiscreteProblem, Goal, Minimiser, Start
from ..dreyfus_wagner.problem import RecursionProblem, RecursionStart
from ..pieces.problem import ClusterProblem, ClusterStart
from ..solving import Observer, Purpose, Solver
from . import mosek
from .admm.driver import Admm
from .admm.settings import FOR_CLUSTERS, FOR_SOURCES, FOR_SUBSETS, Settings
from .cluster_admm.driver import ClusterAdmm
from .fallback import WithFallback
from .primal_dual.driver import PrimalDual
from .selection import Backend, ConicMinimiser
from .subset_admm.driver import SubsetAdmm
from .subset_admm.on_graph import Recursed

_BYTES_PER_FLOW = 2000  # of HiGHS, for one source on one edge
_TIGHTEST, _ITERATIONS_FOR_FIELD = 2e-5, 3000  # for a scheme without a bound, on its finest mesh


def _following_mesh(goal: Goal, purpose: Purpose, loosest: float, share: float) -> Goal:
    """Return the goal with a tolerance that is a `share` of the mesh's own error.

    A band of flux costs hardly more than a line, so a fixed tolerance would leave the field as wide
    as it was, however fine the mesh.
    """
    tolerance = float(np.clip(share * purpose.mesh_error, _TIGHTEST, loosest))
    return replace(goal, tolerance=tolerance, iterations=_ITERATIONS_FOR_FIELD)


class AdmmSolver(Solver):
    """The alternating direction method of multipliers (Gabay and Mercier, 1976), on the dual."""

    name = "admm"
    is_scalable = True
    settings: ClassVar[Settings] = FOR_SOURCES

    def minimiser(
        self, problem: DiscreteProblem, start: Start | None, observer: Observer
    ) -> Minimiser:
        return Admm(
            problem, start, self.options.team, self.options.iterations, led(), self.settings
        )

    def goal(self, purpose: Purpose) -> Goal:
        goal, gap = self._plain_goal(purpose), self.options.gap
        if self.options.cycles == 0 and not purpose.may_branch:  # the discrete problem is the aim
            tolerance = float(np.clip(gap / 4, 1e-7, 5e-5))
            return replace(goal, tolerance=tolerance, iterations=MOST_ITERATIONS)
        if purpose.enough is None:
            return _following_mesh(goal, purpose, 1e-3 if purpose.is_final else 3e-3, 0.3)
        goal = replace(goal, enough=purpose.enough, tolerance=max(gap / 10, 1e-5))
        if purpose.is_rough:
            return replace(goal, tolerance=5e-3, final=True)
        if purpose.is_partial:
            return replace(goal, tolerance=max(goal.tolerance, 2e-3))
        return replace(goal, iterations=MOST_ITERATIONS) if purpose.is_final else goal


class SubsetSolver(AdmmSolver):
    """The solver of the certificate by subsets: ADMM on a mesh, and the recursion on a graph."""

    settings = FOR_SUBSETS

    def minimiser(
        self, problem: DiscreteProblem, start: Start | None, observer: Observer
    ) -> Minimiser:
        assert isinstance(problem, RecursionProblem) and isinstance(start, RecursionStart)
        if problem.dimension == 1:
            return Recursed(problem, start)
        return SubsetAdmm(problem, start, self.options.team, self.options.iterations, self.settings)


class ClusterSolver(AdmmSolver):
    """The solver of the certificate by clusters, which also chooses those."""

    settings = FOR_CLUSTERS

    def minimiser(
        self, problem: DiscreteProblem, start: Start | None, observer: Observer
    ) -> Minimiser:
        assert isinstance(problem, ClusterProblem) and isinstance(start, ClusterStart | None)
        options = self.options
        return ClusterAdmm(problem, start, options.team, options.iterations, self.settings)

    def goal(self, purpose: Purpose) -> Goal:
        goal = super().goal(purpose)
        if purpose.is_rough:  # the search for a network needs only the first few clusters
            return replace(goal, iterations=3 * self.settings.round_length)
        return goal


class PrimalDualSolver(Solver):
    """The first-order scheme of Chambolle and Pock (2011), on PETSc's matrices."""

    name, library = "primal-dual", "petsc4py"

    def minimiser(
        self, problem: DiscreteProblem, start: Start | None, observer: Observer
    ) -> Minimiser:
        return PrimalDual(problem, start, self.options)

    def goal(self, purpose: Purpose) -> Goal:
        # Its residuals are sums of magnitudes, and are some five times the energy's error.
        goal, options = self._plain_goal(purpose), self.options
        if purpose.enough is not None or options.cycles == 0 or self._is_as_printed:
            return replace(goal, tolerance=1e-3)
        return _following_mesh(goal, purpose, 3e-3 if purpose.is_final else 1e-2, 0.8)

    def check(self) -> None:
        """PETSc can judge its options only once it has a matrix, as the first solve starts."""
        if self._is_as_printed:
            self._refuse_parameters("the diagonal preconditioner")

    @property
    def _is_as_printed(self) -> bool:
        return self.options.preconditioner == "diagonal"


class HighsSolver(Solver):
    """The simplex method, for a Steiner problem on a graph. ADMM stands by if time runs out."""

    name, library = "highs", "highspy"

    def minimiser(
        self, problem: DiscreteProblem, start: Start | None, observer: Observer
    ) -> Minimiser:
        from .highs import Highs

        need = _BYTES_PER_FLOW * len(problem.weights) * problem.sources
        require_memory(need, self.options.memory, "the linear programme", "use --solver admm")
        admm = partial(AdmmSolver(self.options).minimiser, problem, start, observer)
        return WithFallback(Highs(problem, self.options.backend_parameters), admm)

    def goal(self, purpose: Purpose) -> Goal:
        if purpose.enough is None or self.options.cycles == 0:
            return super().goal(purpose)
        return replace(self._plain_goal(purpose), enough=purpose.enough)

    def check(self) -> None:
        if parameters := self.options.backend_parameters:
            from .highs import configure

            configure(parameters)


class _ConicSolver(Solver):
    """A solver of the conic model (4.3)–(4.4)."""

    @abstractmethod
    def _backend(self) -> Backend:
        """Return the function that solves one model, with the user's parameters."""

    def minimiser(
        self, problem: DiscreteProblem, start: Start | None, observer: Observer
    ) -> Minimiser:
        selection, memory = self.options.selection, self.options.memory
        return ConicMinimiser(problem, start, self._backend(), selection, memory, observer)


class ClarabelSolver(_ConicSolver):
    """An interior-point method that needs no licence."""

    name, library = "clarabel", "clarabel"

    def _backend(self) -> Backend:
        from .clarabel import solve_model

        return partial(solve_model, parameters=self.options.backend_parameters)

    def check(self) -> None:
        if parameters := self.options.backend_parameters:
            from .clarabel import configure

            configure(parameters)


class MosekSolver(_ConicSolver):
    """The paper's own solver."""

    name, library = "mosek", "mosek"

    def _backend(self) -> Backend:
        parameters, threads = self.options.backend_parameters, self.options.team
        return partial(mosek.solve_model, parameters=parameters, threads=threads)

    def check(self) -> None:
        mosek.configure(self.options.backend_parameters)
        if self.options.export_model is None:  # a model is written before MOSEK asks for a licence
            mosek.require_licence(self.options.backend_parameters)
