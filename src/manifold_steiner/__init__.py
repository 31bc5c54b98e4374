"""Steiner trees and branched transport networks on surfaces, with a proof of their quality.

The names in `__all__` and the module `manifold_steiner.forms` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import InputError, ManifoldSteinerError, MissingComponentError, SolverError

if TYPE_CHECKING:
    from ._api import solve
    from ._io.saving import load
    from ._meshes import read_mesh, sample_path
    from ._network import Network
    from ._plotting.picking import pick_terminals
    from ._result import Result
    from ._verify.report import Verification, verify

__all__ = [
    "InputError",
    "ManifoldSteinerError",
    "MissingComponentError",
    "Network",
    "Result",
    "SolverError",
    "Verification",
    "__version__",
    "load",
    "pick_terminals",
    "read_mesh",
    "sample_path",
    "solve",
    "verify",
]

# Imported on first use, so that `--help` does not wait for NumPy, numba and VTK.
_HOMES = {
    "Network": "._network",
    "Result": "._result",
    "Verification": "._verify.report",
    "load": "._io.saving",
    "pick_terminals": "._plotting.picking",
    "read_mesh": "._meshes",
    "sample_path": "._meshes",
    "solve": "._api",
    "verify": "._verify.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
