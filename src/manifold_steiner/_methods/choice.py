"""The method and the router of a case, and the components that they need."""

from collections.abc import Callable
from dataclasses import replace

from .._firedrake import package
from .._networks.flat_router import FlatRouter
from .._networks.graph_router import GraphRouter
from .._networks.router import Router
from .._networks.surface_router import SurfaceRouter
from .._options import REFINERS
from .._refinement import mmg
from .._setup.case import Case
from .._setup.site import GraphSite, SurfaceSite
from .._solvers import mosek
from .base import Method
from .flux import FluxMethod
from .graph import GraphMethod, edge_count
from .potential import PotentialMethod
from .staggered import StaggeredMethod

_MOST_SOURCES_FOR_CONIC = 2
_MOST_FLOWS_FOR_HIGHS = 40_000  # edges times sources
_METHODS: dict[str | None, type[Method]] = {
    "potential": PotentialMethod,
    "rt0": FluxMethod,
    "p2": FluxMethod,
    "staggered": StaggeredMethod,
    "graph": GraphMethod,
}


def with_components(case: Case) -> Case:
    """Settle the assembler and the solver, and fail now if a component is missing."""
    options = case.options
    assembler = options.assembler
    if assembler == "auto":
        assembler = (
            "firedrake" if options.scheme in REFINERS and package.is_installed() else "numpy"
        )
    if assembler == "firedrake":
        package.firedrake()
    if options.refine == "mmg" and options.cycles != 0:
        mmg.find_program()
    if options.export_model is not None:
        mosek.package()  # the model is written before MOSEK asks for its licence
    elif options.solver == "mosek":
        mosek.require_licence()
    return replace(
        case,
        options=replace(options, assembler=assembler, solver=options.solver or _best_solver(case)),
    )


def _best_solver(case: Case) -> str:
    """An exact solver while it is quick. Its factor grows as the cube of the number of sources."""
    sources = len(case.plan.demands[0].masses)
    if case.options.scheme != "graph":
        # The boundaries and creases of a user's mesh can make its remeshings large.
        own_mesh = isinstance(case.site, SurfaceSite) and case.site.shape is None
        small = sources <= _MOST_SOURCES_FOR_CONIC and (not own_mesh or case.options.cycles == 0)
        return "clarabel" if small else "admm"
    small = edge_count(case) * sources <= _MOST_FLOWS_FOR_HIGHS
    return "highs" if small and case.options.alpha == 0 else "admm"


def make_methods(case: Case, stopped: Callable[[], bool]) -> list[Method]:
    """One for each coupling."""
    return [_METHODS[case.options.scheme](case, demand, stopped) for demand in case.plan.demands]


def make_router(case: Case, hub: int | None, stopped: Callable[[], bool]) -> Router:
    site, rest = case.site, (case.plan.tariff, hub or 0, stopped)
    if isinstance(site, SurfaceSite):
        return SurfaceRouter(site.mesh, site.nodes, *rest)
    if isinstance(site, GraphSite):
        return GraphRouter(site.graph, site.nodes, *rest)
    return FlatRouter(site.places, *rest)
