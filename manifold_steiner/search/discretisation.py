"""The discrete problem on one mesh, as `discretise` returns it."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..domains.remeshing.sizing import size_map
from ..errors import InputError, SolverError
from ..firedrake.functions import vector_functions
from ..firedrake.host import Host
from ..output.result import Result
from ..problem.limits import require_cells
from ..relaxation.discrete import DiscreteProblem
from ..relaxation.schemes.cycle import Cycle
from ..relaxation.schemes.protocol import Scheme
from ..relaxation.schemes.refiners import Mmg, Placed
from ..relaxation.schemes.simplicial import SimplicialScheme
from ..relaxation.solvers import mosek
from ..relaxation.solvers.given import GivenSolver, solution_of
from ..relaxation.solvers.selection import all_subsets
from ..support import datasets
from ..support.arrays import Array, Sparse
from ..support.clock import Clock, never
from ..support.datasets import Dataset
from ..support.jit import watching_compilation
from ..support.parallel import petsc
from .delivery import deliver
from .field import flux_fields
from .loop import Run
from .models import in_user_units, mosek_task
from .problem import Problem
from .progress import ProgressReporter


@dataclass(frozen=True, eq=False)
class PetscProblem:
    """A discretisation as PETSc's `Mat`s and `Vec`s, on this process alone."""

    averaging: Any
    weights: Any
    dimension: int
    _constraints: list[tuple[Any, Any]] = field(repr=False)

    def constraints(self, source: int) -> tuple[Any, Any]:
        """Return the `Mat` A and the `Vec` b of one source."""
        return self._constraints[source]


class Discretisation:
    """A discrete relaxation, in the user's units.

    For one source of unit mass, the problem is

        minimise  Σ_q weights[q] · ‖(averaging @ v)_q‖   subject to  A v = b,

    where `A, b = constraints(0)`, and each point q has `dimension` consecutive rows. With several
    sources, each has a v of its own, and the norm becomes the paper's Ψ_α of their vectors at q.
    """

    def __init__(self, problem: Problem, scheme: Scheme, placed: Any) -> None:
        self._problem, self._scheme, self._placed = problem, scheme, placed
        self._discrete: DiscreteProblem = scheme.discretise(placed)  # for a domain of unit size
        self._host = Host()

    @cached_property
    def _posed(self) -> DiscreteProblem:
        return in_user_units(self._problem, self._scheme, self._discrete)

    @property
    def mesh(self) -> Any:
        """Its triangles, or a graph's edges, as PyVista `PolyData`. Other cells are a grid."""
        kind, points, cells = self._cells
        if kind in ("line", "triangle"):
            return datasets.polydata(points.copy(), cells)
        return datasets.grid(kind, points.copy(), cells)

    @property
    def points(self) -> Array:
        """(points, 3) the quadrature points, in the order of `weights`."""
        _, points, cells = self._cells
        is_one_a_cell = len(cells) == len(self._discrete.weights)
        return points[cells].mean(axis=1) if is_one_a_cell else points[cells.ravel()]

    @cached_property
    def _cells(self) -> tuple[str, Array, Array]:
        """The kind of its cells, their vertices in the user's coordinates, and the cells."""
        domain, shape = self._problem.domain, self._discrete.divergence.shape
        field = self._scheme.field(self._cycle(np.zeros((shape[1], self._discrete.sources))))
        shown = field if field.mesh is None else domain.shown(field.mesh)
        return field.kind, domain.coordinates.outward(shown.points), shown.cells

    @property
    def masses(self) -> Array:
        """(sources,) the mass of each, in the order of a result's `coupling`."""
        return self._posed.masses.copy()

    @property
    def dimension(self) -> int:
        """The number of rows that `averaging` has for each point."""
        return self._posed.dimension

    @property
    def weights(self) -> Array:
        """(points,) the measure of each point, times the cost there."""
        return self._posed.weights * self._posed.costs

    @property
    def averaging(self) -> Sparse:
        """(points × dimension, unknowns) the matrix that gives the flux at each point."""
        if self._posed.averaging is None:
            return sparse.eye_array(self._posed.divergence.shape[1], format="csr")
        return sparse.csr_array(self._posed.averaging, copy=True)

    def constraints(self, source: int) -> tuple[Sparse, Array]:
        """Return A and b for a unit of one source's mass.

        Rows known to be redundant are left out.
        """
        posed = self._posed
        if source not in range(posed.sources):
            raise InputError(f"there is no source {source!r}: they are 0 to {posed.sources - 1}.")
        rows = posed.binding_rows(source)
        return sparse.csr_array(posed.divergence)[rows], posed.supply[rows, source]

    def to_petsc(self) -> PetscProblem:
        """Return an object with the same four members, which holds `Mat`s and `Vec`s.

        Those are `constraints`, `averaging`, `weights` and `dimension`, on `COMM_SELF`.
        """
        constraints = [self.constraints(source) for source in range(self._posed.sources)]
        pairs = [(_matrix(matrix), _vector(right)) for matrix, right in constraints]
        return PetscProblem(_matrix(self.averaging), _vector(self.weights), self.dimension, pairs)

    def to_mosek(self) -> Any:
        """Return the conic model (4.3)–(4.4) with all subsets, as a MOSEK task with names.

        `v_i_k` is unknown k of source i. `t_q_J0_2` and `psi0_q_J0_2`, … are the cone of the subset
        {0, 2} at the point q, times its measure.
        """
        mosek.package()
        return mosek_task(self._posed, all_subsets(self._posed, self._problem.options.memory))

    def function(self, v: ArrayLike) -> Any:
        """Return the flux that a vector of unknowns stands for, as a Firedrake `Function`.

        For the default scheme, it is in vector `DG` 1.
        """
        fields = flux_fields(self._problem, self._scheme, self._placed, self._inward([v]))
        if fields is None:
            raise InputError(
                "only a flux on triangles or tetrahedra can become a Firedrake function."
            )
        return vector_functions(self._grid, fields, self._host, "flux")[0]

    def result(self, unknowns: Sequence[ArrayLike]) -> Result:
        """Return a `Result`, with its field and its network, from your own solution.

        `unknowns` has one vector v for each source. The network is searched for along that flux.
        There is no lower bound, and `details["residuals"]["primal"]` is by how much A v = b fails.
        """
        if len(self._scheme.coupling.tied):
            raise InputError("with a choice of outlets, a solution cannot be handed back.")
        solver = GivenSolver(self._problem.options, self._of_each_source(unknowns))
        problem = replace(self._problem, method=replace(self._problem.method, solver=solver))
        clock = Clock(problem.options.time_limit)
        with watching_compilation(lambda: None, clock.excuse):
            run = Run(problem, clock, ProgressReporter(clock, None, None), lambda _: None)
            run.relaxation.start_on(self._placed)
            return deliver(run, run.complete(), clock.seconds)[0]

    def sizes(self, unknowns: Sequence[ArrayLike]) -> Array:
        """Return the size map that `solve` gives to Mmg: an edge's length at each point of `mesh`.

        `unknowns` has one vector v for each source. The sizes are small along that flux.
        """
        placed, density = self._triangles(), self._cycle(self._of_each_source(unknowns)).density()
        at_vertices = size_map(placed.mesh, density, placed.terminals)
        _, points, cells = self._cells
        sizes = np.empty(len(points))
        sizes[cells] = at_vertices[placed.mesh.cells] * self._problem.domain.units.length
        return sizes

    def remesh(self, sizes: ArrayLike) -> "Discretisation":
        """Return the `Discretisation` on the mesh that Mmg makes from a size map.

        `sizes` has an edge's length for each point of `mesh`. Raises `SolverError` if Mmg cannot
        remesh the surface.
        """
        placed, domain, (_, points, cells) = self._triangles(), self._problem.domain, self._cells
        given = _numbers(sizes, len(points), "sizes", "points")
        if given.min() <= 0:
            raise InputError("sizes must be positive lengths.")
        at_vertices = np.empty(len(placed.mesh.points))
        at_vertices[placed.mesh.cells] = given[cells] / domain.units.length
        refiner = Mmg(domain, self._problem.options.gap, never)
        expected = placed.mesh.volumes @ (at_vertices[placed.mesh.cells] ** -2).mean(axis=1)
        require_cells(expected * 4 / np.sqrt(3), "a mesh of those sizes")
        if (remeshed := refiner.remeshed(refiner.prepared(placed), at_vertices)) is None:
            raise SolverError("Mmg cannot remesh this surface: it is one-sided, pinched or folded.")
        assert isinstance(self._scheme, SimplicialScheme)
        return Discretisation(self._problem, self._scheme, self._scheme.adopt(remeshed))

    def _triangles(self) -> Placed:
        """Return the mesh. Raises `InputError` unless it is of the kind that Mmg takes."""
        if self._cells[0] != "triangle" or self._problem.domain.free.edge_cells is not None:
            raise InputError("only a mesh of triangles without existing lines can be remeshed.")
        placed: Placed = self._placed
        return placed

    def _of_each_source(self, unknowns: Sequence[ArrayLike]) -> Array:
        if not isinstance(unknowns, Sized) or len(unknowns) != self._discrete.sources:
            raise InputError(f"give one vector for each of the {self._discrete.sources} sources.")
        return self._inward(unknowns)

    def _inward(self, vectors: Sequence[ArrayLike]) -> Array:
        """Return (unknowns, vectors) the user's vectors, for the domain of unit size."""
        count = self._discrete.divergence.shape[1]
        section = self._problem.domain.units.length ** (self._scheme.dimension - 1)
        return section * np.column_stack([_numbers(v, count, "v", "unknowns") for v in vectors])

    def _cycle(self, unknowns: Array) -> Cycle:
        return Cycle(0, self._placed, self._discrete, solution_of(self._discrete, unknowns))

    @cached_property
    def _grid(self) -> Dataset:
        grid = datasets.grid(*self._cells)
        grid.field_data.update(self._problem.domain.marker_tables(self._placed.mesh))
        return grid

    def __repr__(self) -> str:
        rows, unknowns = self._discrete.divergence.shape
        return (
            f"Discretisation({self._problem.options.scheme}: {unknowns:,} unknowns, {rows:,} rows, "
            f"{len(self._discrete.weights):,} points, {self._discrete.sources} sources)"
        )


def first_discretisation(problem: Problem) -> Discretisation:
    """Return the discretisation on the starting mesh, for a problem that has one coupling."""
    if problem.method.forced_prover is not None:
        raise InputError("the scheme subsets is no discretisation of the paper's relaxation.")
    if (coupling := problem.transport.coupling) is None:
        raise InputError(
            "with several sources and several sinks there is one discrete problem for each "
            "coupling: say who goes where, with `pairs`."
        )
    method = replace(problem.method, solver=GivenSolver(problem.options))
    problem = replace(problem, method=method)
    scheme = problem.method.scheme_for(problem.domain, coupling, never)
    if len(scheme.coupling.tied) and not scheme.gives_bound:
        raise InputError(
            "only the default scheme has one discrete problem for a choice of outlets."
        )
    return Discretisation(problem, scheme, scheme.first_mesh(None))


def _numbers(given: ArrayLike, count: int, name: str, items: str) -> Array:
    """Return (count,) finite numbers from an array, or from a PETSc `Vec`."""
    try:
        values = np.asarray(getattr(given, "array_r", given), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers.") from error
    if values.shape != (count,):
        raise InputError(f"{name} has the shape {values.shape}, and there are {count} {items}.")
    if not np.isfinite(values).all():
        raise InputError(f"{name} has a number that is not finite.")
    return values


def _matrix(matrix: Sparse) -> Any:
    index, matrix = petsc().IntType, matrix.sorted_indices()
    csr = matrix.indptr.astype(index), matrix.indices.astype(index), matrix.data
    return petsc().Mat().createAIJ(matrix.shape, csr=csr, comm=petsc().COMM_SELF)


def _vector(values: Array) -> Any:
    return petsc().Vec().createWithArray(np.array(values), comm=petsc().COMM_SELF)
