"""From a finished search to a result in the user's units."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..domains.export import Export
from ..errors import ManifoldSteinerError, SolverError
from ..geometry.box import lift
from ..output.network import Network
from ..output.result import Result
from ..problem.supplies import NO_FLOW, Supplies
from ..problem.transport import Transport
from ..proof.certificate import Certificate
from ..relaxation.schemes.snapshot import Snapshot
from ..support import datasets
from ..support.arrays import Array, components
from ..support.datasets import Dataset
from .field import field_dataset
from .loop import Run
from .problem import Problem
from .provers.base import Evidence
from .provers.evidence import potentials_grid
from .provers.track import TrackState

_SAMPLED = (
    "bound: it rests on samples of the cost and the metric, at 15 or more points of each cell and "
    "200,000 scattered ones; a dip that falls between them all would be missed"
)
_LARGE_LEAK = 0.1


def deliver(
    run: Run, status: str, seconds: float, with_field: bool = True
) -> tuple[Result, ManifoldSteinerError | None]:
    """Return the result, and the failure that the caller must raise once it is saved."""
    problem, router = run.context.problem, run.context.planner.router
    transport, export = problem.transport, problem.domain.export(router)
    network, paths = _network(export, router.supplies, problem)
    coupling, state = run.shown()
    notes, failure = [*problem.notes, *run.notes], run.failure
    try:
        evidence = _best_evidence(run, state, network.cost)
    except SolverError as error:
        evidence, failure, status = None, error, "cycle_limit"
        notes += [] if run.failure else [f"stopped early: {error}"]
    if evidence is not None and problem.domain.cost.is_sampled:
        notes.append(_SAMPLED)
    loads = router.supplies.loads.sum(axis=1)
    details = _details(run, export, state, loads)
    if evidence is not None:
        details["proof"] = evidence.kind
    if details.get("leak", 0.0) > _LARGE_LEAK:
        notes.append(
            f"p2 leaks {details['leak']:.2g} of a unit flux across edges, so its energy may be far "
            "too low; raise --resolution"
        )
    wanted = network.cost * (1 - max(problem.options.gap, 2e-8))
    if status == "gap_reached" and evidence is not None and evidence.bound < wanted:
        status = "bound_stalled"
        notes.append("the bound lost some of its value to rounding in your coordinates")
    rests_on_field = status != "gap_reached" and run.leader is run.relaxation
    if rests_on_field and state is not None and not state.cycle.solution.converged:
        notes.append(_unconverged(state))
    files = export.annex | (evidence.files if evidence else {}) | paths
    energy = None if state is None else state.energies[-1] * problem.cost_unit
    moved = zip(coupling.pairs.tolist(), (coupling.masses * transport.mass).tolist(), strict=True)
    result = Result(
        status=status,
        network=network,
        alternatives=_alternatives(run),
        lower_bound=evidence.bound if evidence else None,
        relaxed_energy=energy,
        domain=problem.domain.kind,
        scheme=str(problem.options.scheme),
        solver=problem.method.solver.name,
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
        certificates=evidence.certificates if evidence else (),
        _geometry=export.geometry,
        _annex=files | _outlines(problem) | _connections(problem),
        _inputs=problem.record.inputs,
        _derivatives=export.derivatives and export.derivatives.scaled(problem.price_unit),
        _snapshot=_snapshot(state, problem) if state and with_field else None,
    )
    return result, failure


def _alternatives(run: Run) -> list[Network]:
    """Return the other networks, the cheapest first."""
    problem, routers = run.context.problem, run.context.planner.alternatives
    found = [_network(problem.domain.export(each), each.supplies, problem)[0] for each in routers]
    return sorted(found, key=lambda network: network.cost)


def _best_evidence(run: Run, shown: TrackState | None, cost: float) -> Evidence | None:
    """Return the proof of the best bound. The potentials of the `shown` field go with any proof."""
    for prover in sorted(run.context.provers, key=lambda prover: -prover.bound):
        if (evidence := prover.certificate(cost)) is None:
            continue
        if evidence.certificates or shown is None or not isinstance(shown.certificate, Certificate):
            return evidence
        grid = potentials_grid(shown.certificate, run.context.problem)
        return replace(evidence, certificates=(grid,))
    return None


def _unconverged(state: TrackState) -> str:
    """Return the note for a last solve that did not meet its tolerance."""
    solution, solver = state.cycle.solution, state.scheme.solver.name
    return (
        f"solver: {solver} did not converge in {solution.iterations:,} iterations, so the relaxed "
        f"energy and the field are rough; its largest residual is {max(solution.residuals):.2g}"
    )


def _snapshot(state: TrackState, problem: Problem) -> Snapshot | None:
    snapshot = state.scheme.snapshot(state.cycle)
    return snapshot and snapshot.moved(problem.domain.coordinates.stored)


def _network(
    export: Export, supplies: Supplies, problem: Problem
) -> tuple[Network, dict[str, Dataset]]:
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
    return network, {"paths": paths}


def _outlines(problem: Problem) -> dict[str, Dataset]:
    """Return a file of the zones' sides, if there are zones."""
    rings = [(ring, factor) for zone, factor in problem.zones for ring in zone.chains]
    if not rings:
        return {}
    points = lift(np.vstack([ring for ring, _ in rings]))
    sizes = np.array([len(r) for r, _ in rings])
    starts = np.delete(np.arange(len(points)), np.cumsum(sizes) - 1)
    factors = np.repeat([factor for _, factor in rings], sizes - 1)
    return {"zones": datasets.polydata(points, starts[:, None] + [0, 1], cost=factors)}


def _connections(problem: Problem) -> dict[str, Dataset]:
    """Return a file of the ways from the sites to the streets, if the domain is streets."""
    if (ways := problem.connections) is None:
        return {}
    points = lift(ways.ends.reshape(-1, 2))
    ends = np.arange(len(points)).reshape(-1, 2)
    return {"connections": datasets.polydata(points, ends, length=ways.lengths)}


def _details(run: Run, export: Export, state: TrackState | None, loads: Array) -> dict[str, Any]:
    """Return the result's `details`. `loads` has what each terminal sends."""
    problem = run.context.problem
    details = {"paired": problem.transport.paired} | export.details
    details |= run.relaxation.tree.cases.details() | _outlets(problem.transport, loads)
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
