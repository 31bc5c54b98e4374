"""Which solver is used, and the minimiser for it. No other module chooses."""

from dataclasses import replace
from functools import partial
from importlib import import_module

from ...errors import InputError
from ...problem.coupling import Coupling
from ...problem.limits import require_memory
from ...problem.options import Options
from ...support.parallel import led
from ..discrete import DiscreteProblem, Minimiser, Start
from ..dreyfus_wagner.problem import RecursionProblem, RecursionStart
from . import mosek
from .admm.driver import Admm
from .fallback import WithFallback
from .primal_dual.driver import PrimalDual
from .selection import ConicMinimiser, Observer
from .subset_admm.driver import SubsetAdmm
from .subset_admm.on_graph import Recursed

_BYTES_PER_FLOW = 2000  # of HiGHS, for one source on one edge
_MOST_FLOWS_FOR_HIGHS = 40_000  # edges times sources; the simplex method takes seconds on those
_MOST_SOURCES_FOR_CONIC = 2  # a conic solver's factor grows as the cube of the sources


def choose_solver(options: Options, coupling: Coupling, given_cells: int) -> str:
    """Return the solver that was asked for, or else an exact one while that is quick, or ADMM.

    `given_cells` counts the cells of the user's own mesh or graph; zero for a built-in domain.
    """
    sources = len(coupling.masses)
    if options.solver is not None:
        return options.solver
    if options.selection is not None or options.export_model is not None:
        return "clarabel"
    if options.iterations is not None or options.scheme in ("potential", "subsets"):
        return "admm"
    if options.scheme == "graph":
        edges = given_cells or options.graph_points * options.neighbours // 2
        is_small = edges * sources <= _MOST_FLOWS_FOR_HIGHS
        return "highs" if is_small and coupling.tariff.is_flat() else "admm"
    stays_coarse = not given_cells or options.cycles == 0  # creases can make Mmg's meshes large
    return "clarabel" if sources <= _MOST_SOURCES_FOR_CONIC and stays_coarse else "admm"


def options_for(coupling: Coupling, options: Options) -> Options:
    """Return the options for one coupling of a run. Only ADMM can complete a partial one."""
    return replace(options, solver="admm") if coupling.is_partial else options


def check_parameters(options: Options) -> None:
    """Raise `InputError` if the chosen solver does not know one of the `solver_parameters`.

    PETSc can tell only once it has a matrix, so its options are checked as the first solve starts.
    """
    solver, parameters = options.solver, options.backend_parameters
    if "preconditioner" in options.solver_parameters and solver != "primal-dual":
        raise InputError(f"the preconditioner is for --solver primal-dual, and not for {solver}.")
    if not parameters or (solver == "primal-dual" and options.preconditioner == "projection"):
        return
    if solver in ("admm", "primal-dual"):
        who = solver if solver == "admm" else "the diagonal preconditioner"
        raise InputError(f"solver_parameters has {next(iter(parameters))!r}, which {who} lacks.")
    import_module(f".{solver}", __package__).configure(parameters)


def make_minimiser(
    problem: DiscreteProblem,
    start: Start | None,
    options: Options,
    observer: Observer = lambda _: None,
) -> Minimiser:
    """Return a minimiser of the problem by `options.solver`. A conic one tells the `observer`."""
    if isinstance(problem, RecursionProblem):
        assert isinstance(start, RecursionStart)
        if problem.dimension == 1:
            return Recursed(problem, start)
        return SubsetAdmm(problem, start, options.team, options.iterations)
    parameters = options.backend_parameters

    def admm() -> Admm:
        return Admm(problem, start, options.team, options.iterations, led())

    if options.solver == "admm":
        return admm()
    if options.solver == "primal-dual":
        return PrimalDual(problem, start, options)
    if options.solver == "highs":
        from .highs import Highs

        need = _BYTES_PER_FLOW * len(problem.weights) * problem.sources
        require_memory(need, options.memory, "the linear programme", "use --solver admm")
        return WithFallback(Highs(problem, parameters), admm)
    if options.solver == "mosek":
        backend = partial(mosek.solve_model, parameters=parameters, threads=options.team)
    else:
        from . import clarabel

        backend = partial(clarabel.solve_model, parameters=parameters)
    return ConicMinimiser(problem, start, backend, options.selection, options.memory, observer)
