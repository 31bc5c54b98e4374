"""The arguments of `solve`, read, checked and placed."""

from dataclasses import dataclass

from ..domains.composed import Domain
from ..domains.recipes import recipe_for
from ..domains.request import DomainArguments, read_request
from ..geometry.figures import Figure
from ..problem.options import Options
from ..problem.transport import Transport, make_transport
from ..readers.arguments import TerminalArguments
from ..readers.graph_sources.streets import Connections
from .method import Method, for_domain, meshing_for, resolve
from .provenance import Provenance, provenance


@dataclass(frozen=True, eq=False)
class Problem:
    domain: Domain  # with one terminal for each of the transport's
    transport: Transport
    method: Method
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
    def options(self) -> Options:
        """The options, with every choice made."""
        return self.method.options

    @property
    def proves(self) -> bool:
        """Whether the scheme gives a lower bound."""
        return self.method.scheme.gives_bound and self.method.solver.gives_dual


def make_problem(
    domain_arguments: DomainArguments, terminal_arguments: TerminalArguments, options: Options
) -> Problem:
    """Return the problem that the arguments pose. Raises `InputError` if they pose none."""
    request = read_request(domain_arguments, terminal_arguments, options.pricing.is_flat())
    recipe = recipe_for(request)
    options = for_domain(options, recipe.kind)
    domain = recipe.compose(request, meshing_for(options))
    table, features = request.terminals, request.features
    transport = make_transport(table, domain.geometry.nodes, options.pricing)
    notes = [
        *domain.geometry.notes,
        *table.notes,
        *request.notes,
        *features.notes,
        *transport.notes,
    ]
    method = resolve(options, domain, transport.example)
    domain = domain.keeping(transport.rows)
    record = provenance(domain_arguments, terminal_arguments, request, method)
    return Problem(
        domain,
        transport,
        method,
        notes,
        request.system,
        features.zones,
        request.connections,
        record,
    )
