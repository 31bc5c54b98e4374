"""Steiner trees and branched transport networks on surfaces, with a proof of their quality.

The names in `__all__` and the module `manifold_steiner.forms` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, ManifoldSteinerError, MissingComponentError, SolverError
from .version import __version__

if TYPE_CHECKING:
    from .api import discretise, quantise, solve
    from .output.drawing.picking import pick_terminals
    from .output.network import Network
    from .output.result import Result, load
    from .proof.verify.report import Verification, verify
    from .readers.samples import read_mesh, sample_path
    from .search.discretisation import Discretisation

__all__ = ["InputError", "ManifoldSteinerError", "MissingComponentError", "SolverError"]
__all__ += ["Discretisation", "Network", "Result", "Verification", "__version__"]
__all__ += ["discretise", "load", "pick_terminals", "quantise", "read_mesh", "sample_path"]
__all__ += ["solve", "verify"]

# Imported on first use, so that `--help` does not wait for NumPy, numba and VTK.
_HOMES = {
    "Discretisation": ".search.discretisation",
    "Network": ".output.network",
    "Result": ".output.result",
    "Verification": ".proof.verify.report",
    "discretise": ".api",
    "load": ".output.result",
    "pick_terminals": ".output.drawing.picking",
    "quantise": ".api",
    "read_mesh": ".readers.samples",
    "sample_path": ".readers.samples",
    "solve": ".api",
    "verify": ".proof.verify.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
