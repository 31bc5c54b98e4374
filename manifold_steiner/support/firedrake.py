"""The one place that imports Firedrake."""

import os
import warnings
from functools import cache
from importlib.util import find_spec
from typing import Any

from ..errors import MissingComponentError
from .parallel import petsc


def is_installed() -> bool:
    return find_spec("firedrake") is not None


@cache
def firedrake() -> Any:
    if not is_installed():
        raise MissingComponentError(
            "Firedrake is not installed. Run scripts/install-firedrake or use the Docker image, "
            "or use --assembler numpy, which gives the same matrices."
        )
    petsc()
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # or Firedrake prints a warning
    try:
        with warnings.catch_warnings():  # of PETSc's options and its LU, neither of which is used
            warnings.filterwarnings("ignore", "Calling petsctools.init|No external package")
            import firedrake
    except Exception as error:
        raise MissingComponentError(
            f"Firedrake is installed but does not start ({error}). "
            "Run scripts/install-firedrake again, or use --assembler numpy."
        ) from error
    return firedrake
