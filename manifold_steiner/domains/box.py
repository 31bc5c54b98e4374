"""The plane and space, as a box around the terminals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..errors import InputError
from ..geometry.box import Box, lift
from ..geometry.insertion import insert_terminals
from ..geometry.marking import separate
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..problem.limits import require_cells
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..problem.traffic import Traffic
from ..problem.units import Units
from ..routing.flat_router import FlatRouter
from ..support.arrays import Array, lengths
from .placing import coincidences
from .protocol import Domain, Export, Request

# A margin that is no simple fraction keeps symmetric terminals off the borders of a grid's cells.
_MARGIN = {False: 0.0617, True: 0.1331}
_WIDEST = 64  # spans of the terminals; wider bounds would only add cells and rounding


@dataclass(frozen=True, eq=False)
class BoxDomain(Domain[Mesh, FlatRouter]):
    takes: ClassVar[tuple[str, ...]] = ("bounds", "resolution")
    dimension: ClassVar[int]
    resolution: ClassVar[int]  # the default
    box: Box

    @classmethod
    def place(
        cls, request: Request, terminals: Terminals, options: Options, crops: bool = True
    ) -> Self:
        dimension, points = cls.dimension, terminals.points
        if points is None or points.shape[1] < dimension:
            axes = ", ".join("xyz"[:dimension])
            raise InputError(f"terminals in the {cls.kind} need the coordinates {axes}.")
        points, notes = lift(points), []
        units, within = Units.around(points), points[:, :dimension]
        if dimension == 2 and np.ptp(points[:, 2]) > 1e-9 * units.length:
            raise InputError(
                "the terminals differ in z, so they are not in the plane: use the domain `space`."
            )
        if request.bounds is None:
            # No network gains by leaving a box that holds the terminals and all that is drawn.
            drawn = np.vstack([within, *(line[:, :dimension] for line in request.features.chains)])
            square, extent = options.scheme == "staggered", Units.around(drawn)
            sides = np.ones(dimension) if square else np.ptp(drawn, axis=0) / extent.length
            half = (sides / 2 + _MARGIN[square]) * extent.length
            corners = extent.centre + [-half, half]
        else:
            corners = _read_bounds(request.bounds, dimension)
            if (outside := ((within < corners[0]) | (within > corners[1])).any(axis=1)).any():
                place = terminals.places[outside.argmax()]
                raise InputError(f"{place}: the terminal is outside the bounds.")
            if crops and np.ptp(corners, axis=0).max() > _WIDEST * units.length:
                centre = units.centre[:dimension]
                corners = corners.clip(centre - 2 * units.length, centre + 2 * units.length)
                notes.append("bounds: meshed only near the terminals, where the best network lies")
        nodes = coincidences(units.inward(points))
        corners = np.hstack([corners, np.tile(units.centre[dimension:], (2, 1))])
        units = Units.around(corners).focused(points)
        places = units.inward(points) * (np.arange(3) < dimension)
        return cls(units, places, nodes, notes, Box(*units.inward(corners)[:, :dimension]))

    def first_mesh(self, options: Options) -> PlacedMesh[Mesh]:
        box, resolution = self.box.clear_of(self.places), options.resolution or self.resolution
        cubes = box.cells_per_side(resolution).prod(dtype=float)
        require_cells(cubes * (4 * self.dimension - 6), "the mesh")
        mesh = separate(box.triangulate(resolution), self.places)
        return PlacedMesh(*insert_terminals(mesh, self.places, box.interior(mesh.points)))

    def router(self, traffic: Traffic, hub: int, stopped: Callable[[], bool]) -> FlatRouter:
        return FlatRouter(self.places, traffic, hub, stopped)

    def _distances(self, use: Array | None) -> Array:
        return lengths(self.places[:, None] - self.places)

    def export(self, router: FlatRouter) -> Export:
        skeleton = replace(router.skeleton, points=self.units.outward(router.skeleton.points))
        return Export(skeleton, skeleton.lengths, np.ones(len(skeleton.edges)))


class PlaneDomain(BoxDomain):
    kind, dimension, resolution = "plane", 2, 8


class SpaceDomain(BoxDomain):
    kind, dimension, resolution = "space", 3, 4


def _read_bounds(bounds: Sequence[float], dimension: int) -> Array:
    try:
        corners = np.array(bounds, float).reshape(dimension, 2).T
    except (TypeError, ValueError):
        corners = np.full((2, 1), np.nan)
    if not (np.isfinite(corners).all() and (corners[0] < corners[1]).all()):
        order = " ".join(f"{axis}min {axis}max" for axis in "xyz"[:dimension])
        raise InputError(
            f"bounds must be the finite numbers {order}, each minimum below its maximum."
        )
    return corners
