"""The discrete problem on one mesh, as `discretise` returns it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..errors import InputError
from ..firedrake.functions import vector_functions
from ..firedrake.host import Host
from ..geometry.elements.nodal import NodalFields
from ..relaxation.discrete import DiscreteProblem
from ..relaxation.schemes.protocol import Scheme
from ..relaxation.solvers import mosek
from ..relaxation.solvers.selection import all_subsets
from ..support import datasets
from ..support.arrays import Array, Sparse
from ..support.clock import never
from ..support.parallel import petsc
from .models import in_user_units, mosek_task
from .problem import Problem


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
        posed = self._scheme.as_posed(self._placed, self._discrete)
        return in_user_units(self._problem, self._scheme, posed)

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
        values, count = np.asarray(getattr(v, "array_r", v), float), self._posed.divergence.shape[1]
        if values.shape != (count,):
            raise InputError(f"v has the shape {values.shape}, and there are {count} unknowns.")
        section = self._problem.domain.units.length ** (self._scheme.dimension - 1)
        fields = flux_fields(self._problem, self._scheme, self._placed, section * values[:, None])
        if fields is None:
            raise InputError(
                "only a flux on triangles or tetrahedra can become a Firedrake function."
            )
        return vector_functions(self._grid, fields, self._host, "flux")[0]

    @cached_property
    def _grid(self) -> Any:
        domain, mesh = self._problem.domain, self._placed.mesh
        image = domain.in_coordinates(mesh)
        grid = datasets.grid(
            "triangle" if mesh.dimension == 2 else "tetra", image.points, image.cells
        )
        grid.field_data.update(domain.marker_tables(mesh))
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
    if problem.transport.coupling is None:
        raise InputError(
            "with several sources and several sinks there is one discrete problem for each "
            "coupling: say who goes where, with `pairs`."
        )
    scheme = problem.method.scheme_for(problem.domain, problem.transport.coupling, never)
    if len(scheme.coupling.tied) and not scheme.proves:
        raise InputError(
            "only the default scheme has one discrete problem for a choice of outlets."
        )
    return Discretisation(problem, scheme, scheme.first_mesh(None))


def flux_fields(
    problem: Problem, scheme: Scheme, placed: Any, unknowns: Array
) -> NodalFields | None:
    """Return the fluxes for some columns of a scheme's own unknowns, in the user's coordinates."""
    fields = scheme.flux_fields(placed, unknowns)
    return fields and fields.mapped(placed.mesh, problem.domain.in_coordinates(placed.mesh))


def _matrix(matrix: Sparse) -> Any:
    index, matrix = petsc().IntType, matrix.sorted_indices()
    csr = matrix.indptr.astype(index), matrix.indices.astype(index), matrix.data
    return petsc().Mat().createAIJ(matrix.shape, csr=csr, comm=petsc().COMM_SELF)


def _vector(values: Array) -> Any:
    return petsc().Vec().createWithArray(np.array(values), comm=petsc().COMM_SELF)
