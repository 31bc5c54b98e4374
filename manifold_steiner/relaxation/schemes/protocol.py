"""A scheme, which holds no state, and the records that pass between it and the loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

import numpy as np

from ...domains.composed import Domain
from ...geometry.elements.nodal import NodalFields
from ...geometry.mesh import Mesh
from ...problem.coupling import Coupling
from ...problem.options import Options
from ...routing.routers.base import Hints, Router
from ...support.arrays import Array
from ..discrete import DiscreteProblem, Minimiser, Solution, Start
from ..duals import Potentials
from ..solving import Solver
from .cycle import Cycle, Placement
from .refiners import Refiner
from .snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Stage(Generic[Placement]):
    """A mesh to solve next, and what is already known of the solution on it."""

    scheme: "Scheme[Placement]"
    placed: Placement
    start: Start | None = None
    minimiser: Minimiser | None = None  # in place of the solver's, if the scheme has its own


@dataclass(frozen=True, eq=False)
class Outset(Generic[Placement]):
    """What a scheme may draw on for its first stage."""

    first_mesh: Callable[[], Placement]  # the scheme's own, which several couplings may share
    solve_roughly: Callable[[Placement], Solution]  # on any mesh of the scheme
    snapshot: Snapshot | None  # from the user's `start`
    router: Router | None  # if nothing is solved yet, and its network serves the coupling

    def snapshot_in(self, space: str) -> Snapshot | None:
        """Return the snapshot if its unknowns lie in the named space."""
        return self.snapshot if self.snapshot and self.snapshot.space == space else None


@dataclass(frozen=True, eq=False)
class Field:
    """A relaxed solution, cell by cell."""

    kind: str  # line, triangle, pixel, tetra or voxel
    points: Array  # (vertices, 3)
    cells: Array
    density: Array  # (cells,)
    fluxes: Iterator[Array]  # (cells, 3) of a unit of each source in turn
    subset_densities: dict[tuple[int, ...], Array]  # (cells,) for each subset that matters
    mesh: Mesh | None = None  # where the cells are simplices
    is_local: bool = False  # whether each source's own flux is known only near that source


@dataclass(frozen=True, eq=False)
class Scheme(ABC, Generic[Placement]):
    """How one coupling on one domain is discretised. `stopped` is polled during long work.

    The four abstract methods define a scheme. The others have defaults that suit a plain one.
    """

    # Whether its dual bounds the cost of every network. Its cells are then a `PlacedMesh`.
    gives_bound: ClassVar[bool] = False
    domain: Domain
    coupling: Coupling
    solver: Solver
    refiner: Refiner
    stopped: Callable[[], bool]

    @abstractmethod
    def first_mesh(self, router: Router | None) -> Placement:
        """Return the first mesh. A router with a good network allows local potentials."""

    @abstractmethod
    def discretise(self, placed: Placement) -> DiscreteProblem:
        """Return the discrete problem on a mesh."""

    @abstractmethod
    def refine(self, cycle: Cycle[Placement]) -> Stage[Placement]:
        """Return the next mesh, with what the last solution says of it."""

    @abstractmethod
    def field(self, cycle: Cycle[Placement]) -> Field:
        """Return the relaxed solution, for the result."""

    def begin(self, outset: Outset[Placement]) -> Stage[Placement]:
        """Return the first stage."""
        return Stage(self, outset.first_mesh())

    def hints(self, cycle: Cycle[Placement]) -> Hints:
        """Return what a solution says about the network."""
        return Hints(cycle.leading_subsets(self.solved_for))

    def details(self, cycle: Cycle[Placement]) -> dict[str, Any]:
        """Return the figures of a cycle, in the user's units."""
        return cycle.figures()

    def snapshot(self, cycle: Cycle[Placement]) -> Snapshot | None:
        """Return what a later solve needs in order to start from a cycle, if it can."""
        return None

    def potentials(self, cycle: Cycle[Placement]) -> Potentials:
        """Return the potentials that a certificate is made from, if the scheme `proves`."""
        return cycle.potentials()

    def carry_home(self, cycle: Cycle[Placement]) -> Stage[Placement] | None:
        """Return a stage on the domain itself, if the cycle's mesh is only near the domain."""
        return None

    def flux_fields(self, placed: Placement, unknowns: Array) -> NodalFields | None:
        """Return the flux that each column of unknowns stands for, if the cells are simplices."""
        return None

    @property
    def proves(self) -> bool:
        """Whether its solutions give certificates."""
        return self.gives_bound and self.solver.gives_dual

    @property
    def options(self) -> Options:
        return self.solver.options

    @property
    def dimension(self) -> int:
        """The dimension of the cells."""
        return 3 if self.domain.kind in ("space", "volume") else 2

    @property
    def cycle_limit(self) -> float:
        """The number of the last cycle. The first has the number zero."""
        return self._usual_cycles if self.options.cycles is None else self.options.cycles

    @property
    def _usual_cycles(self) -> float:
        return np.inf

    @property
    def solved_for(self) -> Coupling:
        """The coupling of the discrete problem. An equivalent one may be quicker to solve."""
        return self.coupling
