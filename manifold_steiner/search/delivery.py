"""From a finished search to a result in the user's units."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..domains.protocol import Export
from ..errors import ManifoldSteinerError, SolverError
from ..geometry.placed import PlacedMesh
from ..output.network import Network
from ..output.packing import store_local
from ..output.result import Result
from ..problem.limits import MANY_TERMINALS
from ..proof.certificate import Certificate, certify, require_consistent
from ..relaxation.schemes.protocol import Field
from ..support import datasets
from ..support.arrays import Array
from .coupling import Coupling
from .loop import Search
from .problem import Problem

_LARGE_LEAK = 0.1


def deliver(
    search: Search, status: str, seconds: float
) -> tuple[Result, ManifoldSteinerError | None]:
    """The result, and the failure that the caller must raise once it is saved."""
    problem, transport = search.problem, search.problem.transport
    export = problem.domain.export(search.router)
    network = _network(export, problem)
    index = _coupling_of(network, search)
    coupling, demand = search.couplings.get(index), transport.demands[index]
    ordered = sorted(search.couplings.values(), key=lambda other: other is not coupling)
    proofs = [_in_user_units(c.certificate, problem) for c in ordered if c.certificate is not None]
    notes, failure = [*problem.notes, *search.notes, *export.notes], search.failure
    try:
        proofs = _below(proofs, network.cost, problem) if len(proofs) == len(search.schemes) else []
    except SolverError as error:
        proofs, failure, status = [], error, "cycle_limit"
        notes += [] if search.failure else [f"stopped early: {error}"]
    details: dict[str, Any] = {"paired": transport.paired} | export.details
    details |= {} if coupling is None else coupling.scheme.details(coupling.cycle)
    if details.get("leak", 0.0) > _LARGE_LEAK:
        notes.append(
            f"p2 leaks {details['leak']:.2g} of a unit flux across edges, so its energy may be far "
            "too low; raise --resolution"
        )
    bound = min((proof.bound for proof in proofs), default=None)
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
        masses=transport.net * transport.mass,
        names=transport.names,
        coupling=[{"source": source, "sink": sink, "mass": mass} for (source, sink), mass in moved],
        history=search.history,
        details=details,
        notes=notes,
        field=None if coupling is None else _field(coupling, problem),
        surface=export.ground,
        certificates=tuple(_certificate_grid(proof, problem) for proof in proofs),
        _annex=export.annex,
    )
    return result, failure


def _below(proofs: list[Certificate], cost: float, problem: Problem) -> list[Certificate]:
    """Without any excess of the bound over the cost, which can only be rounding."""
    bound = min(proof.bound for proof in proofs)
    require_consistent(bound, cost, problem.domain.is_sampled)
    if bound <= cost:
        return proofs
    scale = cost / bound * (1 - 1e-15)
    return [
        replace(p, potentials=p.potentials.scaled(scale), bound=scale * p.bound) for p in proofs
    ]


def _network(export: Export, problem: Problem) -> Network:
    skeleton, transport = export.skeleton, problem.transport
    masses = transport.traffic.masses(skeleton.flows) * transport.mass
    piece, back = np.nonzero(masses)
    return Network(
        points=skeleton.points,
        segments=np.where(back[:, None], skeleton.edges[piece, ::-1], skeleton.edges[piece]),
        mass=masses[piece, back],
        length=export.lengths[piece],
        unit_cost=export.unit_costs[piece],
        alpha=problem.options.alpha,
        face=None if export.faces is None else export.faces[piece],
        nodes=export.labels,
        seams=export.seams,
    )


def _coupling_of(network: Network, search: Search) -> int:
    """The best-solved coupling whose every mass has a way to its sink in the network."""
    transport, size = search.problem.transport, len(network.points)
    if len(transport.demands) == 1:
        return 0
    ways = network.segments
    if network.seams is not None:
        ways = np.vstack([ways, network.seams, network.seams[:, ::-1]])
    links = np.ones(len(ways)), tuple(ways.T)
    flows, terminals = sparse.csr_array(links, shape=(size, size)), np.arange(len(transport.names))
    reach = np.isfinite(dijkstra(flows, indices=terminals))
    served = [k for k, demand in enumerate(transport.demands) if reach[tuple(demand.pairs.T)].all()]
    cycles = {k: len(coupling.energies) for k, coupling in search.couplings.items()}
    return max(served, key=lambda k: cycles.get(k, 0))


def _in_user_units(proof: Certificate, problem: Problem) -> Certificate:
    """Certify again on the coordinates that are delivered, since moving them rounds them."""
    placed = PlacedMesh(proof.mesh.in_units(problem.domain.units), proof.placed.terminals)
    demand = replace(proof.demand, masses=proof.demand.masses * problem.transport.mass)
    return certify(placed, demand, proof.potentials, problem.options.team)


def _certificate_grid(proof: Certificate, problem: Problem) -> Any:
    grid = problem.domain.export_mesh(proof.mesh)
    if proof.potentials.is_local and len(proof.placed.terminals) > MANY_TERMINALS:
        store_local(grid, proof.potentials)
    else:
        grid.point_data["potential"] = proof.potentials.at(proof.demand.shares)
    grid.field_data["terminals"] = proof.placed.terminals
    grid.field_data["coupling"] = np.column_stack([proof.demand.pairs, proof.demand.masses])
    return grid


def _shown(field: Field, problem: Problem) -> tuple[Field, Any]:
    """With its cells and fluxes where they truly are; and by how much that shrinks each cell."""
    own = field.mesh
    if own is None or (true := problem.domain.shown(own)) is own:
        return field, 1.0
    shrinkage = own.volumes / true.volumes
    ways = true.points[true.cells].mT @ own.barycentric_gradients @ own.frames

    def flux() -> Array:
        return shrinkage[:, None, None] * ways @ field.flux()

    return replace(field, points=true.points, cells=true.cells, flux=flux), shrinkage


def _field(coupling: Coupling, problem: Problem) -> Any:
    scheme, units = coupling.scheme, problem.domain.units
    field, shrinkage = _shown(scheme.field(coupling.cycle), problem)
    dimension = {"line": 1, "triangle": 2, "pixel": 2}.get(field.kind, 3)
    # Along an edge the density is per unit of its weight.
    per_cell = problem.cost_unit / units.length**dimension / (units.cost if dimension == 1 else 1)
    per_cell = per_cell * shrinkage
    arrays = {"energy_density": field.density * per_cell}
    if coupling.cycle.problem.layout.is_single or len(problem.domain.places) <= MANY_TERMINALS:
        flux = field.flux()
        for k, mass in enumerate(scheme.demand.masses * problem.transport.mass):
            arrays[f"flux_{k}"] = flux[..., k] * (mass * units.length ** (1 - dimension))
    for sources, density in scheme.subset_densities(coupling.cycle).items():
        arrays["_".join(["psi", *map(str, sources)])] = density * per_cell
    return datasets.grid(field.kind, units.outward(field.points), field.cells, **arrays)
