"""PETSc and MPI. Rank 0 runs the pipeline; the other ranks serve it until it has a result."""

import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from ..errors import MissingComponentError

Value = TypeVar("Value")


def launched_ranks() -> tuple[int, int]:
    """This process's rank and the number of ranks, as a launcher set them, without starting MPI."""
    for prefix in ("OMPI_COMM_WORLD", "PMI"):
        if f"{prefix}_SIZE" in os.environ:
            return int(os.environ.get(f"{prefix}_RANK", 0)), int(os.environ[f"{prefix}_SIZE"])
    return 0, 1


@cache
def petsc() -> Any:
    try:
        import petsc4py

        petsc4py.init([])  # or PETSc would take the command's arguments for its own
        from petsc4py import PETSc
    except ImportError as error:
        raise MissingComponentError(
            "PETSc (petsc4py) is not installed. Run scripts/install-firedrake or use the Docker "
            "image, or choose another solver, such as --solver clarabel."
        ) from error
    return PETSc


def _world() -> Any:
    return petsc().COMM_WORLD.tompi4py()


def size() -> int:
    return int(_world().size)


class Ensemble:
    """One object on every rank, made and called from rank 0. A new ensemble replaces the last."""

    def __init__(self, make: Callable[[Any], Any], arguments: list[Any]) -> None:
        _world().bcast(("make", make))
        self._own = make(_world().scatter(arguments))

    def call(self, method: str, argument: Any) -> list[Any]:
        _world().bcast((method, argument))
        return list(_world().gather(getattr(self._own, method)(argument)))


def lead(
    job: Callable[[], Value],
    calmly: Callable[[], AbstractContextManager[None]],
    replicate: Callable[[Any], Any],
) -> Value:
    """Run `job` on rank 0, while the others serve its ensembles. All return or raise its outcome.

    The others get that through `replicate`. They serve within `calmly`, which keeps a signal from
    ending them before rank 0 has saved.
    """
    world = _world()
    if world.rank == 0:
        try:
            value = job()
        except BaseException as error:
            world.bcast(("raise", error))
            raise
        world.bcast(("return", value if world.size > 1 else None))
        return value
    with calmly():
        return _serve(world, replicate)


def _serve(world: Any, replicate: Callable[[Any], Any]) -> Any:
    own = None
    while True:
        order, argument = world.bcast(None)
        if order == "return":
            return replicate(argument)
        if order == "raise":
            raise replicate(argument)
        try:
            if order == "make":
                own = argument(world.scatter(None))
            else:
                world.gather(getattr(own, order)(argument))
        except Exception as error:  # rank 0 is waiting for this one, and would wait for ever
            print(f"manifold-steiner: rank {world.rank} failed: {error!r}", file=sys.stderr)
            world.Abort(1)
