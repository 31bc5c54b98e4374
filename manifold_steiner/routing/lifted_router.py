"""The network on a smooth surface: found on a mesh near it, then pulled taut on the surface."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..geometry.bisection import bisect
from ..geometry.medium import Medium
from ..geometry.mesh import Mesh
from ..geometry.metrics import fitted
from ..geometry.shapes import Shape
from ..problem.traffic import Traffic
from ..support.arrays import Array
from .corridor import corridor, onto_children
from .detours import polished
from .geodesics import pull_taut
from .router import Hints, Router, grace
from .skeleton import Skeleton
from .straighten import straighten
from .surface_router import SurfaceRouter

_RINGS = 4  # of cells round a network, within which it is pulled taut
_MOST_HALVINGS = 8  # a smooth medium needs about three; along a jump, each only halves the error
_SETTLED = 1e-5  # once a halving gains less, about a third of this is left to gain


class LiftedRouter(Router):
    """It never settles: a finer mesh may rank two near ties the other way round."""

    def __init__(
        self, mesh: Mesh, terminals: Array, traffic: Traffic, hub: int, stopped: Callable[[], bool]
    ) -> None:
        super().__init__(traffic, hub, stopped)
        self._first, self._on_mesh = mesh, SurfaceRouter(mesh, terminals, traffic, hub, stopped)
        self._lifted: Skeleton | None = None

    @abstractmethod
    def _taut(
        self, mesh: Mesh, skeleton: Skeleton, traffic: Traffic, stopped: Callable[[], bool]
    ) -> Skeleton: ...

    def _lift(self, stopped: Callable[[], bool]) -> None:
        if self._on_mesh.skeleton is not self._lifted:
            self._lifted = self._on_mesh.skeleton
            taut = partial(self._taut, self._on_mesh.mesh, stopped=stopped)
            self._offer(polished(self._lifted, self.traffic, taut))

    def start(self) -> None:
        self._on_mesh.start()
        self._lift(self.stopped)

    def improve(self, hints: Hints) -> None:
        if self._on_mesh.searches_corridors(hints):  # lengths on two meshes do not compare
            self._on_mesh.move_to(hints.ground or self._first)
        self._on_mesh.improve(hints)
        self._lift(self.stopped)

    def with_cycles(self) -> Self:
        twin = copy(self)
        twin._on_mesh = self._on_mesh.with_cycles()
        twin._lift(self.stopped)
        return twin

    def finish(self) -> None:
        self._on_mesh.finish()
        self._lift(grace())


class ShapeRouter(LiftedRouter):
    def __init__(self, shape: Shape, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._shape = shape
        self._lift(lambda: True)

    def piece_costs(self, skeleton: Skeleton) -> Array:
        arcs = self._shape.arcs(*skeleton.points[skeleton.edges.T])
        return self.traffic.weights(skeleton.flows) * arcs

    def _taut(
        self, mesh: Mesh, skeleton: Skeleton, traffic: Traffic, stopped: Callable[[], bool]
    ) -> Skeleton:
        onto = replace(skeleton, points=self._shape.project(skeleton.points))
        return pull_taut(self._shape, onto, traffic, stopped)

    def _polish(self, skeleton: Skeleton, traffic: Traffic) -> Skeleton:
        return self._taut(self._first, skeleton, traffic, self.stopped)

    def with_cycles(self) -> Self:
        twin = super().with_cycles()
        if twin.skeleton is not self.skeleton:  # its pins are still where the mesh put them
            twin._adopt(twin.skeleton, np.zeros(0))
        return twin


class MediumRouter(LiftedRouter):
    """Its skeleton's cells are those of the medium's surface."""

    def __init__(self, medium: Medium, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._medium = medium
        self._lift(lambda: True)

    def piece_costs(self, skeleton: Skeleton) -> Array:
        prices = self._medium.measure(skeleton.cells, skeleton.points[skeleton.edges])[1]
        return self.traffic.weights(skeleton.flows) * prices

    def _taut(
        self, mesh: Mesh, skeleton: Skeleton, traffic: Traffic, stopped: Callable[[], bool]
    ) -> Skeleton:
        """Halve the cells along the network and straighten it, until that gains nothing."""
        best = skeleton.within(mesh.origin)
        least = self.piece_costs(best).sum()
        for _ in range(0 if self._medium.is_even else _MOST_HALVINGS):
            if stopped():
                break
            kept = corridor(mesh, skeleton.cells, _RINGS)
            mesh = mesh.subset(kept)
            skeleton = skeleton.within(np.cumsum(kept) - 1)
            for _ in range(2):
                mesh, parents = bisect(mesh, corridor(mesh, skeleton.cells, 2))
                skeleton = onto_children(skeleton, mesh, parents)
            mesh = fitted(self._medium, mesh)
            skeleton = straighten(mesh, skeleton, traffic, np.inf, stopped)
            found = skeleton.within(mesh.origin)
            gain = least - self.piece_costs(found).sum()
            if gain > 1e-12 * least:
                best, least = found, least - gain
            if abs(gain) < _SETTLED * least:
                break
        return best
