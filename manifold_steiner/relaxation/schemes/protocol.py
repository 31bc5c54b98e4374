"""A scheme, which holds no state, and the record of one of its cycles."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ...domains.composed import Domain
from ...geometry.elements.nodal import NodalFields
from ...problem.coupling import Coupling
from ...problem.options import Options
from ...routing.routers.base import Hints, Router
from ...routing.skeleton import Skeleton
from ...support.arrays import Array
from ..discrete import DiscreteProblem, Minimiser, Solution, Start
from ..duals import Potentials
from ..subsets.gauge import unpack
from .snapshot import Snapshot

Placement = TypeVar("Placement")
_MOST_SOURCES_FOR_SUBSETS = 8  # beyond them, few subsets hold a share of the energy worth a picture


@dataclass(frozen=True, eq=False)
class Cycle(Generic[Placement]):
    """One mesh, grid or graph, its discrete problem, and how far that has been solved."""

    number: int
    placed: Placement
    problem: DiscreteProblem
    solution: Solution


@dataclass(frozen=True, eq=False)
class Field:
    """A relaxed solution, cell by cell."""

    kind: str  # line, triangle, pixel, tetra or voxel
    points: Array  # (vertices, 3)
    cells: Array
    density: Array  # (cells,)
    fluxes: Iterator[Array]  # (cells, 3) of a unit of each source in turn
    mesh: Any = None  # where the cells are simplices


@dataclass(frozen=True, eq=False)
class Scheme(ABC, Generic[Placement]):
    """How one coupling on one domain is discretised. `stopped` is polled while a mesh is made."""

    # Whether it bounds the cost of every network. Its cells are then a `PlacedMesh`.
    proves: ClassVar[bool] = False
    domain: Domain
    coupling: Coupling
    options: Options
    stopped: Callable[[], bool]

    @abstractmethod
    def first(self, router: Router | None) -> Placement:
        """Return the first mesh. A router with a good network allows local potentials."""

    @abstractmethod
    def discretise(self, placed: Placement) -> DiscreteProblem: ...

    @abstractmethod
    def refine(self, cycle: Cycle[Placement]) -> tuple[Placement, Start | None]:
        """Return the next mesh, and what the last solution says of it."""

    @abstractmethod
    def field(self, cycle: Cycle[Placement]) -> Field: ...

    def potentials(self, cycle: Cycle[Placement]) -> Potentials:
        """Return the potentials of the discrete problem's coupling, on its own nodes."""
        patches, values = cycle.problem.layout, cycle.solution.potentials
        values = values if patches.is_single else patches.spread(values)
        merged = cycle.problem.merged
        return Potentials(values if merged is None else values[merged], patches.clusters.means)

    def coarse_solve(
        self, first: Placement
    ) -> tuple[Placement, Callable[[Solution], Start]] | None:
        """Return a much coarser mesh to solve first, and how its solution starts the
        real one.
        """
        return None

    def opening(self, router: Router) -> "tuple[Scheme, Placement, Minimiser] | None":
        """Return a quick, inexact scheme for one cycle before the `first`, if there is one, with
        its cells and its minimiser.
        """
        return None

    def first_start(self, first: Placement) -> Start | None:
        """Return a start on the first mesh, if the scheme has one of its own."""
        return None

    def network(self, cycle: Cycle[Placement]) -> Skeleton | None:
        """Return a network for a router to resume from, if the solution names one."""
        return None

    def carry_home(self, cycle: Cycle[Placement]) -> tuple[Placement, Start] | None:
        """Return a mesh of the domain itself, and a start on it, if the cycle's mesh only stands
        in.
        """
        return None

    def snapshot(self, cycle: Cycle[Placement]) -> Snapshot | None:
        """Return what a later solve needs in order to start from a cycle, if it can."""
        return None

    def resumed(self, first: Placement, snapshot: Snapshot) -> tuple[Placement, Start] | None:
        """Return a mesh in place of the `first`, and a start on it from an earlier solve,
        if any.
        """
        return None

    def as_posed(self, placed: Placement, problem: DiscreteProblem) -> DiscreteProblem:
        """Return the discrete problem for the scheme's own coupling, and not an equivalent one."""
        return problem

    def flux_fields(self, placed: Placement, unknowns: Array) -> NodalFields | None:
        """Return the flux that each column of unknowns stands for, if the cells are simplices."""
        return None

    @property
    def space(self) -> str:
        """The name of the space that the unknowns lie in."""
        return str(self.options.scheme)

    @property
    def dimension(self) -> int:
        """That of the cells."""
        return 3 if self.domain.kind == "space" else 2

    @property
    def ending(self) -> float:
        """How many times as long as its set-up it takes to certify, deliver and save a mesh.

        In space the exact search for the worst subset is far dearer.
        """
        return 10.0 if self.dimension == 3 else 3.0

    @property
    def default_cycles(self) -> float:
        return np.inf

    @property
    def cycle_limit(self) -> float:
        return self.default_cycles if self.options.cycles is None else self.options.cycles

    @property
    def solved_for(self) -> Coupling:
        """The coupling of the discrete problem. An equivalent one may be quicker to solve."""
        return self.coupling

    def is_local(self, cycle: Cycle[Placement]) -> bool:
        """Return whether each source's own potential is held only near that source."""
        return not cycle.problem.layout.is_single

    def cells(self, cycle: Cycle[Placement]) -> int:
        return len(cycle.problem.weights)

    def density(self, cycle: Cycle[Placement], at_points: Array | None = None) -> Array:
        """Return (cells,) the energy per unit measure, or the part of it that `at_points` holds."""
        at_points = cycle.solution.density(cycle.problem) if at_points is None else at_points
        return at_points.reshape(self.cells(cycle), -1).mean(axis=1)

    def details(self, cycle: Cycle[Placement]) -> dict[str, Any]:
        """Return the figures of a cycle, in the user's units."""
        cones, patches = cycle.solution.cones, cycle.problem.layout
        found: dict[str, Any] = {"iterations": cycle.solution.iterations}
        found["residuals"] = cycle.solution.residuals._asdict()
        found["converged"] = cycle.solution.converged
        if not patches.is_single:
            found["values_per_point"] = (
                patches.clusters.width * patches.cover.nnz / patches.cover.shape[0]
            )
        if cycle.solution.by_fallback:
            found["by_admm"] = True
        if cycle.solution.ranks > 1:
            found["ranks"] = cycle.solution.ranks
        return found | ({"cones": cones} if cones else {})

    def hints(self, cycle: Cycle[Placement]) -> Hints:
        """Return the sets of terminals that share the most energy."""
        problem, parts, coupling = cycle.problem, cycle.solution.parts, self.solved_for
        if coupling.hub is None or not problem.layout.is_single:
            return Hints()
        first, _, energies = parts.energies(problem)
        leading = parts.subsets[first[np.argsort(-energies)[: 10 * problem.sources]]]
        members = unpack(leading, problem.sources)
        return Hints(
            [sum(1 << int(leaf) for leaf in coupling.leaves[inside]) for inside in members]
        )

    def subset_densities(self, cycle: Cycle[Placement]) -> dict[tuple[int, ...], Array]:
        """Return the density (cells,) of each subset of the coupling's sources that matters."""
        problem, parts, found = cycle.problem, cycle.solution.parts, {}
        if problem.sources > _MOST_SOURCES_FOR_SUBSETS or not problem.layout.is_single:
            return {}
        first, which, energies = parts.energies(problem)
        densities = parts.densities(problem)
        for k in np.argsort(-energies)[: (energies >= 0.01 * energies.sum()).sum()]:
            inside = unpack(parts.subsets[first[k], None], problem.sources)[0]
            if self.solved_for is not self.coupling:  # the side of the cut that the hub is not on
                side = self.solved_for.leaves[inside]
                inside = np.isin(self.coupling.leaves, side) != (self.coupling.hub in side)
            own = np.bincount(parts.points[which == k], densities[which == k], len(problem.weights))
            found[tuple(np.flatnonzero(inside).tolist())] = self.density(cycle, own)
        return found
