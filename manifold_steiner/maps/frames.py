"""The frame of a job: the map from a raster's coordinates to Cartesian metres, and back."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..support.arrays import Array, lengths
from .ellipsoid import Ellipsoid
from .systems import is_geographic, parsed, period, transformed

_TRUE = 1.1e-3  # a projection whose scale is this near to one is taken as it is, as UTM is


@dataclass(frozen=True, eq=False)
class Frame:
    """Takes a map's x, y and height in metres to Cartesian metres. This one only scales."""

    scale: Array  # (2,) metres for a unit of x and of y, in the middle of the map

    is_curved: ClassVar[bool] = False  # whether it lays the map on an ellipsoid

    @property
    def is_plain(self) -> bool:
        return bool((self.scale == 1).all())

    def to_metres(self, points: Array) -> Array:
        return points * [*self.scale, 1]

    def from_metres(self, points: Array) -> Array:
        return points / [*self.scale, 1]

    def jacobians(self, points: Array) -> Array:
        """Return (points, 3, 3) the derivatives of `to_metres`, with a column for each
        coordinate.
        """
        sizes = 1 / np.append(self.scale, 1)  # each step is about a metre long
        spans = [
            self.to_metres(points + step) - self.to_metres(points - step) for step in np.diag(sizes)
        ]
        return np.stack(spans, axis=2) / (2 * sizes)

    def axes(self, points: Array) -> Array:
        """Return (points, 3, 3) whose columns are unit vectors along the map's x, y and height."""
        jacobians = self.jacobians(points)
        return jacobians / lengths(jacobians.mT)[:, None]


@dataclass(frozen=True, eq=False)
class _CurvedFrame(Frame):
    system: str
    middle: Array  # (3,) a point of the map

    is_curved: ClassVar[bool] = True

    @cached_property
    def _datum(self) -> tuple[str, float, Ellipsoid]:
        """The system's own longitudes and latitudes, their unit in degrees, and its ellipsoid."""
        own = parsed(self.system).geodetic_crs
        shape = Ellipsoid(own.ellipsoid.semi_major_metre, own.ellipsoid.semi_minor_metre)
        return own.to_wkt(), np.degrees(own.axis_info[0].unit_conversion_factor), shape

    def _cartesian(self, points: Array) -> Array:
        angles, unit, shape = self._datum
        return shape.cartesian(transformed(points, self.system, angles) * [unit, unit, 1])

    def to_metres(self, points: Array) -> Array:
        return self._cartesian(points) - self._cartesian(self.middle[None])

    def from_metres(self, points: Array) -> Array:
        angles, unit, shape = self._datum
        found = shape.geodetic(points + self._cartesian(self.middle[None]))
        found = transformed(found / [unit, unit, 1], angles, self.system)
        found[:, 2] = found[:, 2].round(7)  # level ground comes back level
        if (turn := period(self.system)) is not None:  # a map may run on past the date line
            found[:, 0] -= turn * np.round((found[:, 0] - self.middle[0]) / turn)
        return found


def frame_of(system: str | None, unit: float, low: Array, high: Array) -> Frame:
    """Return the frame for the part of a map within a box.

    Without a system, `unit` is in metres.
    """
    if system is None:
        return Frame(np.full(2, unit))
    shares = np.array([(0.5, 0.5), (0.1, 0.1), (0.1, 0.9), (0.9, 0.1), (0.9, 0.9)])
    probes = np.pad(low + shares * (high - low), ((0, 0), (0, 1)))
    curved = _CurvedFrame(np.zeros(2), system, probes[0])
    step = 1e-3 * (high - low).max() + 1e-9
    with np.errstate(invalid="ignore"):
        ways = [
            curved.to_metres(probes + way) - curved.to_metres(probes) for way in step * np.eye(2, 3)
        ]
    scales = lengths(np.array(ways)).T / step
    if not np.isfinite(scales[0]).all():
        raise InputError(f"the map lies outside the reach of its system, {parsed(system).name}.")
    unit = parsed(system).axis_info[0].unit_conversion_factor
    # A sheared projection is true along x and y, and stretches the diagonals.
    stretches = np.linalg.svd(np.nan_to_num(np.stack(ways, axis=1)) / step, compute_uv=False)
    if not is_geographic(system) and np.abs(stretches / unit - 1).max() < _TRUE:
        return Frame(np.full(2, unit))
    return _CurvedFrame(scales[0], system, probes[0])
