"""From a finished run to a result in the user's units."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ._arrays import lengths
from ._certificate import Certificate, certify
from ._domains.graph import Graph
from ._domains.mesh import Mesh
from ._io import datasets
from ._methods.base import Method
from ._methods.potential import PotentialMethod
from ._network import Network
from ._networks.graph_router import GraphRouter
from ._networks.skeleton import merge_within_faces
from ._networks.surface_router import SurfaceRouter
from ._pipeline import Run
from ._result import Result
from ._setup.case import Case
from ._setup.site import GraphSite, SurfaceSite

_LARGE_LEAK = 0.1


def deliver(run: Run, status: str, seconds: float) -> Result:
    case, plan, site = run.case, run.case.plan, run.case.site
    network = _network(run)
    method = _coupling_of(network, run.methods)
    ordered = [method, *(other for other in run.methods if other is not method)]
    proofs = [_in_user_units(m.certificate, case) for m in ordered if m.certificate is not None]
    if len(proofs) < len(ordered):
        proofs = []

    notes = [*case.notes, *run.notes]
    details: dict[str, Any] = {"paired": plan.paired} | (
        {} if method.last is None else method.details()
    )
    if case.moving:
        details["geometry_error"] = run.schedule.geometry_error
    if details.get("leak", 0.0) > _LARGE_LEAK:
        notes.append(
            f"p2 leaks {details['leak']:.2g} of a unit flux across edges, so its energy may be far "
            "too low; on a rough or creased mesh use rt0 or the default scheme"
        )
    drifts = [m.drift for m in ordered if isinstance(m, PotentialMethod) and m.drift is not None]
    if proofs and drifts and case.kind == "surface":
        details["bound_holds_on"] = "remeshed surface"
        notes.append(
            "the lower bound holds for the remeshed surface only, which Mmg moved up to "
            f"{max(drifts) * site.units.length:.3g} from yours; --refine bisect proves a "
            "bound on yours"
        )
    demand, bound = method.demand, min((proof.bound for proof in proofs), default=None)
    energy = method.energies[-1] * case.cost_unit if method.energies else None
    if energy is not None and bound is not None:  # an estimate of a value that lies between these
        energy = max(min(energy, network.cost), bound)
    return Result(
        status=status,
        network=network,
        lower_bound=bound,
        relaxed_energy=energy,
        domain=case.kind,
        scheme=str(case.options.scheme),
        solver=str(case.options.solver),
        assembler=case.options.assembler,
        seconds=seconds,
        terminals=network.points[: len(plan.names)].copy(),
        masses=plan.net * plan.mass,
        names=plan.names,
        coupling=[
            {"source": source, "sink": sink, "mass": mass}
            for (source, sink), mass in zip(
                demand.pairs.tolist(), (demand.masses * plan.mass).tolist(), strict=True
            )
        ],
        history=run.history,
        details=details,
        notes=notes,
        field=None if method.last is None else _field(method, case),
        surface=_surface(run),
        certificates=tuple(_certificate_grid(proof, case) for proof in proofs),
    )


def _input_surface(run: Run) -> Mesh:
    """The surface that the network and the bound are on; its `origin` is the face ids."""
    assert isinstance(run.case.site, SurfaceSite) and isinstance(run.router, SurfaceRouter)
    mesh = run.router.mesh
    return (
        replace(mesh, origin=np.arange(len(mesh.cells)))
        if run.case.moving
        else run.case.site.surface
    )


def _network(run: Run) -> Network:
    case, router, skeleton = run.case, run.router, run.router.skeleton
    units, faces, nodes, unit_cost = case.site.units, None, None, np.ones(len(skeleton.edges))
    if isinstance(router, SurfaceRouter):
        surface = _input_surface(run)
        origin = surface.origin if case.moving else router.mesh.origin
        skeleton = merge_within_faces(skeleton, origin, router.tariff.terminals)
        faces, unit_cost = surface.origin[skeleton.cells], surface.cost[skeleton.cells] * units.cost
    points = units.outward(skeleton.points)
    length = lengths(points[skeleton.edges[:, 0]] - points[skeleton.edges[:, 1]])
    if isinstance(router, GraphRouter):
        assert isinstance(case.site, GraphSite)
        length = case.site.graph.lengths[skeleton.cells] * units.cost
        nodes = [case.site.labels[node] for node in router.nodes]
    masses = router.tariff.masses(skeleton.flows) * case.plan.mass
    piece, back = np.nonzero(masses)
    segments = np.where(back[:, None], skeleton.edges[piece, ::-1], skeleton.edges[piece])
    faces = None if faces is None else faces[piece]
    return Network(
        points,
        segments,
        masses[piece, back],
        length[piece],
        unit_cost[piece],
        case.options.alpha,
        faces,
        nodes,
    )


def _coupling_of(network: Network, methods: list[Method]) -> Method:
    """The best-solved coupling whose every mass has a way to its sink in the network."""
    if len(methods) == 1:
        return methods[0]
    size = len(network.points)
    flows = sparse.csr_array(
        (np.ones(len(network.segments)), tuple(network.segments.T)), shape=(size, size)
    )
    reach = np.isfinite(dijkstra(flows, indices=np.arange(methods[0].case.plan.tariff.terminals)))
    served = [method for method in methods if reach[tuple(method.demand.pairs.T)].all()]
    return max(served, key=lambda method: len(method.energies))


def _in_user_units(proof: Certificate, case: Case) -> Certificate:
    """Certify again on the coordinates that are delivered, since moving them rounds them."""
    units, domain = case.site.units, proof.domain
    if isinstance(domain, Graph):
        domain = replace(domain, lengths=domain.lengths * units.cost)
    else:
        domain = replace(domain, points=units.outward(domain.points), cost=domain.cost * units.cost)
    demand = replace(proof.demand, masses=proof.demand.masses * case.plan.mass)
    return certify(domain, proof.terminals, demand, proof.potentials)


def _certificate_grid(proof: Certificate, case: Case) -> Any:
    domain = proof.domain
    if isinstance(domain, Graph):
        grid = datasets.grid("line", domain.points, domain.edges)
    else:
        kind = "quadratic_triangle" if domain.dimension == 2 else "quadratic_tetra"
        grid = datasets.grid(
            kind, domain.quadratic_points, domain.quadratic_cells, cost=domain.cost
        )
        if case.kind == "surface":
            grid.cell_data["triangle"] = (
                np.arange(len(domain.cells)) if case.moving else domain.origin
            )
    grid.point_data["potential"] = proof.potentials
    grid.field_data["terminals"] = proof.terminals
    grid.field_data["coupling"] = np.column_stack([proof.demand.pairs, proof.demand.masses])
    return grid


def _field(method: Method, case: Case) -> Any:
    field, units = method.field(), case.site.units
    dimension = {"line": 1, "triangle": 2, "pixel": 2}.get(field.kind, 3)
    per_measure = units.length ** (1 - dimension)
    # On a graph the density is per unit of weight.
    per_cell = case.cost_unit / (units.cost if case.kind == "graph" else units.length**dimension)
    arrays = {"energy_density": field.density * per_cell}
    for k, mass in enumerate(method.demand.masses * case.plan.mass):
        arrays[f"flux_{k}"] = field.flux[..., k] * (mass * per_measure)
    for sources, density in method.subset_densities().items():
        arrays["_".join(["psi", *map(str, sources)])] = density * per_cell
    return datasets.grid(field.kind, units.outward(field.points), field.cells, **arrays)


def _surface(run: Run) -> Any:
    site = run.case.site
    if isinstance(site, GraphSite):
        assert isinstance(run.router, GraphRouter)
        graph = datasets.polydata(
            site.graph.points, site.graph.edges, weight=site.graph.lengths * site.units.cost
        )
        graph.field_data["network_nodes"] = run.router.nodes
        return graph
    if not isinstance(site, SurfaceSite):
        return None
    mesh = _input_surface(run)
    return datasets.polydata(
        site.units.outward(mesh.points),
        mesh.cells,
        face=mesh.origin,
        cost=mesh.cost * site.units.cost,
    )
