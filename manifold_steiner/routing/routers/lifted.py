"""The network on a smooth surface: found on a mesh near it, then pulled taut on the surface."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Self

import numpy as np

from ...geometry.curved.medium import Medium
from ...geometry.curved.metrics import fitted
from ...geometry.curved.shapes import Shape
from ...geometry.curved.solid_medium import SolidMedium
from ...geometry.mesh import Mesh
from ...geometry.refinement.bisection import bisect
from ...problem.supplies import Supplies
from ...support.arrays import Array
from ..heuristics.detours import polished
from ..polishing.corridor import corridor, onto_children
from ..polishing.geodesics import pull_taut
from ..polishing.straighten import straighten
from ..rivals.difference import Sieve
from ..skeleton import Skeleton
from .base import FREE, Hints, Router, grace
from .on_mesh import MeshRouter
from .surface import SurfaceRouter

# By the dimension: the rings of cells round a network within which it is pulled taut, and that are
# halved.
_RINGS, _HALVED = {2: 4, 3: 2}, {2: 2, 3: 1}
_MOST_HALVINGS = 8  # a smooth medium needs about three; along a jump, each only halves the error
_PIECES_PER_TERMINAL = {2: 1000, 3: 150}  # a network with more is not halved again
_SETTLED = 1e-5  # once a halving gains less, about a third of this is left to gain


class LiftedRouter(Router):
    """It never settles: a finer mesh may rank two near ties the other way round."""

    def __init__(self, on_mesh: MeshRouter) -> None:
        super().__init__(on_mesh.supplies, on_mesh.hub, on_mesh.stopped)
        self._first, self._on_mesh = on_mesh.mesh, on_mesh
        self._lifted: Skeleton | None = None
        self.has_exact_search = on_mesh.has_exact_search

    @abstractmethod
    def _taut(
        self, mesh: Mesh, skeleton: Skeleton, supplies: Supplies, stopped: Callable[[], bool]
    ) -> Skeleton: ...

    def _lift(self, stopped: Callable[[], bool]) -> None:
        if self._on_mesh.skeleton is not self._lifted:
            self._lifted = self._on_mesh.skeleton
            taut = partial(self._taut, self._on_mesh.mesh, stopped=stopped)
            self._offer(polished(self._lifted, self.supplies, taut))

    def start(self) -> None:
        self._on_mesh.start()
        self._lift(self.stopped)

    def resume(self, earlier: Skeleton) -> None:
        self._on_mesh.resume(earlier)
        self._lift(self.stopped)

    def search_by_heuristics(self, hints: Hints) -> None:
        self._on_mesh.search_by_heuristics(hints)
        self._lift(self.stopped)

    def search_exactly(self, hints: Hints) -> None:
        assert isinstance(self._on_mesh, SurfaceRouter)
        mesh = hints.mesh if hints.proof is None else hints.proof.mesh
        self._on_mesh.move_to(mesh or self._first)  # lengths on two meshes do not compare
        self._on_mesh.search_exactly(hints)
        self._lift(self.stopped)

    def with_cycles(self) -> Self:
        cyclic = copy(self)
        cyclic._on_mesh = self._on_mesh.with_cycles()
        cyclic._lift(self.stopped)
        return cyclic

    def rivals(self, hints: Hints | None, count: int, sieve: Sieve) -> Iterator[Self]:
        """The mesh's own network comes first, since it may have ranked a tie the other way."""
        seen = list[MeshRouter]()
        for on_mesh in chain([self._on_mesh], self._on_mesh.rivals(hints, count, sieve)):
            if all(self._on_mesh.are_different(known, on_mesh) for known in seen):
                seen.append(on_mesh)
                rival = self._blank()
                rival._on_mesh, rival._lifted = on_mesh, None
                rival._lift(self.stopped)
                yield rival

    def has_hole_between(self, ends: Array) -> bool:
        return self._on_mesh.has_hole_between(ends)

    def finish(self) -> None:
        self._on_mesh.finish()
        self._lift(grace())


class ShapeRouter(LiftedRouter):
    def __init__(self, shape: Shape, on_mesh: SurfaceRouter) -> None:
        super().__init__(on_mesh)
        self._shape = shape
        self._lift(lambda: True)

    def piece_costs(self, skeleton: Skeleton) -> Array:
        arcs = self._shape.arcs(*skeleton.points[skeleton.edges.T])
        return self.supplies.weights(skeleton.flows) * arcs

    def _taut(
        self, mesh: Mesh, skeleton: Skeleton, supplies: Supplies, stopped: Callable[[], bool]
    ) -> Skeleton:
        onto = replace(skeleton, points=self._shape.project(skeleton.points))
        return pull_taut(self._shape, onto, supplies, stopped)

    def _polish(self, skeleton: Skeleton, supplies: Supplies) -> Skeleton:
        return self._taut(self._first, skeleton, supplies, self.stopped)

    def with_cycles(self) -> Self:
        cyclic = super().with_cycles()
        if cyclic.skeleton is not self.skeleton:  # its pins are still where the mesh put them
            cyclic._adopt(cyclic.skeleton, np.zeros(0))
        return cyclic


class MediumRouter(LiftedRouter):
    """Its skeleton's cells are those of the medium's surface or solid."""

    def __init__(self, medium: Medium | SolidMedium, on_mesh: MeshRouter) -> None:
        super().__init__(on_mesh)
        self._medium = medium
        self._lift(lambda: True)

    def piece_costs(self, skeleton: Skeleton) -> Array:
        prices = self._medium.measure(skeleton.cells, skeleton.points[skeleton.edges])[1]
        return self.supplies.weights(skeleton.flows) * prices

    def _taut(
        self, mesh: Mesh, skeleton: Skeleton, supplies: Supplies, stopped: Callable[[], bool]
    ) -> Skeleton:
        """Halve the cells along the network and straighten it, until that gains nothing."""
        best = skeleton.within(mesh.origin)
        least = self.piece_costs(best).sum()
        most = _PIECES_PER_TERMINAL[mesh.dimension] * supplies.terminals
        for halving in range(0 if self._medium.is_even else _MOST_HALVINGS):
            if stopped() or (halving and len(skeleton.edges) > most):
                break
            kept = corridor(mesh, skeleton.cells, _RINGS[mesh.dimension])
            mesh = mesh.subset(kept)
            skeleton = skeleton.within(np.cumsum(kept) - 1)
            for _ in range(2):
                mesh, parents = bisect(
                    mesh, corridor(mesh, skeleton.cells, _HALVED[mesh.dimension])
                )
                skeleton = onto_children(skeleton, mesh, parents)
            mesh = self._fitted(mesh)
            skeleton = straighten(mesh, skeleton, supplies, np.inf, stopped)
            found = skeleton.within(mesh.origin)
            gain = least - self.piece_costs(found).sum()
            if gain > 1e-12 * least:
                best, least = found, least - gain
            if abs(gain) < _SETTLED * least:
                break
        return best

    def _fitted(self, mesh: Mesh) -> Mesh:
        if isinstance(self._medium, Medium):
            return fitted(self._medium, mesh)
        graded = self._medium.fitted(mesh)
        return replace(graded, cost=graded.cost.clip(FREE))
