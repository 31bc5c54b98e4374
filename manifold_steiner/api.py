"""The functions `solve`, `discretise` and `quantise`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .domains.densities.quantising import atoms_of
from .domains.request import DomainArguments
from .errors import ManifoldSteinerError
from .firedrake.expressions import as_numbers
from .firedrake.host import read_inputs
from .firedrake.reading import is_mesh
from .firedrake.tape import taped
from .output.folder import require_free
from .output.result import Replica, Result
from .problem.options import GAMMA, Options
from .readers.arguments import TerminalArguments
from .search.checkpoints import Checkpoints
from .search.compiling import compiling_ahead
from .search.delivery import deliver
from .search.discretisation import Discretisation, first_discretisation
from .search.loop import Run
from .search.method import joins_all_ranks
from .search.problem import make_problem
from .search.progress import ProgressReporter
from .search.restart import restart_from
from .support import parallel
from .support.arrays import Array
from .support.atomic import require_writable
from .support.blas import with_one_blas_thread
from .support.clock import Clock
from .support.jit import watching_compilation
from .support.memory import give_back
from .support.team import allowing_threads

Location = str | PathLike[str]
_DRAWING = 3.0  # seconds held back for the picture


class _Default(float):
    """A default that can be told from the same number when it is given."""


_DEFAULT_GAMMA = _Default(GAMMA)


@taped
def solve(
    domain: Any,
    terminals: Location | ArrayLike | Sequence[Any] | None = None,
    *,
    masses: ArrayLike | None = None,
    capacities: ArrayLike | None = None,
    pairs: Sequence[Any] | None = None,
    names: Sequence[Any] | None = None,
    sinks: Any = None,
    columns: Mapping[str, str | float] | None = None,
    snap: float | None = None,
    interior: bool | None = None,
    alpha: float = 0.0,
    tariff: Sequence[tuple[float, float]] | None = None,
    prove: bool = True,
    alternatives: int = 0,
    gap: float = 0.005,
    time_limit: float = 600.0,
    cycles: int | None = None,
    scheme: str | None = None,
    solver: str | None = None,
    refine: str | None = None,
    assembler: str = "auto",
    resolution: int | None = None,
    bounds: Sequence[float] | None = None,
    cost: Any = None,
    metric: Any = None,
    existing: Any = None,
    zones: Any = None,
    slope_cost: Sequence[tuple[float, float]] | None = None,
    crs: Any = None,
    comm: Any = None,
    out: Location | None = None,
    picture: bool = True,
    selection: bool | None = None,
    iterations: int | None = None,
    gamma: float = _DEFAULT_GAMMA,
    p2_space: str | None = None,
    solver_parameters: Mapping[str, Any] | None = None,
    start: Result | None = None,
    graph_points: int = 1681,
    neighbours: int = 30,
    export_model: Location | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    progress: Callable[[dict[str, Any]], None] | None = None,
    monitor: Callable[[dict[str, Any]], None] | None = None,
) -> Result:
    """Find the cheapest network that joins the terminals, and prove how near to optimal it is.

    A piece that carries a mass m costs m^alpha per unit length. Ctrl-C, SIGTERM and the time limit
    end the run early, with the best network and bound so far. SIGTERM is passed on to the program
    once that is saved. It returns a `Result`, and prints nothing. While pyadjoint records, the
    network's cost is on its tape.

    Args:
        domain: What the network lies on: a file of a mesh, a raster, a graph or streets; "sphere",
            "torus", "plane", "space" or "earth"; `(points, faces)`; a mesh of PyVista, trimesh,
            meshio or Firedrake; heights as a 2-D array or from xarray; a GeoDataFrame of streets;
            a networkx graph, `(edges, weights)` or `(points, edges[, weights])`.
        terminals: What it joins: a file, a data frame, a point cloud, coordinates (n, 2) or (n, 3),
            vertex indices, or a graph's nodes. By default the last is the sink, and each of the
            others is a source of mass one.
        masses: One for each terminal: positive at a source, negative at a sink, summing to zero.
        capacities: One for each terminal. An outlet has one, and NaN as its mass: it takes, or
            supplies, any amount up to that. The other rows have NaN here.
        pairs: One label for each terminal. Two with the same label are a source and its own sink.
        names: One name for each terminal.
        sinks: More terminals, in any form that `terminals` takes, which receive their masses.
            Those without a mass or a capacity are outlets without a limit.
        columns: Your own name for the column or property of each role, as in `{"mass": "Pop"}`.
            A number in place of a name is the mass, the capacity or the cost of every row.
        snap: The farthest that a terminal, or an existing line, may be moved onto the domain. By
            default it is a twentieth of their own span.
        interior: Whether the network runs through a volume mesh, and not on its boundary. By
            default it does in a Firedrake mesh, and wherever a terminal lies inside.
        alpha: In [0, 1]. Zero gives the Steiner tree, and one gives separate shortest paths.
        tariff: In place of `alpha`, pairs (fixed, rate): a mass m costs the least fixed + rate × m.
        prove: Whether to prove a bound. If not, the result has only the network, which takes far
            less time and memory, and its status is "not_proved".
        alternatives: The most other networks to return: those that tie with the best, and then
            the next best. They get the last fifth of the time limit.
        gap: Stop once (cost − lower bound) / cost is this small.
        time_limit: In seconds, for the whole call. Compiling the kernels does not count.
        cycles: The most refinement cycles. Zero solves the starting mesh accurately, whatever
            the gap. By default it depends on the scheme.
        scheme: "potential" (the default off a graph), "rt0", "p2", "staggered" or "graph"; or
            "subsets" or "clusters", to force a certificate to which the default may turn.
        solver: "admm", "clarabel", "mosek", "primal-dual" or "highs". By default, the best.
        refine: How the mesh is refined: "bisect" or "mmg". By default it depends on the scheme.
        assembler: "firedrake", "numpy" or "auto". That is Firedrake where it is installed, unless
            importing it would wait for other ranks.
        resolution: How fine the starting mesh of a built-in domain is. On "sphere" it counts the
            parts of an icosahedron's edge (default 8), on "torus" the cells round the tube (20),
            and on "plane" (8) and "space" (4) the cells along the longest side. "p2" starts a
            shape at 5/8 of the default, and "staggered" has defaults of its own.
        bounds: The box of "plane" or "space": xmin, xmax, ymin, ymax[, zmin, zmax]. By default
            it is round the terminals.
        cost: Per unit length: the name of an array of the mesh, an array over its cells or
            vertices, a function of the coordinates or a UFL expression. Infinity is no-go,
            and zero is free. With a raster or "plane", it may be the path of a raster.
        metric: A tensor M, for which a step d costs √(dᵀMd) times `cost`: one matrix, one for each
            face, the name of a cell array, a function of the coordinates or a UFL expression.
        existing: Lines that are already built, and free to use: polylines, or a file of them.
        zones: Pairs of a polygon and a factor on the cost inside it, or a file of polygons.
        slope_cost: Pairs (degrees, factor). A terrain's faces that are steeper than `degrees` have
            their cost multiplied by `factor`. The steepest that applies holds; infinity is no-go.
        comm: An mpi4py communicator whose ranks all make this call, and share the work.
        crs: The coordinate system of the inputs that do not name one, such as "EPSG:32633".
        out: A folder to save the result in. Only an earlier result's unchanged files are replaced;
            if any other is in the way, the call is refused before the solve.
        picture: Whether `out` gets a picture.
        selection: Whether a conic solver selects subsets. By default it does, from five sources.
            Giving it implies a conic solver.
        iterations: Run exactly this many iterations of "admm" or "primal-dual" in each cycle.
        gamma: The exponent of the diagonal primal-dual preconditioner, in [0, 2].
        p2_space: "printed" or "bdm2". By default, the first wherever its leak vanishes.
        solver_parameters: "tolerance"; for "primal-dual", "preconditioner", which is "projection"
            or "diagonal"; and any options of PETSc, MOSEK, Clarabel or HiGHS, by their own names.
        start: An earlier result on the same domain, whose alpha, masses, costs or terminals' places
            may differ. Its network and its relaxed solution are the starting point.
        graph_points: The number of points in the paper's augmented graph, which it calls K.
        neighbours: The number of neighbours of each, which the paper calls M.
        export_model: A `.ptf`, `.cbf` or `.task` file for the last conic model, in your units.
            It implies a conic solver, and needs the package `mosek`.
        threads: For "admm", for certifying and for the exact search. By default, the cores
            available, up to eight; or one on each of several ranks.
        memory_limit: In GB. By default, nine tenths of the machine's memory.
        progress: Called after each cycle with its entry of the history.
        monitor: Called as each phase begins and as the bound rises, with a dictionary of `phase`,
            `network_cost`, `lower_bound`, `gap` and `seconds`.

    Raises:
        InputError: The domain, the terminals or an option cannot be used. If it is the save that
            failed, its `result` is the result.
        MissingComponentError: Firedrake, PETSc, Mmg or a MOSEK licence is needed and missing.
        SolverError: A solver or Mmg failed. Its `result` is the best so far, and is saved in `out`.
    """
    options = Options(
        alpha=as_numbers(alpha),
        tariff=as_numbers(tariff),
        prove=prove,
        alternatives=alternatives,
        gap=as_numbers(gap),
        time_limit=time_limit,
        cycles=cycles,
        scheme=scheme,
        solver=solver,
        refine=refine,
        assembler=assembler,
        resolution=resolution,
        selection=selection,
        iterations=iterations,
        gamma=None if gamma is _DEFAULT_GAMMA else gamma,
        p2_space=p2_space,
        solver_parameters={} if solver_parameters is None else solver_parameters,
        graph_points=graph_points,
        neighbours=neighbours,
        export_model=None if export_model is None else Path(export_model),
        threads=threads,
        memory_limit=memory_limit,
    )
    drawing = min(_DRAWING, time_limit / 5) if out is not None and picture else 0.0
    clock = Clock(time_limit - drawing)
    reporter = ProgressReporter(clock, progress, monitor)
    inputs = read_inputs(domain, terminals, cost, metric)
    table = TerminalArguments(
        inputs.terminals, as_numbers(masses), as_numbers(capacities), pairs, names, sinks, snap
    )
    given = DomainArguments(
        inputs.domain,
        inputs.cost,
        inputs.metric,
        existing,
        zones,
        bounds,
        crs,
        columns,
        slope_cost,
        inputs.interior(interior),
    )
    comm = _communicator(comm, domain, solver)

    @watching_compilation(reporter.compiling, clock.excuse)
    @allowing_threads(options.team)
    @with_one_blas_thread()
    def job() -> Result:
        if out is not None:
            require_free(Path(out), picture)
        if options.export_model is not None:
            require_writable(options.export_model.parent)
        problem = make_problem(given, table, options)
        if out is not None:
            require_free(Path(out), picture, problem.record.inputs)
        restart = None if start is None else restart_from(start, problem)
        with clock.catching_signals(), compiling_ahead(problem):
            run = Run(problem, clock, reporter, Checkpoints(out, clock), restart)
            status = run.complete()
            reporter.phase("finishing")
            give_back()
            result, failure = deliver(run, status, clock.seconds)
            if out is not None:
                result.save(out, picture=picture and not clock.interrupted)
        if failure is not None:
            failure.result = result
            raise failure
        return result

    result = parallel.lead(job, comm, _replicate)
    return replace(
        result, _host=replace(inputs.host, comm=comm if comm and comm.size > 1 else None)
    )


def discretise(
    domain: Any,
    terminals: Location | ArrayLike | Sequence[Any] | None = None,
    *,
    scheme: str | None = None,
    masses: ArrayLike | None = None,
    capacities: ArrayLike | None = None,
    pairs: Sequence[Any] | None = None,
    names: Sequence[Any] | None = None,
    sinks: Any = None,
    columns: Mapping[str, str | float] | None = None,
    snap: float | None = None,
    interior: bool | None = None,
    alpha: float = 0.0,
    tariff: Sequence[tuple[float, float]] | None = None,
    assembler: str = "auto",
    resolution: int | None = None,
    bounds: Sequence[float] | None = None,
    cost: Any = None,
    metric: Any = None,
    existing: Any = None,
    zones: Any = None,
    slope_cost: Sequence[tuple[float, float]] | None = None,
    crs: Any = None,
    p2_space: str | None = None,
    graph_points: int = 1681,
    neighbours: int = 30,
    memory_limit: float | None = None,
) -> Discretisation:
    """Return the discrete problem that `solve` minimises with `cycles=0`, in the user's units.

    The arguments are those of `solve`. With a distributed Firedrake mesh the call is collective,
    and each rank gets the whole problem.

    Raises:
        InputError: An argument cannot be used, or the masses leave a choice of who goes where.
    """
    options = Options(
        alpha=as_numbers(alpha),
        tariff=as_numbers(tariff),
        cycles=0,
        scheme=scheme,
        assembler=assembler,
        resolution=resolution,
        p2_space=p2_space,
        graph_points=graph_points,
        neighbours=neighbours,
        memory_limit=memory_limit,
    )
    inputs = read_inputs(domain, terminals, cost, metric)
    table = TerminalArguments(
        inputs.terminals, as_numbers(masses), as_numbers(capacities), pairs, names, sinks, snap
    )
    given = DomainArguments(
        inputs.domain,
        inputs.cost,
        inputs.metric,
        existing,
        zones,
        bounds,
        crs,
        columns,
        slope_cost,
        inputs.interior(interior),
    )
    return first_discretisation(make_problem(given, table, options))


def quantise(
    domain: Any,
    density: Any,
    count: int,
    *,
    bounds: Sequence[float] | None = None,
    crs: Any = None,
    interior: bool | None = None,
) -> tuple[Array, Array]:
    """Return `(points, masses)`: about `count` atoms on the domain, with a density's total mass.

    Each atom has the mass of the ground that is nearest to it, and lies near that mass's centre.
    Give them to `solve` with a sink, or negate them and give a source. Its proof is then about the
    atoms, and not about the density.

    Args:
        domain: As for `solve`, but no graph.
        density: A mass per unit area or volume, in any form that `cost` takes. It may be zero,
            and no data is zero. On a map it is per square metre of level ground.
        count: The most atoms. There are fewer only where one would get no mass.
        bounds: The box of "plane" or "space", which is needed unless the density is a raster.
        crs: The coordinate system of the rasters that do not name one.
        interior: Whether the density fills a volume mesh, and does not lie on its boundary. By
            default it fills only a Firedrake mesh.

    Raises:
        InputError: An argument cannot be used, or the density is negative or zero all over.
    """
    inputs = read_inputs(domain, None, density, None)
    given = DomainArguments(
        inputs.domain, inputs.cost, bounds=bounds, crs=crs, interior=inputs.interior(interior)
    )
    return atoms_of(given, count)


def _communicator(comm: Any, domain: Any, solver: str | None) -> Any:
    """Return the communicator of the ranks that share a solve, or None for this process alone."""
    if is_mesh(domain) and (comm is None or domain.comm.size > 1):
        return domain.comm
    if comm is None and joins_all_ranks(solver):
        return parallel.world()
    return comm


def _replicate(outcome: Any) -> Any:
    """Rank 0's result, or its error, for another rank."""
    if isinstance(outcome, ManifoldSteinerError) and outcome.result is not None:
        outcome.result = _replicate(outcome.result)
    return Replica(**vars(outcome)) if isinstance(outcome, Result) else outcome
