"""A raster of heights or costs, of which only a window need be read."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.polygons import Polygons
from ..problem.limits import require_cells, require_pixels
from ..problem.measures import is_unstated, metres_in
from ..support.arrays import Array
from .systems import LONLAT, period, transformed


@dataclass(frozen=True, eq=False)
class Raster:
    """The centre of the pixel [i, j] is at origin + (j, i) @ steps, and is vertex i × columns + j.

    Face i × (columns − 1) + j is the square of four centres that begins there.
    """

    shape: tuple[int, int]
    origin: Array  # (2,)
    steps: Array  # (2, 2)
    reader: Callable[[slice, slice], Array]  # of some rows and columns; NaN is no data
    name: str | None = None  # of its file
    system: str | None = None
    horizontal_unit: float = 1.0  # in metres, for want of a system
    unit: str = ""  # of its values, as its source spells it
    notes: list[str] = field(default_factory=list)
    coarser: Callable[[], "Raster"] | None = None  # for one that is the same at any resolution
    is_of_bytes: bool = False  # whether its file holds a byte for each pixel, as a mask's does
    is_globe: bool = False  # whether it stands for the bare ellipsoid, and is not the user's

    @classmethod
    def of(cls, values: Array, origin: Any = (0, 0), steps: Any = (1, 1), **more: Any) -> "Raster":
        """Return the raster of an array, which may be masked, with steps along the axes."""
        values = np.ma.asarray(values)

        def read(rows: slice, columns: slice) -> Array:
            return np.ma.filled(values[rows, columns].astype(float), np.nan)

        read(slice(1), slice(1))  # which fails now, if they are no numbers
        return cls(
            values.shape, np.array(origin, float), np.diag(steps).astype(float), read, **more
        )

    @property
    def height_unit(self) -> float | None:
        """The unit of its values in metres, if it states one. Only heights have to be lengths."""
        if is_unstated(self.unit):
            return None
        if (metres := metres_in(self.unit)) is None:
            raise InputError(
                f"the values of {self.name} have the unit {self.unit!r}, which is no known length. "
                "If they are heights, state their unit, say with `gdal_edit -units ft`. If they "
                "are costs, give the raster as --cost."
            )
        return metres

    def to_map(self, pixels: Array) -> Array:
        """Return the map's coordinates of (column, row), with any height kept."""
        return np.hstack([self.origin + pixels[:, :2] @ self.steps, pixels[:, 2:]])

    def to_pixels(self, points: Array) -> Array:
        return (points[:, :2] - self.origin) @ np.linalg.inv(self.steps)

    @property
    def corners(self) -> Array:
        """(4, 2) of the area that it covers."""
        return self.to_map(np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * self.shape[::-1] - 0.5)

    @property
    def wraps(self) -> bool:
        """Whether its columns go right round the globe."""
        turn = None if self.steps[0, 1] else period(self.system)
        return turn is not None and abs(abs(self.steps[0, 0]) * self.shape[1] / turn - 1) < 1e-9

    @property
    def reaches_poles(self) -> Array:
        """(2,) whether its first row, and its last, borders on a pole, given that it wraps."""
        assert self.system is not None
        rows = np.array([-0.5, self.shape[0] - 0.5])
        borders = self.origin + rows[:, None] * self.steps[1]
        latitudes = transformed(borders, self.system, LONLAT)[:, 1]
        return ~(np.abs(latitudes) < 90 - 1e-6)

    def closed(self) -> "Raster":
        """Return a raster that all but goes round the globe as one that does.

        Its cell size may be rounded, or it may hold its first column again as its last.
        """
        turn, step = None if self.steps[0, 1] else period(self.system), abs(self.steps[0, 0])
        if turn is None or self.wraps:
            return self
        for columns in (self.shape[1], max(self.shape[1] - 1, 1)):
            exact = turn / columns
            is_rounded = any(round(exact, digits) == step for digits in range(4, 13))
            if (is_rounded and abs(step / exact - 1) < 1e-4) or abs(
                step - exact
            ) * columns < 0.01 * step:
                steps = self.steps * [[exact / step], [1]]
                origin = self.origin + (steps[0] - self.steps[0]) / 2
                return replace(self, shape=(self.shape[0], columns), origin=origin, steps=steps)
        return self

    def read(self, low: Array, high: Array) -> Array:
        """Return the pixels from the (column, row) `low` up to `high`.

        Columns count round the globe.
        """
        left, top = low.tolist()
        right, bottom = high.tolist()
        width = self.shape[1]
        turns = range(left // width * width, right, width)
        parts = [slice(max(left - k, 0), min(right - k, width)) for k in turns]
        values = np.hstack([self.reader(slice(top, bottom), part) for part in parts])
        values[values < -1e30] = np.nan  # no data, which many a file does not declare
        return values

    def loaded(self, name: str) -> "Raster":
        """Return the raster under another name, with its pixels read, so that its file may go."""
        require_pixels(math.prod(self.shape), f"{name}, which is packed and so is read whole,")
        values = self.reader(*map(slice, (0, 0), self.shape))
        return replace(self, reader=lambda rows, columns: values[rows, columns].copy(), name=name)

    def polygons(self) -> Polygons:
        """Return the squares that have a height at each corner."""
        rows, columns = self.shape
        require_cells(2 * (rows - 1) * (columns - 1), f"a raster of {rows} × {columns} heights")
        i, j = np.indices(self.shape).reshape(2, -1)
        heights = self.read(np.zeros(2, int), np.array([columns, rows])).ravel()
        heights *= (self.height_unit or self.horizontal_unit) / self.horizontal_unit
        points = self.to_map(np.column_stack([j, i, heights]))
        first = np.flatnonzero((i < rows - 1) & (j < columns - 1))
        squares = first[:, None] + np.array([0, 1, columns + 1, columns])
        if np.linalg.det(self.steps) < 0:  # keep the normals up
            squares = squares[:, [3, 2, 1, 0]]
        faces = np.flatnonzero(np.isfinite(heights)[squares].all(axis=1))
        return Polygons(points, np.full(len(faces), 4), squares[faces].ravel(), faces, len(squares))
