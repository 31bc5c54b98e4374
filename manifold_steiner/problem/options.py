"""The options of a solve, each checked by itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..support.team import default_threads
from .limits import MOST_ALTERNATIVES, available_memory

if TYPE_CHECKING:
    from .tariff import Tariff

# The names that the command offers. For each kind of domain, and each scheme, the default is first.
SCHEMES_OF = {
    "surface": ("potential", "subsets", "clusters", "rt0", "p2"),
    "plane": ("potential", "subsets", "clusters", "staggered", "graph", "rt0", "p2"),
    "space": ("potential", "subsets", "clusters", "staggered", "graph"),
    "volume": ("potential", "subsets", "clusters"),
    "graph": ("graph", "subsets", "clusters"),
}
SOLVER_NAMES = ("admm", "clarabel", "mosek", "primal-dual", "highs")
REFINERS_OF = {
    "potential": ("bisect", "mmg"),
    "subsets": ("bisect",),
    "clusters": ("bisect",),
    "rt0": ("mmg", "bisect"),
    "p2": ("mmg", "bisect"),
}
ASSEMBLERS = ("auto", "firedrake", "numpy")
PRECONDITIONERS = ("projection", "diagonal")
P2_SPACES = ("printed", "bdm2")
GAMMA = 0.6  # the paper's
_OWN_PARAMETERS = ("tolerance", "preconditioner")
LAYERS = ("domain", "field", "network", "terminals", "alternatives", "legend", "title")  # of a plot
MODEL_FORMATS = (".ptf", ".cbf", ".task")


@dataclass(frozen=True)
class Options:
    """See `solve`. None stands for a default that depends on the problem."""

    alpha: float = 0.0
    tariff: Any = None
    prove: bool = True
    alternatives: int = 0
    gap: float = 0.005
    time_limit: float = 600.0
    cycles: int | None = None
    scheme: str | None = None
    solver: str | None = None
    refine: str | None = None
    assembler: str = "auto"
    resolution: int | None = None
    selection: bool | None = None
    iterations: int | None = None
    gamma: float | None = None
    p2_space: str | None = None
    solver_parameters: Mapping[str, Any] = field(default_factory=dict)
    graph_points: int = 1681
    neighbours: int = 30
    export_model: Path | None = None
    threads: int | None = None
    memory_limit: float | None = None

    def __post_init__(self) -> None:
        for name, most in (("alpha", 1), ("gap", 1), ("gamma", 2)):
            value = getattr(self, name)
            if value is None and name == "gamma":
                continue
            if not isinstance(value, Real) or not 0 <= float(value) <= most:
                raise InputError(f"{name} must be a number in [0, {most}], not {value!r}.")
            object.__setattr__(self, name, float(value))  # an int would compile the kernels again
        for name in ("time_limit", "memory_limit"):
            value = getattr(self, name)
            if value is None and name == "memory_limit":
                continue
            if not isinstance(value, Real) or math.isnan(value) or float(value) <= 0:
                raise InputError(f"{name} must be a positive number, not {value!r}.")
        for name in ("cycles", "resolution", "iterations", "graph_points", "neighbours", "threads"):
            value, least = getattr(self, name), 0 if name == "cycles" else 1
            if value is not None and (not isinstance(value, Integral) or int(value) < least):
                raise InputError(
                    f"{name} must be a whole number of at least {least}, not {value!r}."
                )
        self._check_alternatives()
        if self.tariff is not None:
            object.__setattr__(self, "tariff", self.pricing.lines.tolist())
        self._check_parameters()
        self._check_prove()
        choose("p2_space", self.p2_space, P2_SPACES, "")
        choose("assembler", self.assembler, ASSEMBLERS, "")
        if self.export_model is not None and self.export_model.suffix not in MODEL_FORMATS:
            raise InputError(f"export_model must end in one of {', '.join(MODEL_FORMATS)}.")

    def _check_alternatives(self) -> None:
        count = self.alternatives
        if not isinstance(count, Integral) or not 0 <= count <= MOST_ALTERNATIVES:
            raise InputError(
                f"alternatives must be a whole number from 0 to {MOST_ALTERNATIVES}, not {count!r}."
            )
        object.__setattr__(self, "alternatives", int(count))

    def _check_prove(self) -> None:
        if self.prove not in (True, False):
            raise InputError(f"prove must be True or False, not {self.prove!r}.")
        object.__setattr__(self, "prove", bool(self.prove))

    def _check_parameters(self) -> None:
        if not isinstance(self.solver_parameters, Mapping):
            raise InputError("solver_parameters must be a dictionary.")
        object.__setattr__(self, "solver_parameters", _flattened(self.solver_parameters))
        tolerance = self.tolerance
        if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < 1):
            raise InputError(f"the tolerance must be a number in (0, 1), not {tolerance!r}.")
        choose("preconditioner", self.preconditioner, PRECONDITIONERS, "")
        if self.gamma is not None and self.preconditioner != "diagonal":
            raise InputError("gamma is for the diagonal preconditioner.")

    @property
    def tolerance(self) -> float | None:
        """The relative tolerance that the user asked of the solver, if any."""
        return self.solver_parameters.get("tolerance")

    @property
    def preconditioner(self) -> str:
        """That of `primal-dual`. The printed scheme's own options imply the printed scheme."""
        as_printed = self.gamma is not None or self.iterations is not None
        return str(self.solver_parameters.get("preconditioner", PRECONDITIONERS[as_printed]))

    @property
    def diagonal_exponent(self) -> float:
        return GAMMA if self.gamma is None else self.gamma

    @property
    def backend_parameters(self) -> dict[str, Any]:
        """The solver parameters that go to PETSc, MOSEK, Clarabel or HiGHS."""
        return {k: v for k, v in self.solver_parameters.items() if k not in _OWN_PARAMETERS}

    @property
    def pricing(self) -> "Tariff":
        from .tariff import Tariff  # with NumPy, which `--help` does not wait for

        return Tariff.of(self.alpha, self.tariff)

    @property
    def memory(self) -> float:
        """The limit, in bytes."""
        return 0.9 * available_memory() if self.memory_limit is None else 1e9 * self.memory_limit

    @property
    def team(self) -> int:
        """The number of threads of each rank."""
        return self.threads or default_threads()


def _flattened(parameters: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the entries of nested dictionaries, with keys joined by `_` as in Firedrake."""
    flat: dict[str, Any] = {}
    for key, value in parameters.items():
        if isinstance(value, Mapping):
            flat |= _flattened(value, f"{prefix}{str(key).rstrip('_')}_")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def choose(name: str, value: str | None, allowed: tuple[str, ...], where: str) -> str:
    """Return the value of an option, or else the first that is `allowed`."""
    if value is not None and value not in allowed:
        raise InputError(f"{name} {value!r} is not available{where}: choose {', '.join(allowed)}.")
    return value or allowed[0]
