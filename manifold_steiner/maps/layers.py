"""The heights and the costs of a map, as triangles on any window of it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..geometry.box import lift
from ..geometry.mesh import Mesh
from ..problem.limits import require_cells
from ..support.arrays import Array, as_costs
from . import systems
from .longitudes import on_own_turn
from .raster import Raster
from .regridding import are_in_one_system, are_nested, heights_for
from .tiles import close_voids, flat_tiles, terrain_tiles

_STEEP = 20  # times its extent: no relief is that high, unless the extent is in degrees
_STRIP = 2_000_000  # pixels that are read at once
_REGRIDDED = "cost: the raster is on another grid, and the ground is interpolated on its pixels"
_WARPED = (
    "cost: the raster is on another grid, in another system or at an angle, so the borders of its "
    "pixels are followed to within a quarter of one"
)


class Values(NamedTuple):
    """The pixels of a window."""

    low: Array  # the column and the row of its first one
    costs: Array  # (rows, columns); infinite where no network may go
    heights: Array | None  # in metres; NaN where there are none


@dataclass(frozen=True, eq=False)
class Layers:
    heights: Raster | None
    costs: Raster | None  # of pixels, on any grid
    squares: Array | None  # (faces,) costs of the squares between the centres
    notes: list[str]
    given_heights: Raster | None = None  # the user's, if `heights` are on a finer grid

    @classmethod
    def of(cls, heights: Raster | None, cost: Any) -> "Layers":
        """Return the layers for the arguments `domain` and `cost`.

        Without heights, the cost is a raster.
        """
        notes = [
            note for each in (heights, cost) if isinstance(each, Raster) for note in each.notes
        ]
        if heights is None or cost is None:
            return cls(heights, cost, None, notes)
        if isinstance(cost, Raster):
            finer = heights_for(cost, heights)
            if not are_nested(finer, cost):
                notes.append(_WARPED)
            elif finer is not heights:
                notes.append(_REGRIDDED)
            return cls(finer, cost, None, notes, None if finer is heights else heights)
        values, (rows, columns) = as_costs(cost), heights.shape
        if values.shape in ((), (rows, columns), (rows * columns,), (rows * columns, 1)):
            pixels = np.broadcast_to(
                values.reshape(heights.shape if values.ndim else ()), heights.shape
            )
            if np.isnan(values).any():
                known = np.isfinite(heights.read(np.zeros(2, int), np.array([columns, rows])))
                for row, column in np.argwhere(np.isnan(pixels) & known)[:1]:
                    raise InputError(
                        f"the cost is NaN at the pixel [{row}, {column}]: mask it, or make it "
                        "infinite, for no-go."
                    )
            own = replace(heights, reader=Raster.of(pixels).reader, name=None, is_of_bytes=False)
            return cls(heights, own, None, notes)
        count = (rows - 1) * (columns - 1)
        if values.shape not in ((rows - 1, columns - 1), (count,), (count, 1)):
            turned = ", which is their transpose" if values.shape == (columns, rows) else ""
            raise InputError(
                f"the cost has shape {values.shape}{turned}. It needs the shape of the heights, "
                f"{heights.shape}, or one number for each of the {count} faces between them."
            )
        return cls(heights, None, values.ravel(), notes)

    @property
    def grid(self) -> Raster:
        grid = self.heights or self.costs
        assert grid is not None
        return grid

    @property
    def is_resampled(self) -> bool:
        """Whether a border between two costs may run through a pixel of the grid."""
        return self.costs is not None and not are_nested(self.grid, self.costs)

    @property
    def numbered_grid(self) -> Raster:
        """The raster that the user's numbers of vertices and faces refer to."""
        return self.given_heights or self.grid

    @property
    def face_count(self) -> int:
        """The number of faces: pixels of a cost raster, or squares between the heights."""
        rows, columns = self.numbered_grid.shape
        return rows * columns if self.heights is None else (rows - 1) * (columns - 1)

    @property
    def is_mirrored(self) -> bool:
        """Whether the rows and columns turn the other way than x and y do, as when north is up."""
        return bool(np.linalg.det(self.grid.steps) < 0)

    def read(self, low: Array, high: Array) -> Values:
        """Return the pixels from the (column, row) `low` up to `high`, read a strip at a time."""
        columns, rows = (high - low).tolist()
        costs = np.empty((rows, columns))
        heights = None if self.heights is None else np.empty((rows, columns))
        is_covered, step = False, max(_STRIP // columns, 1)
        for top in range(0, rows, step):
            first, last = low + [0, top], np.minimum(low + [columns, top + step], high)
            found = self._pixel_costs(first, last)
            is_covered |= found is not None
            costs[top : top + step] = np.inf if found is None else found
            if heights is not None:
                heights[top : top + step] = self.grid.read(first, last)
        if not is_covered:
            name = self.costs and self.costs.name
            raise InputError(f"the cost raster {name} does not cover the sites' surroundings.")
        if self.costs is not None and self.costs.is_of_bytes:
            _require_no_mask(costs, self.costs)
        if heights is not None:
            _to_metres(heights, self.grid)
            close_voids(heights, costs)
        return Values(low, costs, heights)

    def faces_at(self, rows: Array, columns: Array) -> Array:
        """Return the face of each pixel; with heights, the square that ends at its centre."""
        height, width = self.numbered_grid.shape
        if self.given_heights is not None:
            middles = self.grid.to_map(np.column_stack([columns, rows]) - 0.5)
            columns, rows = np.ceil(self.given_heights.to_pixels(middles)).astype(np.int64).T
        if self.heights is None:
            return rows * width + columns % width
        columns = (columns - 1) % width if self.grid.wraps else columns - 1
        return (rows - 1).clip(0, max(height - 2, 0)) * (width - 1) + columns.clip(
            0, max(width - 2, 0)
        )

    def tiles(self, values: Values, pixels: Array | None = None) -> Mesh:
        """Return the triangles of all the pixels that were read, or of some, by flat index."""
        low, costs, heights = values
        if heights is None:
            mesh = flat_tiles(costs, pixels)
        else:
            if pixels is None:
                changes = np.count_nonzero(costs[1:, 1:] != costs[:-1, :-1])
                cells = 2 * np.isfinite(heights).sum() + 6 * changes
                require_cells(cells, "the map round the sites")
            mesh = terrain_tiles(heights, costs, self.is_mirrored, pixels)
        rows, columns = np.divmod(mesh.origin, costs.shape[1] + (heights is not None))
        faces = self.faces_at(rows + low[1], columns + low[0])
        cost = mesh.cost
        if self.squares is not None:
            if not (self.squares[faces] >= 0).all():
                face = faces[(self.squares[faces] >= 0).argmin()]
                raise InputError(
                    f"the cost is {self.squares[face]} at face {face}: it must not be negative or "
                    "NaN."
                )
            cost = np.where(np.isfinite(cost), self.squares[faces], np.inf)
        return Mesh(self.grid.to_map(mesh.points + np.append(low, 0)), mesh.cells, faces, cost)

    def is_void(self, pixel: Array) -> bool:
        """Return whether there is no data at a (column, row)."""
        return bool(np.isnan(self.grid.read(pixel, pixel + 1)).all())

    def _pixel_costs(self, low: Array, high: Array) -> Array | None:
        """Return the cost of each pixel, or None if they all lie beyond the cost raster."""
        if self.costs is None:
            return np.ones((high - low)[::-1])
        is_aligned = _is_aligned(self.grid, self.costs)
        values = (
            self.costs.read(low, high) if is_aligned else _sampled(self.costs, self.grid, low, high)
        )
        if values is None:
            return None
        if (values < 0).any():
            row, column = np.argwhere(values < 0)[0]
            x, y = self.grid.to_map((low + [column, row])[None])[0]
            raise InputError(
                f"the cost is {values[row, column]:g} at ({x:.9g}, {y:.9g}), and must not be "
                "negative. If that means no data, the raster has to say so."
            )
        return np.where(np.isnan(values), np.inf, values)


def _require_no_mask(costs: Array, raster: Raster) -> None:
    """Raise `InputError` if a raster of bytes has zeros, and otherwise only ones or 255s."""
    is_zero, is_one = costs == 0, (costs == 1) | (costs == 255)
    if is_zero.any() and is_one.any() and (is_zero | is_one | np.isinf(costs)).all():
        raise InputError(
            f"{raster.name} is a mask of bytes. As a cost, 0 would be free; but it may "
            "mean no-go. For no-go, declare it as no data (gdal_edit -a_nodata 0). For free, save "
            "the raster as floats."
        )


def _to_metres(heights: Array, raster: Raster) -> None:
    """Convert a raster's heights in place. Raises `InputError` if its x and y look like degrees."""
    heights[np.abs(heights) > 1e30] = np.nan
    extent = np.ptp(raster.corners, axis=0).max()
    corners = np.abs(raster.corners).max(axis=0)
    relief = np.fmax.reduce(heights, axis=None) - np.fmin.reduce(heights, axis=None)
    like_degrees = relief > _STEEP * extent and (corners <= [360, 90]).all()
    if like_degrees and raster.name and raster.system is None:
        raise InputError(
            f"{raster.name} is {extent:.3g} wide and {relief:.3g} high, so its x and y look "
            "like degrees, but it names no coordinate system. Give one with --crs, such as "
            "EPSG:4326."
        )
    heights *= _height_unit(raster)


def _height_unit(raster: Raster) -> float:
    """Return the unit of height in metres: the stated one, or that of the projection, or one."""
    if raster.height_unit is not None or raster.system is None:
        return raster.height_unit or raster.horizontal_unit
    axes = systems.parsed(raster.system).axis_info
    if len(axes) > 2 or not systems.is_geographic(raster.system):
        return float(axes[-1].unit_conversion_factor)
    return 1.0


def _is_aligned(grid: Raster, other: Raster) -> bool:
    shift = np.abs(grid.to_pixels(other.corners) - grid.to_pixels(grid.corners)).max()
    return grid.shape == other.shape and shift <= 1e-3 and are_in_one_system(grid, other)


def _sampled(costs: Raster, grid: Raster, low: Array, high: Array) -> Array | None:
    """Return the value of a raster at the centres of another's pixels; None if it holds none."""
    rows, columns = np.mgrid[low[1] : high[1], low[0] : high[0]]
    centres = grid.to_map(np.column_stack([columns.ravel(), rows.ravel()]))
    if grid.system is not None and costs.system is not None:
        centres = systems.transformed(centres, grid.system, costs.system)
    with np.errstate(invalid="ignore"):
        pixels = np.floor(costs.to_pixels(on_own_turn(costs, lift(centres))) + 0.5)
    known = ((pixels >= 0) & (pixels < costs.shape[::-1])).all(axis=1)
    values = np.full(len(pixels), np.nan)
    if not known.any():
        return None
    pixels = pixels[known].astype(np.int64)
    first, last = pixels.min(axis=0), pixels.max(axis=0) + 1
    require_cells((last - first).prod() / 20, f"the part of {costs.name} that is needed")
    values[known] = costs.read(first, last)[tuple((pixels - first).T[::-1])]
    return values.reshape(rows.shape)
