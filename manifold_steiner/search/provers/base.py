"""A prover, and what passes between it and the loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ...problem.coupling import Coupling
from ...relaxation.schemes.snapshot import Snapshot
from ...routing.exact.rule import Proof
from ...routing.routers.base import Hints
from ...routing.skeleton import Skeleton
from ...support.clock import Clock
from ..planning import Planner
from ..problem import Problem
from ..progress import ProgressReporter
from .track import TrackState

if TYPE_CHECKING:
    from pyvista import DataSet

_EXACT = 1e-8  # a smaller gap is rounding


@dataclass(eq=False)
class Context:
    """What the provers of one run share. Its costs and bounds are in the problem's own units."""

    problem: Problem
    clock: Clock
    reporter: ProgressReporter
    planner: Planner  # it holds the best network
    snapshot: Snapshot | None  # from the user's `start`
    provers: list["Prover"] = field(default_factory=list)  # those that have been set to work
    first_cells: int = 0  # of the first mesh that was solved
    has_searched: bool = False  # whether the planner has had hints, and so has a good network

    @property
    def bound(self) -> float:
        """The best bound so far."""
        return max((prover.bound for prover in self.provers), default=0.0)

    @property
    def enough(self) -> float:
        """The bound at which the gap is reached. It leaves room for the rounding of the export."""
        gap = max(0.999 * self.problem.options.gap, _EXACT)
        return self.planner.cost * (1 - gap)

    def tell(self, phase: str, proved: float = 0.0) -> None:
        """Tell the user the phase and the figures. `proved` is a bound of a solve in progress."""
        unit, bound = self.problem.cost_unit, max(self.bound, proved)
        self.reporter.figures(phase, self.planner.cost * unit, bound * unit if bound else None)


class Estimate(NamedTuple):
    """What a prover needs in order to reach the gap."""

    seconds: float
    obstacle: str | None = None  # why it cannot start: a clause that ends with the remedy


@dataclass(frozen=True, eq=False)
class Clue:
    """What a prover's last solution says about the best network. The functions may be slow."""

    energy: float  # no network that it stands for seems to cost less
    bound: float
    hints: Callable[[], Hints]
    proof: Proof | None = None  # potentials that prune the exact search
    network: Callable[[], Skeleton | None] = lambda: None  # one that the solution names
    coupling: Coupling | None = None  # the one that was solved


@dataclass(frozen=True, eq=False)
class Evidence:
    """A bound in the user's units, and the datasets that prove it."""

    kind: str  # the result's `details["proof"]`
    bound: float
    certificates: tuple["DataSet", ...] = ()  # of couplings
    files: dict[str, "DataSet"] = field(default_factory=dict)  # all others, by their roles


class Prover(ABC):
    """One way to prove a lower bound, step by step."""

    name: ClassVar[str]
    title: ClassVar[str] = "its proof"  # as a note calls it

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        """Return whether a default run should think of turning to it."""
        return True

    @property
    @abstractmethod
    def bound(self) -> float:
        """What it has proved of every network; zero at first."""

    @abstractmethod
    def estimate(self, cells: int) -> Estimate:
        """Return what it still needs. The first mesh of the domain has so many `cells`."""

    @abstractmethod
    def can_improve(self) -> bool:
        """Return whether one more step could raise the bound."""

    @abstractmethod
    def step(self) -> None:
        """Work on the bound for a while. It polls the clock, and may raise `Stopped`."""

    @abstractmethod
    def certificate(self, cost: float) -> Evidence | None:
        """Return the proof, if there is one. Its bound is no more than the network's `cost`."""

    @property
    def shown(self) -> TrackState | None:
        """Its relaxed solution, if that can be the result's field."""
        return None

    def clue(self) -> Clue | None:
        """Return what the last step says about the network, if anything."""
        return None

    def finish_step(self, has_searched: bool) -> None:  # noqa: B027 - a step may need no more
        """Complete the last step, now that the planner has had its clue."""

    def release(self) -> None:  # noqa: B027 - it may hold nothing
        """Let go of the memory that only its steps need."""

    def figures(self) -> dict[str, Any] | None:
        """Return its part of the history's entry for the last step; None if that was cut short."""
        return {}

    def has_stalled(self) -> bool:
        """Return whether more time would not raise the bound."""
        return False

    def weakness(self) -> str | None:
        """Return why it cannot close the gap of this problem, as an `obstacle` is worded."""
        return None

    @property
    def certificate_count(self) -> int:
        """The number of certificates that must be checked again for the result."""
        return int(self.bound > 0)
