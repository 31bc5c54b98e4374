"""The method: the user's options, with each name resolved into an object.

This is the one module that compares the names of schemes, solvers and refiners. All others ask
the objects what they can do.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..domains.composed import Domain
from ..domains.meshing import Meshing
from ..errors import InputError
from ..firedrake import runtime
from ..problem.coupling import Coupling
from ..problem.options import REFINERS_OF, SCHEMES_OF, Options, choose
from ..relaxation.schemes.flux import P2Scheme, Rt0Scheme
from ..relaxation.schemes.graph import AugmentedGraphScheme, GraphScheme
from ..relaxation.schemes.potential import PotentialScheme
from ..relaxation.schemes.protocol import Scheme
from ..relaxation.schemes.refiners import Bisection, Mmg, Refiner
from ..relaxation.schemes.staggered import StaggeredScheme
from ..relaxation.solvers import built_in, mosek
from ..relaxation.solving import Solver
from ..support import parallel

_OTHER_PROVERS = "subsets", "clusters"  # the schemes whose bound is not the paper's relaxation's
SCHEMES: dict[str | None, type[Scheme]] = {
    "potential": PotentialScheme,
    **dict.fromkeys(_OTHER_PROVERS, PotentialScheme),  # for the field
    "rt0": Rt0Scheme,
    "p2": P2Scheme,
    "staggered": StaggeredScheme,
    "graph": AugmentedGraphScheme,
}
SOLVERS: dict[str, type[Solver]] = {
    "admm": built_in.AdmmSolver,
    "clarabel": built_in.ClarabelSolver,
    "mosek": built_in.MosekSolver,
    "primal-dual": built_in.PrimalDualSolver,
    "highs": built_in.HighsSolver,
}
REFINERS: dict[str | None, type[Refiner]] = {"bisect": Bisection, "mmg": Mmg}

_log = logging.getLogger(__name__)
_OF_RELAXATION = ["cycles", "scheme", "solver", "refine", "selection", "iterations", "gamma"]
_OF_RELAXATION += ["p2_space", "solver_parameters", "export_model"]
_MOST_FLOWS_FOR_HIGHS = 40_000  # edges times sources; the simplex method takes seconds on those
_MOST_SOURCES_FOR_CONIC = 2  # a conic solver's factor grows as the cube of the sources
_P2_COARSENESS = 5 / 8  # a conic solve of `p2` takes seconds on even a thousand triangles


@dataclass(frozen=True, eq=False)
class Method:
    """How a problem is solved."""

    options: Options  # with every name chosen
    scheme: type[Scheme]
    solver: Solver
    refiner: type[Refiner]
    forced_prover: str | None  # the only one whose bound counts, if the user asked for one
    may_turn: bool  # whether another prover may take over from the relaxation

    @property
    def libraries(self) -> list[str]:
        """The optional packages that it uses."""
        used = self.solver.library, "firedrake" if self.options.assembler == "firedrake" else None
        return [name for name in used if name is not None]

    def scheme_for(self, domain: Domain, coupling: Coupling, stopped: Callable[[], bool]) -> Scheme:
        """Return the scheme that discretises one coupling. Only ADMM completes a partial one."""
        solver = built_in.AdmmSolver(self.options) if coupling.is_partial else self.solver
        refiner = self.refiner(domain, self.options.gap, stopped)
        return self.scheme(domain, coupling, solver, refiner, stopped)


def for_domain(options: Options, kind: str) -> Options:
    """Return the options with the scheme and the refiner chosen for a kind of domain.

    Raises `InputError` if they do not suit it, or each other.
    """
    for name in () if options.prove else _OF_RELAXATION:
        if getattr(options, name) not in (None, {}):
            raise InputError(f"{name} is for the relaxation, which --no-proof leaves out.")
    scheme = choose("scheme", options.scheme, SCHEMES_OF[kind], f" for a {kind} domain")
    if options.p2_space is not None and scheme != "p2":
        raise InputError(f"p2_space is for the p2 scheme, not for {scheme}.")
    _check_solver(options, scheme)
    if scheme in REFINERS_OF and kind != "graph":
        refiners = ("bisect",) if kind in ("space", "volume") else REFINERS_OF[scheme]
        where = f" for the {scheme} scheme on a {kind} domain"
        refine = choose("refine", options.refine, refiners, where)
        return replace(options, scheme=scheme, refine=refine)
    if options.refine is not None or options.assembler == "firedrake":
        flag = "refine" if options.refine is not None else "assembler firedrake"
        raise InputError(f"--{flag} is for the schemes {', '.join(REFINERS_OF)}, not for {scheme}.")
    return replace(options, scheme=scheme)


def _check_solver(options: Options, scheme: str) -> None:
    solver, allowed = options.solver, tuple(SOLVERS)
    if scheme != "graph":
        allowed = (
            ("admm",) if scheme in _OTHER_PROVERS else tuple(s for s in allowed if s != "highs")
        )
    choose("solver", solver, allowed, f" for the {scheme} scheme")
    if solver == "highs" and not options.pricing.is_flat():
        raise InputError(
            "HiGHS solves a linear programme, which needs alpha = 0 and no tariff: use "
            "--solver admm."
        )
    conic = [name for name in ("selection", "export_model") if getattr(options, name) is not None]
    is_iterative = solver in ("admm", "primal-dual") or (solver is None and not conic)
    if options.iterations is not None and not is_iterative:
        raise InputError("--iterations is for --solver admm and --solver primal-dual.")
    if conic and (solver not in (None, "clarabel", "mosek") or scheme in _OTHER_PROVERS):
        raise InputError(f"{conic[0]} is for --solver clarabel and --solver mosek.")


def meshing_for(options: Options) -> Meshing:
    """Return what the domain must know of options whose scheme and refiner are chosen."""
    is_default = options.scheme in ("potential", *_OTHER_PROVERS) and options.refine != "mmg"
    return Meshing(
        gap=options.gap,
        memory=options.memory,
        resolution=options.resolution,
        coarseness=_P2_COARSENESS if options.scheme == "p2" else 1.0,
        has_resolution=options.scheme != "graph",
        is_square=options.scheme == "staggered",
        keeps_lines=is_default,
        chooses_cells=is_default and options.cycles != 0,
    )


def resolve(options: Options, domain: Domain, coupling: Coupling) -> Method:
    """Return the method for a domain, and for one of the problem's couplings.

    Raises `MissingComponentError` now, and not in mid-run, if something that it needs is absent.
    """
    name = options.solver or _default_solver(options, coupling, domain.given_cells)
    options = _with_assembler_and_threads(replace(options, solver=name))
    solver, refiner = SOLVERS[name](options), REFINERS.get(options.refine, Bisection)
    if options.cycles != 0:
        refiner.check()
    if options.export_model is not None:
        mosek.package()
    if "preconditioner" in options.solver_parameters and name != "primal-dual":
        raise InputError(f"the preconditioner is for --solver primal-dual, and not for {name}.")
    solver.check()
    _log.info(
        "method: the scheme %s, the solver %s, the refiner %s and the assembler %s",
        *(options.scheme, name, options.refine or "none", options.assembler),
    )

    # Whoever asks for a step of the paper's pipeline gets the paper's relaxation, and no other.
    is_default = name in ("admm", "highs") and options.refine != "mmg"
    is_default = is_default and options.scheme not in _OTHER_PROVERS
    return Method(
        options,
        scheme=GraphScheme if domain.kind == "graph" else SCHEMES[options.scheme],
        solver=solver,
        refiner=refiner,
        forced_prover=options.scheme if options.scheme in _OTHER_PROVERS else None,
        may_turn=is_default and options.cycles is None and options.iterations is None,
    )


def joins_all_ranks(solver: str | None) -> bool:
    """Return whether a solver shares its work among all the ranks, without being given them."""
    return solver == "primal-dual"


def _default_solver(options: Options, coupling: Coupling, given_cells: int) -> str:
    """Return the name of an exact solver while that is quick, and else of ADMM.

    `given_cells` counts the cells of the user's own mesh or graph; zero for a built-in domain.
    """
    sources = len(coupling.masses)
    if options.selection is not None or options.export_model is not None:
        return "clarabel"
    if options.iterations is not None or options.scheme in ("potential", *_OTHER_PROVERS):
        return "admm"
    if options.scheme == "graph":
        edges = given_cells or options.graph_points * options.neighbours // 2
        is_small = edges * sources <= _MOST_FLOWS_FOR_HIGHS
        return "highs" if is_small and coupling.tariff.is_flat() else "admm"
    stays_coarse = options.cycles == 0 or options.scheme == "staggered"
    return "clarabel" if sources <= _MOST_SOURCES_FOR_CONIC and stays_coarse else "admm"


def _with_assembler_and_threads(options: Options) -> Options:
    if options.threads is None and parallel.led().size > 1:
        options = replace(options, threads=1)
    if options.assembler == "auto":
        assembles = options.prove and options.refine is not None and runtime.is_at_hand()
        options = replace(options, assembler="firedrake" if assembles else "numpy")
    if options.assembler == "firedrake":
        runtime.firedrake()
    return options
