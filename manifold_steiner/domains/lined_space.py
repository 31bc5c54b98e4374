"""Space with existing lines. The mesh has edges along them, on which each potential is constant."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..errors import InputError
from ..geometry.box import Box
from ..geometry.insertion import insert_segments
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..geometry.segments import links_under
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..problem.traffic import Traffic
from ..routing.flat_router import FlatRouter
from ..routing.line_graph import distances_by_lines
from ..routing.lined_router import LinedRouter
from ..routing.router import Hints
from ..support import datasets
from ..support.arrays import Array, lengths
from .box import SpaceDomain
from .placing import coincidences
from .protocol import Export, Request


@dataclass(frozen=True, eq=False)
class LinedSpace(SpaceDomain):
    takes = (*SpaceDomain.takes, "existing")
    segments: Array  # (segments, 2, 3)

    @classmethod
    def place(
        cls, request: Request, terminals: Terminals, options: Options, crops: bool = False
    ) -> Self:
        lines = request.features.lines
        for number, line in enumerate(lines):
            if line.shape[1] < 3:
                raise InputError(f"existing line {number} is in space, so it needs z as well.")
        space = SpaceDomain.place(request, terminals, options, crops)
        lines = [*map(space.units.inward, lines)]
        for number, line in enumerate(lines):
            if (line < space.box.low - 1e-14).any() or (line > space.box.high + 1e-14).any():
                raise InputError(f"existing line {number} is outside the bounds.")
        segments = np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
        segments = segments[lengths(segments[:, 1] - segments[:, 0]) > 0]
        if not len(segments):
            raise InputError("the existing lines have no length.")
        return cls(**vars(space), segments=segments)

    def first_mesh(self, options: Options) -> PlacedMesh[Mesh]:
        points = np.vstack([self.places, *self.segments])
        distinct, number = np.unique(coincidences(points), return_inverse=True)
        placed = SpaceDomain.first_mesh(replace(self, places=points[distinct]), options)
        terminals, ends = np.split(placed.terminals[number], [len(self.places)])
        mesh, ends = placed.mesh, ends.reshape(-1, 2)
        movable = Box(mesh.points.min(axis=0), mesh.points.max(axis=0)).interior(mesh.points)
        movable[placed.terminals] = False
        mesh = insert_segments(mesh, ends[ends[:, 0] != ends[:, 1]], movable)
        return self.fit(PlacedMesh(mesh, terminals))

    def fit(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        rounding = 2 * np.spacing(np.abs(self.units.centre).max()) / self.units.length
        return replace(placed, tied=links_under(placed.mesh, self.segments, rounding))

    def cones(self, placed: PlacedMesh[Mesh]) -> Array:
        return np.vstack([super().cones(placed), *self.segments])

    def router(self, traffic: Traffic, hub: int, stopped: Callable[[], bool]) -> FlatRouter:
        return LinedRouter(self.places, self.segments, traffic, hub, stopped)

    def distances(self, hints: Hints) -> Array:
        return distances_by_lines(self.places, self.segments)

    def export(self, router: FlatRouter) -> Export:
        ends = self.units.outward(self.segments.reshape(-1, 3))
        lines = datasets.polydata(ends, np.arange(len(ends)).reshape(-1, 2))
        costs = (router.skeleton.cells == 0).astype(float)
        return replace(super().export(router), unit_costs=costs, annex={"existing.vtp": lines})
