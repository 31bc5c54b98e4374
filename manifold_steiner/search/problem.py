"""The arguments of `solve`, read, checked and placed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..domains import mmg
from ..domains.choice import domain_class, referenced
from ..domains.protocol import Domain, Request
from ..errors import InputError
from ..geometry.figures import Figure
from ..problem.demand import Demand
from ..problem.options import REFINERS, Options
from ..problem.transport import Transport, make_transport
from ..readers.arguments import make_terminals
from ..readers.formats import read_domain
from ..readers.graph import GivenGraph, is_networkx
from ..relaxation.schemes.choice import scheme_class
from ..relaxation.schemes.protocol import Scheme
from ..relaxation.solvers import mosek
from ..support import firedrake, parallel
from ..support.clock import never

_MISPLACED = {
    "cost": "a cost field needs a mesh to be defined on; a built-in domain or a graph has none. "
    "A raster also serves on `plane`, and a function of the coordinates on `sphere` and `torus` "
    "too.",
    "metric": "a metric is for a surface or the plane.",
    "existing": "existing lines cannot be used on this domain.",
    "zones": "zones, and terminals that are not points, are for a map, a terrain or the plane.",
    "bounds": "bounds are for the domains `plane` and `space`.",
    "resolution": "resolution is for the starting mesh of a built-in domain.",
}


@dataclass(frozen=True, eq=False)
class Problem:
    domain: Domain  # with one terminal for each of the transport's
    transport: Transport
    options: Options  # with every choice made
    notes: list[str]
    system: str | None  # of the coordinates
    zones: list[tuple[Figure, float]]  # only to be drawn: they are in the domain's costs

    @property
    def cost_unit(self) -> float:
        """The user's measure of a cost of one."""
        units = self.domain.units
        return units.length * units.cost * self.options.pricing.price(self.transport.mass)

    @property
    def scheme_class(self) -> type[Scheme]:
        return scheme_class(self.options.scheme, self.domain.kind)

    def scheme(self, demand: Demand, stopped: Callable[[], bool]) -> Scheme:
        return self.scheme_class(self.domain, demand, self.options, stopped)


def make_problem(
    source: Any,
    terminals: Any,
    columns: dict[str, Any],
    ground: dict[str, Any],
    crs: Any,
    options: Options,
) -> Problem:
    """`columns` holds the arguments that are columns of the terminals, and `ground` a request's."""
    if is_networkx(source) and isinstance(ground["cost"], str):  # it names the edges' weight
        read, ground = read_domain(source, ground["cost"]), ground | {"cost": None}
    else:
        read = read_domain(source)
    request = Request(read, **ground)
    table = make_terminals(
        terminals, request.read if isinstance(request.read, GivenGraph) else None, columns
    )
    request, table = referenced(request, table, crs)
    kind = domain_class(request)
    options = options.for_domain(kind.kind)
    given = {name: getattr(request, name) for name in ground} | {"resolution": options.resolution}
    # An empty list of features asks nothing of a domain.
    given |= {"zones": request.features.zones or request.features.regions or None}
    given |= {} if kind.kind == "graph" else {"existing": request.features.lines or None}
    for name, value in given.items():
        if value is not None and name not in kind.takes:
            raise InputError(_MISPLACED[name])
    if options.resolution is not None and options.scheme == "graph":
        raise InputError(_MISPLACED["resolution"])
    if request.features.lines and (options.refine == "mmg" or options.scheme != "potential"):
        raise InputError("existing lines need the default scheme and refinement.")
    domain = kind.place(request, table, options)
    transport = make_transport(table, domain.nodes, options.pricing)
    notes = [*domain.notes, *table.notes, *request.features.notes, *transport.notes]
    problem = Problem(
        domain.keeping(transport.rows),
        transport,
        options,
        notes,
        request.system,
        request.features.zones,
    )
    solver = options.solver or problem.scheme(transport.example, never).best_solver
    return replace(problem, options=_with_components(replace(options, solver=solver)))


def _with_components(options: Options) -> Options:
    """Settle the assembler and the threads, and fail now if a component is missing."""
    if options.threads is None and parallel.led().size > 1:
        options = replace(options, threads=1)
    if options.assembler == "auto":
        assembles = options.scheme in REFINERS and firedrake.is_installed()
        options = replace(options, assembler="firedrake" if assembles else "numpy")
    if options.assembler == "firedrake":
        firedrake.firedrake()
    if options.refine == "mmg" and options.cycles != 0:
        mmg.find_program()
    if options.export_model is not None:
        mosek.package()  # the model is written before MOSEK asks for its licence
    elif options.solver == "mosek":
        mosek.require_licence()
    return options
