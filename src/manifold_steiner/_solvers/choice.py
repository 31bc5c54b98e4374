"""From a solver's name to a minimiser."""

from .._compiled.team import default_threads
from .._discrete import DiscreteProblem, Goal, Minimiser, Start
from .._limits import available_memory, require_memory
from .._options import Options
from . import mosek
from .admm import Admm
from .conic import ConicAnswer, ConicModel
from .primal_dual import PrimalDual
from .selection import ConicMinimiser

_BYTES_PER_FLOW = 2000  # of HiGHS, for one source on one edge


def memory_limit(options: Options) -> float:
    """In bytes."""
    return 0.9 * available_memory() if options.memory_limit is None else 1e9 * options.memory_limit


def make_minimiser(problem: DiscreteProblem, start: Start | None, options: Options) -> Minimiser:
    if options.solver == "admm":
        return Admm(problem, start, options.threads or default_threads(), options.iterations)
    if options.solver == "primal-dual":
        return PrimalDual(problem, options.gamma, options.iterations)
    if options.solver == "highs":
        from .highs import Highs

        need = _BYTES_PER_FLOW * len(problem.weights) * problem.sources
        require_memory(need, memory_limit(options), "the linear programme", "use --solver admm")
        return Highs(problem)

    def backend(model: ConicModel, goal: Goal) -> ConicAnswer:
        from . import clarabel

        if options.export_model is not None:
            mosek.write_model(model, options.export_model)
        return (mosek if options.solver == "mosek" else clarabel).solve_model(model, goal)

    return ConicMinimiser(problem, start, backend, options.selection, memory_limit(options))
