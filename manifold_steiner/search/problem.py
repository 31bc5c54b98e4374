"""The arguments of `solve`, read, checked and placed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..domains.composed import Domain
from ..domains.recipes import recipe_for
from ..domains.remeshing import mmg
from ..domains.request import DomainArguments, read_request
from ..firedrake import runtime
from ..geometry.figures import Figure
from ..problem.coupling import Coupling
from ..problem.net_masses import NetMasses
from ..problem.options import Options
from ..problem.transport import Transport, make_transport
from ..readers.arguments import TerminalArguments
from ..readers.graph_sources.streets import Connections
from ..relaxation.schemes.choice import scheme_class, subset_scheme_class
from ..relaxation.schemes.protocol import Scheme
from ..relaxation.solvers import mosek
from ..relaxation.solvers.choice import check_parameters, choose_solver, options_for
from ..support import parallel
from .provenance import Provenance, provenance


@dataclass(frozen=True, eq=False)
class Problem:
    domain: Domain  # with one terminal for each of the transport's
    transport: Transport
    options: Options  # with every choice made
    notes: list[str]
    system: str | None  # of the coordinates
    zones: list[tuple[Figure, float]]  # only to be drawn: they are in the domain's costs
    connections: Connections | None  # of the sites to the streets; they are only delivered
    record: Provenance

    @property
    def cost_unit(self) -> float:
        """The user's measure of a cost of one."""
        units = self.domain.units
        return units.length * units.cost * self.price_unit

    @property
    def price_unit(self) -> float:
        """The user's price for a unit length that carries a mass of one, where the cost is one."""
        return float(self.options.pricing.price(self.transport.mass))

    @property
    def proves(self) -> bool:
        """Whether the scheme gives a lower bound."""
        return scheme_class(self.options.scheme, self.domain.kind).proves

    def scheme(self, coupling: Coupling, stopped: Callable[[], bool]) -> Scheme:
        """Return the scheme that discretises one coupling."""
        kind = scheme_class(self.options.scheme, self.domain.kind)
        if isinstance(coupling, NetMasses):
            kind = subset_scheme_class(self.domain.kind)
        return kind(self.domain, coupling, options_for(coupling, self.options), stopped)


def make_problem(
    domain_arguments: DomainArguments, terminal_arguments: TerminalArguments, options: Options
) -> Problem:
    """Return the problem that the arguments pose. Raises `InputError` if they pose none."""
    request = read_request(domain_arguments, terminal_arguments, options.pricing.is_flat())
    recipe = recipe_for(request)
    options = options.for_domain(recipe.kind)
    domain = recipe.compose(request, options)
    table, features = request.terminals, request.features
    transport = make_transport(table, domain.geometry.nodes, options.pricing)
    notes = [
        *domain.geometry.notes,
        *table.notes,
        *request.notes,
        *features.notes,
        *transport.notes,
    ]
    solver = choose_solver(options, transport.example, domain.given_cells)
    options = _with_components(replace(options, solver=solver))
    check_parameters(options)
    domain = domain.keeping(transport.rows)
    record = provenance(domain_arguments, terminal_arguments, request, options)
    return Problem(
        domain,
        transport,
        options,
        notes,
        request.system,
        features.zones,
        request.connections,
        record,
    )


def _with_components(options: Options) -> Options:
    """Return the options with the assembler and the threads chosen.

    Raises `MissingComponentError` now, and not in mid-run, if something that they need is absent.
    """
    if options.threads is None and parallel.led().size > 1:
        options = replace(options, threads=1)
    if options.assembler == "auto":
        assembles = options.refine is not None and runtime.is_at_hand()
        options = replace(options, assembler="firedrake" if assembles else "numpy")
    if options.assembler == "firedrake":
        runtime.firedrake()
    if options.refine == "mmg" and options.cycles != 0:
        mmg.find_program()
    if options.export_model is not None:
        mosek.package()  # the model is written before MOSEK asks for its licence
    elif options.solver == "mosek":
        mosek.require_licence()
    return options
