"""A map: a raster of heights, a raster of costs, or both."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..errors import InputError
from ..geometry.figures import Figure
from ..geometry.mesh import Mesh
from ..geometry.systems import LONLAT, Frame, is_geographic
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..readers.raster import Raster
from ..routing.skeleton import Skeleton, one_way
from ..routing.surface_router import SurfaceRouter
from ..support import datasets
from ..support.arrays import Array
from .features import Features
from .layers import Layers
from .protocol import Export, Request
from .surface import SurfaceDomain
from .window import surroundings

_PIXELS_PER_SPAN = 24  # on the bare ellipsoid
_COARSEST = 0.5  # degrees: a chord is then within 1e-5 of its arc


@dataclass(frozen=True, eq=False)
class MapDomain(SurfaceDomain):
    """It works in Cartesian metres, and delivers in the map's own coordinates."""

    takes: ClassVar[tuple[str, ...]] = ("cost", "existing", "zones")
    frame: Frame
    in_metres: bool  # whether its unit is known

    @classmethod
    def place(cls, request: Request, terminals: Terminals, options: Options) -> Self:
        heights, cost, features = request.read, request.cost, request.features
        if not isinstance(heights, Raster):
            heights, cost = None, cost if isinstance(cost, Raster) else _globe(terminals, cost)
        layers = Layers.of(heights, cost)
        grid = layers.grid
        if grid.system is not None and is_geographic(grid.system) and terminals.points is not None:
            terminals, features = _one_side(terminals, features, grid)
        if features.lines and not any(_may_cross(grid, line) for line in features.lines):
            raise InputError("every existing line is off the map. Check their coordinate system.")
        ground, points, frame = surroundings(layers, features, terminals, options.memory)
        return cls.on(
            ground, points, terminals, frame, grid.system is not None or not frame.is_plain
        )

    @cached_property
    def _plan(self) -> Mesh:
        """The surface in the map's coordinates."""
        surface = self.surface.in_units(self.units)
        return replace(surface, points=self.frame.from_metres(surface.points))

    def _images(self, nodes: Array, cells: Array, points: Array) -> Array:
        """Of the points, on `_plan`. Each of the `nodes` lies in the given cell of the surface."""
        homes = np.full(len(points), -1)
        homes[nodes] = cells[:, None]
        images = self.frame.from_metres(self.units.outward(points))
        (known,) = np.nonzero(homes >= 0)
        weights = self.surface.barycentric(homes[known], points[known])
        images[known] = self._plan.position(homes[known], weights)
        return images

    def describe(self, point: Array) -> str:
        x, y, _ = self.frame.from_metres(self.units.outward(point[None]))[0]
        return f"({x:.9g}, {y:.9g})"

    def shown(self, mesh: Mesh) -> Mesh:
        """Scaled to about metres, which `outward` undoes."""
        if self.frame.is_plain:
            return mesh
        images = self.frame.from_metres(self.units.outward(mesh.points)) * [*self.frame.scale, 1]
        return replace(mesh, points=images / self.units.length)

    def outward(self, points: Array) -> Array:
        if self.frame.is_plain:
            return self.units.outward(points)
        return points * self.units.length / [*self.frame.scale, 1]

    def _exported(self, skeleton: Skeleton, router: SurfaceRouter) -> Export:
        export = super()._exported(skeleton, router)
        details: dict[str, Any] = {
            "map": {"scale": self.frame.scale.tolist(), "metres": self.in_metres}
        }
        if self.frame.is_plain:
            return replace(export, details=details)
        route = one_way(skeleton, router.traffic)
        model = datasets.polydata(self.units.outward(route.points), route.edges, face=route.cells)
        chart, cells = export.ground.copy(), route.cells
        chart.cell_data["face"], export.ground.points = np.arange(chart.n_cells), self._plan.points
        return replace(
            export,
            skeleton=replace(route, points=self._images(route.edges, cells, route.points)),
            lengths=route.lengths * self.units.length,
            unit_costs=self._plan.cost[cells],
            faces=self.surface.origin[cells],
            details=details,
            annex={"chart.vtp": chart, "route.vtp": model},
        )


def _may_cross(grid: Raster, line: Array) -> bool:
    """Whether their boxes meet."""
    low, high = line[:, :2].min(axis=0), line[:, :2].max(axis=0)
    meet = (low <= grid.corners.max(axis=0)) & (high >= grid.corners.min(axis=0))
    return grid.wraps or bool(meet.all())


def _turned(longitudes: Array, middle: float) -> Array:
    return -360 * np.round((longitudes - middle) / 360)


def _middle(longitudes: Array) -> float:
    """Opposite the widest gap between them."""
    ordered = np.sort(longitudes % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return float((ordered[gaps.argmax()] + gaps.max() / 2) % 360 - 180)


def _one_side(table: Terminals, features: Features, grid: Raster) -> tuple[Terminals, Features]:
    """With longitudes that run on through the date line, as the map's do."""
    assert table.points is not None
    middle = _middle(table.points[:, 0]) if grid.wraps else grid.corners[:, 0].mean()

    def moved(chain: Array) -> Array:
        goes_round = np.abs(np.diff(chain[:, 0])).max(initial=0) >= 360
        east = chain[:, 0] if goes_round else np.unwrap(chain[:, 0], period=360)
        return np.column_stack([east + _turned(east.mean(), middle), chain[:, 1:]])

    points = np.vstack([moved(point[None]) for point in table.points])
    zones = [(zone.mapped(moved), factor) for zone, factor in features.zones]
    regions: dict[int, Figure] = {
        row: figure.mapped(moved) for row, figure in features.regions.items()
    }
    features = replace(features, zones=zones, lines=[*map(moved, features.lines)], regions=regions)
    return replace(table, points=points), features


def _globe(table: Terminals, cost: Any) -> Raster:
    """The ellipsoid as a raster of one cost, with pixels that suit the terminals."""
    if cost is not None or table.points is None:
        raise InputError(
            "on `earth`, terminals are longitudes and latitudes, and a cost is a raster."
        )
    east, north = table.points[:, :2].T
    span = max(np.ptp(east + _turned(east, _middle(east))), np.ptp(north), 1e-5)
    rows = round(180 / min(span / _PIXELS_PER_SPAN, _COARSEST))
    step = 180 / rows

    def read(rows: slice, columns: slice) -> Array:
        return np.ones((rows.stop - rows.start, columns.stop - columns.start))

    origin = np.array([-180, -90]) + step / 2
    return Raster((rows, 2 * rows), origin, step * np.eye(2), read, system=LONLAT)
