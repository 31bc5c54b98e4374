"""From a finished search to a result in the user's units."""

from typing import Any

import numpy as np

from ..domains.export import Export
from ..errors import ManifoldSteinerError, SolverError
from ..geometry.box import lift
from ..output.network import Network
from ..output.result import Result
from ..problem.coupling import Coupling
from ..problem.supplies import NO_FLOW, Supplies
from ..problem.transport import Transport
from ..relaxation.schemes.snapshot import Snapshot
from ..support import datasets
from ..support.arrays import Array, components
from .evidence import datasets_of, final_proofs
from .field import field_dataset
from .loop import Run
from .node_state import NodeState
from .problem import Problem

_LARGE_LEAK = 0.1


def deliver(
    run: Run, status: str, seconds: float, with_field: bool = True
) -> tuple[Result, ManifoldSteinerError | None]:
    """Return the result, and the failure that the caller must raise once it is saved."""
    problem, transport, router = run.problem, run.problem.transport, run.planner.router
    export = problem.domain.export(router)
    network, paths = _network(export, router.supplies, problem)
    coupling, state = _reported(run)
    notes, failure = [*problem.notes, *run.notes, *export.notes], run.failure
    try:
        first = None if state is None else state.certificate
        proofs, bound = final_proofs(run.tree, first, network.cost, problem)
    except SolverError as error:
        proofs, bound, failure, status = [], None, error, "cycle_limit"
        notes += [] if run.failure else [f"stopped early: {error}"]
    certificates, bundled = datasets_of(proofs, problem)
    loads = router.supplies.loads.sum(axis=1)
    details = _details(run, export, state, loads)
    if proofs:
        details["proof"] = "subsets" if proofs[-1].is_by_subsets else "potential"
    if details.get("leak", 0.0) > _LARGE_LEAK:
        notes.append(
            f"p2 leaks {details['leak']:.2g} of a unit flux across edges, so its energy may be far "
            "too low; raise --resolution"
        )
    wanted = network.cost * (1 - max(problem.options.gap, 2e-8))
    if status == "gap_reached" and bound is not None and bound < wanted:
        status = "bound_stalled"
        notes.append("the bound lost some of its value to rounding in your coordinates")
    if (
        state
        and status != "gap_reached"
        and run.tree.subsets is None
        and not state.cycle.solution.converged
    ):
        notes.append(_unconverged(state))
    energy = None if state is None else state.energies[-1] * problem.cost_unit
    moved = zip(coupling.pairs.tolist(), (coupling.masses * transport.mass).tolist(), strict=True)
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
        history=run.history,
        details=details,
        notes=notes,
        field=field_dataset(state, coupling, problem) if state and with_field else None,
        surface=export.surface,
        certificates=certificates,
        _annex=export.annex | bundled | paths | _outlines(problem) | _connections(problem),
        _inputs=problem.record.inputs,
        _derivatives=export.derivatives and export.derivatives.scaled(problem.price_unit),
        _snapshot=_snapshot(state, problem) if state and with_field else None,
    )
    return result, failure


def _unconverged(state: NodeState) -> str:
    """Return the note for a last solve that did not meet its tolerance."""
    solution, solver = state.cycle.solution, state.scheme.options.solver
    return (
        f"solver: {solver} did not converge in {solution.iterations:,} iterations, so the relaxed "
        f"energy and the field are rough; its largest residual is {max(solution.residuals):.2g}"
    )


def _snapshot(state: NodeState, problem: Problem) -> Snapshot | None:
    snapshot = state.scheme.snapshot(state.cycle)
    return snapshot and snapshot.moved(problem.domain.coordinates.stored)


def _network(
    export: Export, supplies: Supplies, problem: Problem
) -> tuple[Network, dict[str, Any]]:
    """Return the network and, if it has cycles, a file that names each pair's segments."""
    skeleton = export.skeleton
    masses = supplies.masses(skeleton.flows) * problem.transport.mass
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
        _names=problem.transport.names,
        _system=problem.system,
    )
    links = skeleton.edges if export.seams is None else np.vstack([skeleton.edges, export.seams])
    if len(links) + components(links, len(skeleton.points)).max() < len(skeleton.points):
        return network, {}
    segment, pair = np.nonzero(skeleton.flows[piece] * (1 - 2 * back[:, None]) > NO_FLOW)
    paths = datasets.polydata(network.points, network.segments[segment], segment=segment, pair=pair)
    return network, {"paths.vtp": paths}


def _outlines(problem: Problem) -> dict[str, Any]:
    """Return a file of the zones' sides, if there are zones."""
    rings = [(ring, factor) for zone, factor in problem.zones for ring in zone.chains]
    if not rings:
        return {}
    points = lift(np.vstack([ring for ring, _ in rings]))
    sizes = np.array([len(r) for r, _ in rings])
    starts = np.delete(np.arange(len(points)), np.cumsum(sizes) - 1)
    factors = np.repeat([factor for _, factor in rings], sizes - 1)
    return {"zones.vtp": datasets.polydata(points, starts[:, None] + [0, 1], cost=factors)}


def _connections(problem: Problem) -> dict[str, Any]:
    """Return a file of the ways from the sites to the streets, if the domain is streets."""
    if (ways := problem.connections) is None:
        return {}
    points = lift(ways.ends.reshape(-1, 2))
    ends = np.arange(len(points)).reshape(-1, 2)
    return {"connections.vtp": datasets.polydata(points, ends, length=ways.lengths)}


def _reported(run: Run) -> tuple[Coupling, NodeState | None]:
    """Return a coupling that the network serves, and the state that says the most about it."""
    tree, router = run.tree, run.planner.router
    served = [leaf.state for leaf in tree.served_leaves(router) if leaf.state]
    solved = [node.state for node in tree.nodes if node.state]
    state = max(served or solved, key=lambda each: len(each.energies), default=None)
    return tree.cases.reported(router, state.scheme.coupling if state and served else None), state


def _details(run: Run, export: Export, state: NodeState | None, loads: Array) -> dict[str, Any]:
    """Return the result's `details`. `loads` has what each terminal sends."""
    problem = run.problem
    details = {"paired": problem.transport.paired} | export.details
    details |= run.tree.cases.details() | _outlets(problem.transport, loads)
    details |= {} if problem.system is None else {"crs": problem.system}
    if (ways := problem.connections) is not None:
        details["map"] = {"scale": ways.scale.tolist(), "metres": problem.system is not None}
        details["sites"] = ways.names
    details |= {} if state is None else state.scheme.details(state.cycle)
    return details | problem.record.details


def _outlets(transport: Transport, loads: Array) -> dict[str, Any]:
    """Return the entry `outlets` of the details, with what each one sends, if there are any."""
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
    return {"outlets": outlets} if outlets else {}
