"""PETSc's matrices and linear solver, acting on one vector for each source. All is collective."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from ....errors import InputError, SolverError
from ....support.arrays import Array, Sparse
from ....support.parallel import Ranks, petsc

_PREFIXES = (f"manifold_steiner_{k}_" for k in count())


def _comm(ranks: Ranks) -> Any:
    return ranks.comm or petsc().COMM_SELF


class Columns:
    """A `Vec` for each column of `array`, which holds this rank's rows of them."""

    def __init__(self, rows: int, columns: int, ranks: Ranks) -> None:
        self.array = np.zeros((rows, columns), order="F")
        self._ranks = ranks
        self.vectors = [
            petsc().Vec().createWithArray(column, (rows, None), comm=_comm(ranks))
            for column in self.array.T
        ]

    def as_matrix(self) -> Any:
        """Return a dense `Mat` that shares the array."""
        rows, columns = self.array.shape
        sizes = (rows, None), (None, columns)
        return petsc().Mat().createDense(sizes, array=self.array, comm=_comm(self._ranks))


class Operator:
    """A `Mat` from each rank's rows. This rank holds `own_columns` entries of its operand."""

    def __init__(self, rows: Sparse, own_columns: int, ranks: Ranks) -> None:
        index, rows = petsc().IntType, rows.sorted_indices()
        sizes = (rows.shape[0], None), (own_columns, rows.shape[1])
        csr = rows.indptr.astype(index), rows.indices.astype(index), rows.data
        self.matrix = petsc().Mat().createAIJ(sizes, csr=csr, comm=_comm(ranks))

    def apply(self, operand: Columns, product: Columns) -> None:
        for given, found in zip(operand.vectors, product.vectors, strict=True):
            self.matrix.mult(given, found)

    def apply_transpose(self, operand: Columns, product: Columns) -> None:
        for given, found in zip(operand.vectors, product.vectors, strict=True):
            self.matrix.multTranspose(given, found)

    def times(self, values: Array) -> Array:
        """Return this rank's part of the product with one vector."""
        given, found = self.matrix.createVecs()
        given.array[:] = values
        self.matrix.mult(given, found)
        return np.array(found.array_r)

    def transpose_times(self, values: Array) -> Array:
        """Return the same for the transpose."""
        found, given = self.matrix.createVecs()
        given.array[:] = values
        self.matrix.multTranspose(given, found)
        return np.array(found.array_r)

    def gram(self, diagonal: Array) -> Any:
        """Return the `Mat` M D Mᵀ, for this matrix M and a diagonal D."""
        scales = self.matrix.createVecRight()
        scales.array[:] = diagonal
        scaled = self.matrix.copy()
        scaled.diagonalScale(None, scales)
        return scaled.matMult(self.matrix.copy().transpose())


class LinearSolver:
    """A `KSP` for symmetric positive definite matrices. By default it is a Cholesky factor.

    `parameters` are PETSc's options, without the dash. They have a prefix of their own, and are in
    PETSc's database only while the solver reads them.
    """

    def __init__(self, parameters: Mapping[str, Any], ranks: Ranks) -> None:
        self._ksp, self._ranks = petsc().KSP().create(_comm(ranks)), ranks
        self._prefix, self._given = next(_PREFIXES), parameters
        self._ksp.setOptionsPrefix(self._prefix)
        self._matrix: Any = None
        self._must_converge = False

    def _defaults(self) -> dict[str, Any]:
        if "pc_type" in self._given:
            return {"ksp_type": "cg"}
        if petsc().Sys.hasExternalPackage("mumps"):
            factor = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
        else:  # PETSc's own factors are serial, and its LU is quicker than its Cholesky
            factor = {"pc_type": "redundant", "redundant_pc_type": "lu"}
        return {"ksp_type": "preonly", **factor}

    @contextmanager
    def _options(self) -> Iterator[Any]:
        database, options = petsc().Options(self._prefix), self._defaults() | dict(self._given)
        for name, value in options.items():
            database[name] = value
        try:
            yield database
        finally:
            for name in options:
                del database[name]

    def set_matrix(self, matrix: Any) -> None:
        """Take a new matrix, with the pattern of the last. An unknown option is refused here."""
        if self._matrix is not None:  # the same object lets PETSc keep its analysis
            matrix.copy(self._matrix, petsc().Mat.Structure.SAME_NONZERO_PATTERN)
            return
        self._matrix = matrix
        matrix.setOption(petsc().Mat.Option.SPD, True)
        self._ksp.setOperators(matrix)
        self._configure(matrix)

    def _configure(self, matrix: Any) -> None:
        with self._options() as database:
            try:
                self._ksp.setFromOptions()
                self._ksp.solve(*matrix.createVecs())  # some options are read only by a solve
            except petsc().Error as error:
                if not self._given:
                    raise
                reason = str(error).strip().splitlines()[-1]
                raise InputError(f"PETSc cannot use those solver_parameters: {reason}") from error
            unused = [name for name in self._given if not self._ranks.max(database.used(name))]
        # PETSc's own error would leave the matrices locked, so `solve` raises it instead.
        self._must_converge = self._ksp.getErrorIfNotConverged()
        self._ksp.setErrorIfNotConverged(False)
        if unused:
            raise InputError(f"solver_parameters has {unused[0]!r}, which PETSc did not use.")

    def solve(self, right: Any, found: Any) -> None:
        """Solve for each column of a dense `Mat`. An iterative solver may stop short."""
        self._ksp.matSolve(right, found)
        reason, reasons = self._ksp.getConvergedReason(), petsc().KSP.ConvergedReason
        if reason < 0 and (reason != reasons.DIVERGED_MAX_IT or self._must_converge):
            name = next(name for name, value in vars(reasons).items() if value == reason)
            raise SolverError(f"PETSc's linear solver failed, with the reason {name}.")
