"""From a solver's name to a minimiser."""

from ...problem.limits import require_memory
from ...problem.options import Options
from ...support.parallel import led
from ..discrete import DiscreteProblem, Goal, Minimiser, Start
from . import mosek
from .admm.driver import Admm
from .conic import ConicAnswer, ConicModel
from .insured import Insured
from .primal_dual import PrimalDual
from .selection import ConicMinimiser

_BYTES_PER_FLOW = 2000  # of HiGHS, for one source on one edge


def make_minimiser(problem: DiscreteProblem, start: Start | None, options: Options) -> Minimiser:
    def admm() -> Admm:
        return Admm(problem, start, options.team, options.iterations, led())

    if options.solver == "admm" or problem.choice is not None:
        return admm()
    if options.solver == "primal-dual":
        return PrimalDual(problem, options.gamma, options.iterations)
    if options.solver == "highs":
        from .highs import Highs

        need = _BYTES_PER_FLOW * len(problem.weights) * problem.sources
        require_memory(need, options.memory, "the linear programme", "use --solver admm")
        return Insured(Highs(problem), admm)

    def backend(model: ConicModel, goal: Goal) -> ConicAnswer:
        from . import clarabel

        if options.export_model is not None:
            mosek.write_model(model, options.export_model)
        return (mosek if options.solver == "mosek" else clarabel).solve_model(model, goal)

    return ConicMinimiser(problem, start, backend, options.selection, options.memory)
