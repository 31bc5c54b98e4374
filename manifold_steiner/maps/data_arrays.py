"""A raster as xarray holds it, such as one from rioxarray. Neither package is imported."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..problem.measures import metres_in
from ..support.arrays import Array
from .raster import Raster
from .systems import LONLAT

_NAMES = ("x", "lon", "longitude", "easting"), ("y", "lat", "latitude", "northing")
_EVEN = 1e-2  # of a pixel: coordinates in single precision stray so far from an even grid


def is_data_array(value: object) -> bool:
    return all(hasattr(value, name) for name in ("dims", "coords", "attrs", "isel"))


def _axes(array: Any) -> list[str]:
    """Return the dimensions that are named as x and as y are."""
    return [name for names in _NAMES for name in array.dims if str(name).lower() in names]


def has_axes(array: Any) -> bool:
    """Return whether it says where its pixels are."""
    is_placed = all(name in array.coords for name in _axes(array)) or _system(array) is not None
    return len(_axes(array)) == 2 and is_placed


def from_data_array(array: Any) -> Raster:
    """Return the raster, of which only the windows that are needed are loaded."""
    if hasattr(array, "data_vars"):
        raise InputError(
            f"choose one variable of the dataset: {', '.join(map(str, array.data_vars))}."
        )
    if not has_axes(array):
        raise InputError(
            f"the array has the dimensions {array.dims}, and needs coordinates along x and y, or "
            "along lon and lat. For bare heights, give its `values`."
        )
    x, y = _axes(array)
    others = [name for name in array.dims if name not in (x, y)]
    for name in others:
        if array.sizes[name] > 1:
            raise InputError(
                f"the array has {array.sizes[name]} values of {name}, which could each be meant. "
                f"Choose one, as with array.isel({name}=0)."
            )
    band, attributes = array.isel(dict.fromkeys(others, 0)).transpose(y, x), array.attrs
    voids = [
        attributes[name] for name in ("_FillValue", "missing_value", "nodata") if name in attributes
    ]

    def read(rows: slice, columns: slice) -> Array:
        packed = np.asarray(band[rows, columns].values)
        values = np.where(
            np.isin(packed, np.array(voids, packed.dtype)), np.nan, packed.astype(float)
        )
        return values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)

    system = _system(array) or (LONLAT if str(x).lower() in _NAMES[0][1:3] else None)
    across = (
        None if system or x not in band.coords else metres_in(str(band[x].attrs.get("units", "")))
    )
    return Raster(
        band.shape,
        *_grid(band, x, y),
        read,
        name="the array",
        system=system,
        horizontal_unit=across or 1.0,
        unit=str(attributes.get("units", "")),
        is_of_bytes=band.dtype.itemsize == 1,
    )


def _system(array: Any) -> str | None:
    """Return the system that rioxarray, or CF's grid mapping, gives the array."""
    stated = [each.attrs["crs_wkt"] for each in array.coords.values() if "crs_wkt" in each.attrs]
    return str(stated[0]) if stated else None


def _grid(band: Any, x: str, y: str) -> tuple[Array, Array]:
    """Return the centre of the first pixel, and the steps of one column and of one row."""
    if not all(name in band.coords and band.sizes[name] > 1 for name in (x, y)):
        if not hasattr(band, "rio"):
            raise InputError("the array needs two or more coordinates along both x and y.")
        a, b, west, c, d, north = band.rio.transform()[:6]  # of a grid that is turned, or one strip
        steps = np.array([[a, c], [b, d]])
        return np.array([west, north]) + steps.sum(axis=0) / 2, steps
    origin, sizes = [], []
    for name in (x, y):
        centres = np.asarray(band[name].values, float)
        even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
        if not np.abs(centres - even).max() < _EVEN * abs(step):
            raise InputError(
                f"the array's {name} is not evenly spaced: resample it to an even grid."
            )
        origin.append(centres[0])
        sizes.append(step)
    return np.array(origin), np.diag(sizes)
