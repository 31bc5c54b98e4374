"""The network on a smooth surface: found on a mesh near it, then pulled taut on the surface."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..geometry.mesh import Mesh
from ..geometry.shapes import Shape
from ..problem.traffic import Traffic
from ..support.arrays import Array
from .geodesics import cost_on_shape, pull_taut
from .router import EXHAUSTIVE, Hints, Router
from .skeleton import Skeleton
from .surface_router import SurfaceRouter


class CurvedRouter(Router):
    """It never settles: a finer mesh may rank two near ties the other way round."""

    def __init__(
        self,
        shape: Shape,
        mesh: Mesh,
        terminals: Array,
        traffic: Traffic,
        hub: int,
        stopped: Callable[[], bool],
    ) -> None:
        super().__init__(traffic, hub, stopped)
        self._shape, self._first = shape, mesh
        self._on_mesh = SurfaceRouter(mesh, terminals, traffic, hub, stopped)
        self._lift(lambda: False)

    def piece_costs(self, skeleton: Skeleton) -> Array:
        return self.traffic.weights(skeleton.flows) * self._shape.arcs(
            *skeleton.points[skeleton.edges.T]
        )

    def start(self) -> None:
        self._on_mesh.start()
        if self.traffic.terminals > EXHAUSTIVE:
            self._lift(self.stopped)

    def improve(self, hints: Hints) -> None:
        if hints.mesh is not None:  # its costs understate lengths, where one would be nearer
            hints = replace(hints, mesh=replace(hints.mesh, cost=np.ones(len(hints.mesh.cells))))
        if hints.potentials is not None or self.traffic.terminals <= EXHAUSTIVE:
            self._on_mesh.move_to(hints.mesh or self._first)
        self._on_mesh.improve(hints)
        self._lift(self.stopped)

    def _lift(self, stopped: Callable[[], bool]) -> None:
        taut = pull_taut(self._shape, self._on_mesh.skeleton, self.traffic, stopped)
        self._offer(taut, cost_on_shape(self._shape, taut, self.traffic))
