"""Ground whose heights and costs are pixels."""

import warnings
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..saved import Array
from .files import UncheckedError, library
from .ground import Ground
from .layers import moved, system_of, turns

SUFFIXES = ".tif", ".tiff", ".asc", ".dem", ".nc", ".vrt", ".img", ".hgt", ".bil", ".jp2"
_DRIVERS = ["GTiff", "AAIGrid", "USGSDEM", "netCDF", "HFA", "SRTMHGT", "EHdr", "JP2OpenJPEG"]
_METRES = {"m": 1.0, "meter": 1.0, "cm": 0.01, "centimeter": 0.01, "dm": 0.1, "decimeter": 0.1}
_METRES |= {"mm": 1e-3, "millimeter": 1e-3, "km": 1e3, "kilometer": 1e3, "ft": 0.3048}
_METRES |= {"foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937}
_ON_A_CENTRE = 1e-6  # pixels


def _local_unit(stated: Any) -> float:
    """Return the unit of a system that is not tied to a globe, in metres."""
    return float(library("pyproj").CRS(stated.to_wkt()).axis_info[0].unit_conversion_factor)


def _needs_conventions(file: Any) -> bool:
    """Return whether a NetCDF grid has depths, more kinds of no data, or axes not in metres."""
    own, tags = file.tags(1), file.tags()
    fills = {own[name] for name in ("missing_value", "_FillValue") if name in own}
    units = {unit for name, unit in tags.items() if name.endswith("#units")} - {own.get("units")}
    is_scaled = not file.crs and any(_METRES.get(unit.removesuffix("s"), 1) != 1 for unit in units)
    return is_scaled or len(fills) > 1 or bool({"valid_min", "valid_max", "positive"} & {*own})


class Band:
    """The first band of a file."""

    def __init__(self, path: Path, unsaid: Any) -> None:
        self._path = path
        with self._opened() as file:
            self.system = system_of(file.crs and file.crs.to_wkt())
            self.affine = np.reshape(file.transform, (3, 3))[:2]
            self._size = np.array(file.shape[::-1])
            self._scale, self._offset, self._unit = file.scales[0], file.offsets[0], file.units[0]
            if self.system is None and file.crs and _local_unit(file.crs) != 1:
                raise UncheckedError(f"{path.name} has a local system that is not in metres")
            if self.system is None and "degree" in str(file.tags()).lower():  # as CF marks its axes
                unsaid = unsaid or system_of("EPSG:4326")
            if file.driver == "netCDF" and _needs_conventions(file):
                raise UncheckedError(f"{path.name} has CF attributes that GDAL does not act on")
        self.system = self.system or unsaid
        self.pixel = float(np.linalg.norm(self.affine[:, :2], axis=0).min())

    def _opened(self) -> Any:
        rasterio = library("rasterio")
        # Such a file may have GDAL open any other, or a server.
        beside = [file for file in self._path.parent.iterdir() if file.stem == self._path.name]
        if self._path.suffix.lower() == ".vrt" or any(
            file.suffix.lower() == ".msk" for file in beside
        ):
            raise UncheckedError(f"{self._path.name} takes its pixels or its mask from other files")
        try:
            with warnings.catch_warnings(action="ignore"):
                return rasterio.io.DatasetReader(str(self._path), driver=_DRIVERS)
        except rasterio.errors.RasterioIOError:
            raise UncheckedError(f"GDAL cannot read {self._path.name}") from None

    @property
    def metres(self) -> float:
        """The length of the unit of its values, where those are heights."""
        if self._unit:
            name = self._unit.lower().replace("metre", "meter").removesuffix("s")
            if name not in _METRES:
                raise UncheckedError(f"the heights' unit {self._unit!r} is not a common one")
            return _METRES[name]
        is_metric = self.system is None or self.system.is_geographic
        return 1.0 if is_metric else float(self.system.axis_info[-1].unit_conversion_factor)

    def pixels(self, points: Array, system: Any) -> Array:
        """Return each point's column and row, with the pixels' corners at whole numbers."""
        own = moved(points, system, self.system) - self.affine[:, 2]
        inverse = np.linalg.inv(self.affine[:, :2]).T
        each_turn = np.array([(own + [turn, 0]) @ inverse for turn in turns(self.system)])
        nearest = np.abs(each_turn[..., 0] - self._size[0] / 2).argmin(axis=0)
        return each_turn[nearest, np.arange(len(points))]

    def is_parallel_to(self, other: "Band") -> bool:
        """Return whether the two have their columns and rows along the same lines."""
        steps = np.linalg.solve(self.affine[:, :2], other.affine[:, :2])
        is_upright = np.abs(steps).min(axis=0).max() < 1e-9 * np.abs(steps).max()
        return is_upright and (self.system == other.system or not (self.system and other.system))

    def is_nested_in(self, other: "Band") -> bool:
        """Return whether each of its pixels lies within one of the other's."""
        corners = np.array([(0, 0), (1, 1)]) @ other.affine[:, :2].T + other.affine[:, 2]
        pixels = self.pixels(corners, self.system)
        return bool(np.abs(pixels - pixels.round()).max() < 1e-3)

    def centres(self, pixels: Array) -> Array:
        """Return the x and y of the centre of the pixel that each place is in."""
        return (np.floor(pixels) + 0.5) @ self.affine[:, :2].T + self.affine[:, 2]

    @property
    def is_nearly_a_turn(self) -> bool:
        """Whether its columns go round the globe, but for the rounding of their width."""
        turn, width = max(turns(self.system)), abs(self.affine[0, 0])
        errors = np.abs((self._size[0] - np.arange(2)) * width - turn)
        return bool(turn and 1e-4 * width < errors.min() < 1e-3 * turn)

    def values(self, pixels: Array) -> Array:
        """Return the value of the pixel that each place is in; NaN off the map or on no data."""
        values = np.full(len(pixels), np.nan)
        inside = ((pixels >= 0) & (pixels < self._size)).all(axis=1)
        if inside.any():
            columns, rows = pixels[inside].astype(int).T
            window = (rows.min(), rows.max() + 1), (columns.min(), columns.max() + 1)
            with self._opened() as file:
                block = file.read(1, window=window, masked=True)
            found = block[rows - rows.min(), columns - columns.min()]
            values[inside] = found.astype(float).filled(np.nan)
        return values * self._scale + self._offset


@dataclass
class RasterGround(Ground):
    heights: Band | None
    friction: Band | None

    @property
    def is_endless(self) -> bool:
        return False

    @property
    def is_regridded(self) -> bool:
        """Whether the costs change within the pixels of the heights."""
        return bool(self.heights and self.friction and not self.heights.is_nested_in(self.friction))

    def costs(self, points: Array) -> Array:
        if self.heights and self.friction and not self.heights.is_parallel_to(self.friction):
            raise UncheckedError("the costs are in another system than the heights, or at an angle")
        costs = np.ones(len(points))
        if self.heights is not None:
            pixels = self.heights.pixels(points, self.system)
            costs[np.isnan(self.heights.values(pixels))] = np.inf
        if self.friction is not None:
            costs += self.friction.values(self.friction.pixels(points, self.system)) - 1
        return np.where(np.isnan(costs), np.inf, costs)

    def holds(self, points: Array) -> Array:
        """Return whether each height is within those of the centres round it."""
        if self.heights is None:
            return np.abs(points[:, 2]) < 1e-3
        pixels = self.heights.pixels(points, self.system)
        half = 0.5 - _ON_A_CENTRE
        # Heights that were interpolated on the costs' grid come from the next centres too.
        steps = (-1.5, -half, half, 1.5) if self.is_regridded else (-half, half)
        around = [self.heights.values(pixels + step) for step in product(steps, repeat=2)]
        heights = self.heights.metres * np.array(around)
        low, high = np.fmin.reduce(heights), np.fmax.reduce(heights)
        slack = 1e-2 + 1e-5 * np.abs(high)
        return ~((points[:, 2] < low - slack) | (points[:, 2] > high + slack))

    def reach(self, points: Array) -> float:
        pixel = min(band.pixel for band in (self.heights, self.friction) if band is not None)
        return min(super().reach(points), pixel / 20)
