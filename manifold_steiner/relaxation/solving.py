"""What the loop and the schemes know of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..problem.options import Options
from .discrete import DiscreteProblem, Goal, Minimiser, Start, SubsetFlux

# It hears of the cones of each conic model, before that is solved.
Observer = Callable[[SubsetFlux], None]


@dataclass(frozen=True)
class Purpose:
    """Why the loop wants a solve. Each solver sets its own tolerance from that."""

    enough: float | None  # the bound that reaches the gap; None if the scheme gives no bound
    mesh_error: float = np.inf  # about the share of the energy that the size of the cells costs
    is_rough: bool = False  # whether it only guides the first search for a network
    is_final: bool = False  # whether no finer mesh will follow
    may_branch: bool = False  # whether its cases can still be solved apart
    is_partial: bool = False  # whether its coupling leaves a choice, and so a wide gap of its own


@dataclass(frozen=True)
class Solver(ABC):
    """A way to minimise discrete problems, with the user's options for it."""

    name: ClassVar[str]
    library: ClassVar[str | None] = None  # the package whose version a result records
    # Whether it has an answer at any time, in work that grows only as the problem does. Such a
    # solver is given local potentials, linear potentials, coarse starts and partial couplings.
    is_scalable: ClassVar[bool] = False
    gives_dual: ClassVar[bool] = True  # whether its solutions have potentials
    options: Options

    @abstractmethod
    def minimiser(
        self, problem: DiscreteProblem, start: Start | None, observer: Observer
    ) -> Minimiser:
        """Return an object whose `run` minimises the problem."""

    def goal(self, purpose: Purpose) -> Goal:
        """Return when to stop. The default suits a solver to which digits come cheaply."""
        is_strict = purpose.is_final or purpose.enough is not None
        return replace(self._plain_goal(purpose), tolerance=1e-6 if is_strict else 1e-3)

    def check(self) -> None:
        """Raise an error now, and not in mid-run, if it lacks a parameter or a component."""
        self._refuse_parameters(self.name)

    def _plain_goal(self, purpose: Purpose) -> Goal:
        return Goal(final=purpose.is_final, rough=purpose.is_rough)

    def _refuse_parameters(self, who: str) -> None:
        for parameter in self.options.backend_parameters:
            raise InputError(f"solver_parameters has {parameter!r}, which {who} lacks.")
