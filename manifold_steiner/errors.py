"""The exceptions of the package. Each carries the exit status that the command gives for it."""

__all__ = ["InputError", "ManifoldSteinerError", "MissingComponentError", "SolverError"]


class ManifoldSteinerError(Exception):
    """The base of the others. The message names the cause and, where there is one, the remedy.

    `result` is the best so far if the failure came in a run or in its save, and otherwise None.
    """

    exit_status = 1
    result: object = None


class SolverError(ManifoldSteinerError, RuntimeError):
    """A solver or the remesher failed."""


class InputError(ManifoldSteinerError, ValueError):
    """The domain, the terminals or an option cannot be used as given."""

    exit_status = 2


class MissingComponentError(ManifoldSteinerError, RuntimeError):
    """Something that was asked for is not installed: Firedrake, PETSc, Mmg, a MOSEK licence."""

    exit_status = 3
