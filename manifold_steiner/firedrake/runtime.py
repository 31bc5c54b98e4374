"""The one place that imports Firedrake."""

import os
import re
import sys
import tempfile
import warnings
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from ..errors import MissingComponentError
from ..support.launch import launched_ranks
from ..support.parallel import led, petsc

_OLDEST = 2026, 10  # the first release that is supported


@cache
def obstacle() -> str | None:
    """Return why Firedrake cannot be used, or None if a supported one is installed."""
    try:
        version = metadata.version("firedrake")  # which no mere folder of that name has
    except metadata.PackageNotFoundError:
        return "Firedrake is not installed. Run scripts/install-firedrake or use the Docker image"
    needed = "{}.{} or later, with real numbers".format(*_OLDEST)
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST:
        return f"Firedrake {version} is installed. Install {needed}"
    if import_module("petsctools").get_petscvariables()["PETSC_SCALAR"] != "real":
        return f"Firedrake {version} is built for complex numbers. Install {needed}"
    return None


def is_at_hand() -> bool:
    """Return whether Firedrake can be used without waiting for ranks that may never call.

    Its first import is collective over all ranks of the job.
    """
    has_all_ranks = "firedrake" in sys.modules or led().size >= launched_ranks()[1]
    return obstacle() is None and has_all_ranks


@cache
def firedrake() -> Any:
    """Return the package. Raises `MissingComponentError` if there is none that is supported."""
    if (reason := obstacle()) is not None:
        raise MissingComponentError(
            f"{reason}, or use --assembler numpy, which gives the same matrices."
        )
    ranks = led()  # its import is collective, though only rank 0 assembles
    ranks.each(_import, [None] * ranks.size)
    return sys.modules["firedrake"]


def _import(*_: object) -> None:
    petsc()
    _find_writable_caches()
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # or Firedrake prints a warning
    try:
        with warnings.catch_warnings():  # PETSc has read the command line already
            warnings.filterwarnings("ignore", "Calling petsctools.init")
            import_module("firedrake")
    except Exception as error:
        raise MissingComponentError(
            f"Firedrake is installed but does not start ({error}). "
            "Run scripts/install-firedrake again, or use --assembler numpy."
        ) from error


def _is_writable(folder: Path) -> bool:
    """Return whether a folder can be written, or can be made."""
    existing = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    return existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)


def _find_writable_caches() -> None:
    """Move each of Firedrake's caches that cannot be written to a folder of this user's own.

    That is so in a container that runs under an arbitrary user id, or with a read-only home.
    """
    base = sys.prefix if os.access(sys.prefix, os.W_OK) else os.path.expanduser("~")  # noqa: PTH111
    root = os.environ.get("FIREDRAKE_CACHE_DIR", Path(base, ".cache"))
    for name in ("PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR", "XDG_CACHE_HOME"):
        if not _is_writable(Path(os.environ.get(name, root)).absolute()):
            os.environ[name] = str(_private_folder() / name.lower())


def _private_folder() -> Path:
    """Return a temporary folder that all ranks agree on. Compiled code is loaded from it."""
    folder = Path(tempfile.gettempdir(), f"manifold-steiner-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise MissingComponentError(
            f"Firedrake has no cache that it can write, and {folder} is not this user's alone. "
            "Set FIREDRAKE_CACHE_DIR to a folder of your own."
        )
    return folder


def scalar_element(space: Any) -> Any:
    """Return the FInAT element of one component."""
    return getattr(space.finat_element, "base_element", space.finat_element)
