"""The part of a map that can matter: a box of pixels round the sites.

The proof takes all that lies outside it as free ground, so the bound holds for the whole map. That
costs it nothing if no way between two terminals gains by going out and coming back.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..errors import InputError
from ..geometry.editing.slope_cost import SlopeCost
from ..geometry.figures import Features
from ..problem.limits import TooLargeError
from ..problem.terminals import Terminals
from ..support.arrays import Array, Sparse
from .frames import Frame, frame_of
from .layers import Layers, Values
from .longitudes import on_one_turn
from .raster import Raster
from .sites import sites_on

_MARGINS = 0.6, 0.3, 0.1, 0.0  # in spans of the sites; the first that fits in memory is taken
_LEAST_MARGIN = 8  # pixels
_NEARLY_ALL = 0.7  # of the map: then the rest is read too


@dataclass(frozen=True, eq=False)
class Survey:
    """A map with the terminals and the features on it, all on one turn of the globe."""

    layers: Layers
    features: Features
    table: Terminals
    require_room: Callable[[int], None]  # raises `TooLargeError` for too many pixels
    slope_cost: SlopeCost | None = None
    widening: float = 1.0  # of the margins that are tried first

    @classmethod
    def of(
        cls, layers: Layers, features: Features, table: Terminals, room: Callable[[int], None]
    ) -> "Survey":
        table, features = on_one_turn(table, features, layers.grid)
        if features.lines and not any(_may_cross(layers.grid, line) for line in features.lines):
            raise InputError("every existing line is off the map. Check their coordinate system.")
        return cls(layers, features, table, room)

    @cached_property
    def sites(self) -> Array:
        """(terminals, 2) in the map's coordinates."""
        return sites_on(self.layers.numbered_grid, self.table)

    @cached_property
    def span(self) -> tuple[Array, Array]:
        """The first (column, row) of the box round the sites, and those after its last."""
        grid, regions = self.layers.grid, self.features.regions.values()
        chains = [chain[:, :2] for region in regions for chain in region.chains]
        pixels, size = grid.to_pixels(np.vstack([self.sites, *chains])), np.array(grid.shape[::-1])
        clipped = slice(1, 2) if grid.wraps else slice(2)  # columns run on round the globe
        pixels[:, clipped] = pixels[:, clipped].clip(0, size[clipped] - 1)
        return np.floor(pixels.min(axis=0) + 0.5), np.floor(pixels.max(axis=0) + 1.5)

    def first_extent(self) -> "Extent":
        """Return the widest usual extent that there is room for, or raise `TooLargeError`."""
        low, high = self.span
        for share in _MARGINS:
            extent = Extent(self, self.widening * share * (high - low).max() + _LEAST_MARGIN)
            if (misfit := extent.misfit) is None:
                return extent
        columns, rows = (high - low).astype(int)
        raise TooLargeError(
            f"the sites span {columns:,} × {rows:,} pixels, which is too many: resample the map, "
            f"say with gdalwarp -tr. Otherwise {misfit}"
        )


@dataclass(frozen=True, eq=False)
class Extent:
    survey: Survey
    margin: float  # in pixels, round the sites

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """Its first (column, row), and those after its last."""
        grid, (low, high) = self.survey.layers.grid, self.survey.span
        size = np.array(grid.shape[::-1])
        first = np.floor(low - self.margin).astype(int)
        last = np.ceil(high + self.margin).astype(int)
        if grid.wraps:
            excess = max(last[0] - first[0] - size[0], 0)
            first[0], last[0] = first[0] + excess // 2, last[0] - excess + excess // 2
            first[1], last[1] = max(first[1], 0), min(last[1], size[1])
            return first, last
        first, last = first.clip(0), np.minimum(last, size)
        if (last - first).prod() > _NEARLY_ALL * size.prod() and self._misfit(size) is None:
            return 0 * size, size
        return first, last

    @property
    def size(self) -> Array:
        """(2,) its columns and rows."""
        return self.box[1] - self.box[0]

    @property
    def misfit(self) -> TooLargeError | None:
        """Why there is no room for it, if there is none."""
        return self._misfit(self.size)

    def _misfit(self, size: Array) -> TooLargeError | None:
        try:
            self.survey.require_room(int(size.prod()))
        except TooLargeError as error:
            return error
        return None

    @property
    def inner_sides(self) -> Array:
        """(2, 2) whether the map goes on before its first, and after its last, column and row."""
        grid, (low, high) = self.survey.layers.grid, self.box
        inner = np.array([low > 0, high < grid.shape[::-1]])
        if grid.wraps:  # there is more to the east and the west, and beyond a pole
            inner[:, 0] = True
            inner[:, 1] |= grid.reaches_poles
        return inner

    @property
    def notes(self) -> list[str]:
        if not self.inner_sides.any() or self.survey.layers.grid.name is None:
            return []
        columns, rows = self.size
        return [
            f"map: read {columns:,} × {rows:,} pixels round the sites; the bound holds for all "
            "of it"
        ]

    @cached_property
    def values(self) -> Values:
        return self.survey.layers.read(*self.box)

    def frame_round(self, points: Array) -> Frame:
        """Return the frame for some points in the map's coordinates."""
        grid, low, high = self.survey.layers.grid, points.min(axis=0), points.max(axis=0)
        return frame_of(grid.system, grid.horizontal_unit, low[:2], high[:2])

    def wider(self) -> "Extent | None":
        """Return the next extent to try, or None if there is no room for one, or no use."""
        survey, grid = self.survey, self.survey.layers.grid
        wider = Extent(survey, 2 * self.margin)
        if wider.misfit or wider.margin > 2 * max(grid.shape):
            return None
        if grid.coarser is None:
            return wider
        layers = replace(survey.layers, costs=grid.coarser())
        return replace(survey, layers=layers, widening=2 * survey.widening).first_extent()


def _may_cross(grid: Raster, line: Array) -> bool:
    """Return whether the box round a line meets the map."""
    low, high = line[:, :2].min(axis=0), line[:, :2].max(axis=0)
    meet = (low <= grid.corners.max(axis=0)) & (high >= grid.corners.min(axis=0))
    return grid.wraps or bool(meet.all())


def gains_nothing_outside(links: Sparse, terminals: Array, exits: Array) -> bool:
    """Return whether, in a graph, the ways from a few terminals to all the others are cheaper than
    going to the nearest of some exits, and coming back from any other.
    """
    to_exit = np.full(len(terminals), np.inf)
    if len(exits):
        to_exit = dijkstra(links, False, exits, min_only=True)[terminals]
    for hub in {*np.argsort(to_exit)[:3].tolist()}:
        inside = dijkstra(links, False, terminals[hub])[terminals]
        if (inside > (to_exit + to_exit[hub]) * 1.001).any():
            return False
    return True
