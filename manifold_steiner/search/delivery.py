"""From a finished search to a result in the user's units."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..domains.protocol import Export
from ..errors import ManifoldSteinerError, SolverError
from ..geometry.box import lift
from ..output.network import Network
from ..output.result import Result
from ..problem.demand import Demand
from ..problem.limits import MANY_TERMINALS
from ..problem.traffic import NO_FLOW, Traffic
from ..relaxation.schemes.protocol import Field
from ..support import datasets
from ..support.arrays import Array, components
from .coupling import Coupling
from .evidence import datasets_of, final_proofs
from .loop import Search
from .problem import Problem

_LARGE_LEAK = 0.1


def deliver(
    search: Search, status: str, seconds: float, with_field: bool = True
) -> tuple[Result, ManifoldSteinerError | None]:
    """The result, and the failure that the caller must raise once it is saved."""
    problem, transport, router = search.problem, search.problem.transport, search.planner.router
    export = problem.domain.export(router)
    network, paths = _network(export, router.traffic, problem)
    demand, coupling = _reported(search)
    notes, failure = [*problem.notes, *search.notes, *export.notes], search.failure
    try:
        first = None if coupling is None else coupling.certificate
        proofs, bound = final_proofs(search.tree, first, network.cost, problem)
    except SolverError as error:
        proofs, bound, failure, status = [], None, error, "cycle_limit"
        notes += [] if search.failure else [f"stopped early: {error}"]
    certificates, bundled = datasets_of(proofs, problem)
    loads = router.traffic.loads.sum(axis=1)
    details = _details(search, export, coupling, loads)
    if details.get("leak", 0.0) > _LARGE_LEAK:
        notes.append(
            f"p2 leaks {details['leak']:.2g} of a unit flux across edges, so its energy may be far "
            "too low; raise --resolution"
        )
    wanted = network.cost * (1 - max(problem.options.gap, 2e-8))
    if status == "gap_reached" and bound is not None and bound < wanted:
        status = "bound_stalled"
        notes.append("the bound lost some of its value to rounding in your coordinates")
    energy = None if coupling is None else coupling.energies[-1] * problem.cost_unit
    moved = zip(demand.pairs.tolist(), (demand.masses * transport.mass).tolist(), strict=True)
    result = Result(
        status=status,
        network=network,
        lower_bound=bound,
        relaxed_energy=energy,
        domain=problem.domain.kind,
        scheme=str(problem.options.scheme),
        solver=str(problem.options.solver),
        assembler=problem.options.assembler,
        seconds=seconds,
        terminals=network.points[: len(transport.names)].copy(),
        masses=loads * transport.mass,
        names=transport.names,
        coupling=[{"source": source, "sink": sink, "mass": mass} for (source, sink), mass in moved],
        history=search.history,
        details=details,
        notes=notes,
        field=_field(coupling, demand, problem) if coupling and with_field else None,
        surface=export.ground,
        certificates=certificates,
        _annex=export.annex | bundled | paths | _outlines(problem),
    )
    return result, failure


def _network(export: Export, traffic: Traffic, problem: Problem) -> tuple[Network, dict[str, Any]]:
    """With a file of each pair's segments, if cycles leave a doubt about them."""
    skeleton = export.skeleton
    masses = traffic.masses(skeleton.flows) * problem.transport.mass
    piece, back = np.nonzero(masses)
    network = Network(
        points=skeleton.points,
        segments=np.where(back[:, None], skeleton.edges[piece, ::-1], skeleton.edges[piece]),
        mass=masses[piece, back],
        length=export.lengths[piece],
        unit_cost=export.unit_costs[piece],
        alpha=problem.options.alpha,
        face=None if export.faces is None else export.faces[piece],
        nodes=export.labels,
        seams=export.seams,
        tariff=problem.options.tariff,
    )
    links = skeleton.edges if export.seams is None else np.vstack([skeleton.edges, export.seams])
    if len(links) + components(links, len(skeleton.points)).max() < len(skeleton.points):
        return network, {}
    segment, pair = np.nonzero(skeleton.flows[piece] * (1 - 2 * back[:, None]) > NO_FLOW)
    paths = datasets.polydata(network.points, network.segments[segment], segment=segment, pair=pair)
    return network, {"paths.vtp": paths}


def _outlines(problem: Problem) -> dict[str, Any]:
    """A file of the zones' sides."""
    rings = [(ring, factor) for zone, factor in problem.zones for ring in zone.chains]
    if not rings:
        return {}
    points = lift(np.vstack([ring for ring, _ in rings]))
    sizes = np.array([len(r) for r, _ in rings])
    starts = np.delete(np.arange(len(points)), np.cumsum(sizes) - 1)
    factors = np.repeat([factor for _, factor in rings], sizes - 1)
    return {"zones.vtp": datasets.polydata(points, starts[:, None] + [0, 1], cost=factors)}


def _reported(search: Search) -> tuple[Demand, Coupling | None]:
    """A coupling that the network serves, and the solution that says the most about it."""
    tree, planner, transport = search.tree, search.planner, search.problem.transport
    served = [
        leaf.solved for leaf in tree.leaves if leaf.solved and planner.serves(leaf.scheme.demand)
    ]
    others = [branch.solved for branch in tree.branches if branch.solved]
    coupling = max(served or others, key=lambda solved: len(solved.energies), default=None)
    if transport.market is None:
        return transport.example, coupling
    if coupling is not None and served and transport.demand is not coupling.scheme.demand:
        return coupling.scheme.demand, coupling
    return transport.market.demand(planner.table(None), transport.tariff), coupling


def _details(
    search: Search, export: Export, coupling: Coupling | None, loads: Array
) -> dict[str, Any]:
    problem = search.problem
    details = {"paired": problem.transport.paired} | export.details | _choices(search, loads)
    details |= {} if problem.system is None else {"crs": problem.system}
    return details | ({} if coupling is None else coupling.scheme.details(coupling.cycle))


def _choices(search: Search, loads: Array) -> dict[str, Any]:
    """The details of what there was to choose."""
    transport, tree, found = search.problem.transport, search.tree, dict[str, Any]()
    if transport.market is not None and not tree.apart:
        found["couplings"] = None if tree.couplings is None else len(tree.couplings)
    capacities = transport.capacities * transport.mass
    sent = (loads - transport.net) * transport.mass
    sent[np.abs(sent) < NO_FLOW * transport.mass] = 0.0
    outlets = [
        {
            "terminal": k,
            "capacity": None if capacity == np.inf else capacity,
            "mass": float(sent[k]),
        }
        for k, capacity in enumerate(capacities.tolist())
        if not np.isnan(capacity)
    ]
    return found | ({"outlets": outlets} if outlets else {})


def _shown(field: Field, problem: Problem) -> tuple[Field, Any]:
    """With its cells and fluxes where they truly are; and by how much that shrinks each cell."""
    own = field.mesh
    if own is None or (true := problem.domain.shown(own)) is own:
        return field, 1.0
    shrinkage = own.volumes / true.volumes.clip(1e-100)
    ways = true.corners().mT @ own.barycentric_gradients @ own.frames
    fluxes = (np.einsum("c,cxy,cy->cx", shrinkage, ways, flux) for flux in field.fluxes)
    return replace(field, points=true.points, cells=true.cells, fluxes=fluxes), shrinkage


def _field(coupling: Coupling, reported: Demand, problem: Problem) -> Any:
    scheme, units, own = coupling.scheme, problem.domain.units, coupling.scheme.demand
    field, shrinkage = _shown(scheme.field(coupling.cycle), problem)
    dimension = {"line": 1, "triangle": 2, "pixel": 2}.get(field.kind, 3)
    # Along an edge the density is per unit of its weight.
    per_cell = problem.cost_unit / units.length**dimension / (units.cost if dimension == 1 else 1)
    arrays = {"energy_density": field.density * per_cell * shrinkage}
    # A source that may go anywhere has the same flux, so long as it goes to one place.
    if own is reported or (len(own.tied) and len(own.masses) == len(reported.masses)):
        if coupling.cycle.problem.layout.is_single or len(problem.domain.places) <= MANY_TERMINALS:
            scales = own.masses * problem.transport.mass * units.length ** (1 - dimension)
            arrays |= {f"flux_{k}": scales[k] * flux for k, flux in enumerate(field.fluxes)}
        for sources, density in scheme.subset_densities(coupling.cycle).items():
            arrays["_".join(["psi", *map(str, sources)])] = density * per_cell * shrinkage
    points, cells, real = field.points, field.cells, problem.domain.real_cells(field.mesh)
    if not isinstance(real, slice):
        used, cells = np.unique(cells[real], return_inverse=True)
        points, arrays = points[used], {name: values[real] for name, values in arrays.items()}
    return datasets.grid(field.kind, problem.domain.outward(points), cells, **arrays)
