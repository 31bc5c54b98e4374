"""Any raster that GDAL reads, through rasterio."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.arrays import Array
from ..support.extras import from_extra
from .netcdf import Attributes
from .raster import Raster
from .systems import LONLAT

SUFFIXES = ".tif .tiff .vrt .img .hgt .bil .flt .adf .sdat .rst .grd .nc .jp2 .dt0 .dt1 .dt2 .gpkg"
_METRES = {"m": 1.0, "cm": 0.01, "dm": 0.1, "mm": 0.001, "km": 1000.0}
_METRES |= {
    prefix + metre: size
    for prefix, size in (("", 1.0), ("deci", 0.1), ("centi", 0.01), ("milli", 1e-3), ("kilo", 1e3))
    for metre in ("metre", "meter")
}
_METRES |= dict.fromkeys(("ft", "foot", "feet", "international foot", "international feet"), 0.3048)
_METRES |= dict.fromkeys(
    ("us survey foot", "us survey feet", "us ft", "ftus", "foot us"), 1200 / 3937
)
_METRES |= {"in": 0.0254, "inch": 0.0254, "inches": 0.0254, "yd": 0.9144, "yard": 0.9144}
_METRES |= {"fathom": 1.8288}


@contextmanager
def _opened(path: Path | str) -> Iterator[Any]:
    rasterio = from_extra("rasterio", "geo", f"reading {path}")
    try:
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning),
            rasterio.open(path) as file,
        ):
            yield file
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"GDAL cannot read {path} as a raster: {error.__cause__ or error}"
        ) from error


def _is_located_otherwise(file: Any) -> bool:
    """Return whether axes, arrays of coordinates or control points say where its pixels are."""
    return bool(Attributes.of(file).x_axis or file.tags(ns="GEOLOCATION") or file.gcps[0])


def _system(file: Any) -> str | None:
    if file.crs:
        return str(file.crs.to_wkt())
    return LONLAT if Attributes.of(file).has_longitudes else None


def _is_transposed(path: Path, file: Any) -> bool:
    """Return whether GDAL took a NetCDF grid's y for x, as it does if y is the last dimension."""
    if file.driver != "netCDF" or (name := Attributes.of(file).x_axis) is None:
        return False
    with suppress(InputError), _opened(f'netcdf:"{path}":{name}') as axis:
        values = axis.read(1).ravel()
        first_x, first_y = file.xy(0, 0)
        is_x, is_y = (
            np.isclose(values[[0, -1]], first, 1e-6).any() for first in (first_x, first_y)
        )
        return bool(
            len(values) == file.height and is_y and not (is_x and len(values) == file.width)
        )
    return False


def _require_even_grid(path: Path, file: Any) -> None:
    """Raise `InputError` if the file's own transform does not say where its pixels are."""
    if file.transform.is_identity and _is_located_otherwise(file):
        raise InputError(f"{path} is not on an even grid: resample it to one, say with gdalwarp.")
    if _is_transposed(path, file):
        raise InputError(
            f"{path} has x before y among its dimensions, which GDAL reads the wrong way round: "
            "transpose it, say with ncpdq."
        )
    if _system(file) is None and Attributes.of(file).x_unit.startswith("degree"):
        raise InputError(
            f"the axes of {path} are degrees in a system that GDAL does not know, such as a "
            "rotated pole: warp it to longitudes and latitudes, say with gdalwarp."
        )


def metres_in(unit: str) -> float | None:
    """Return the size of a unit of length, however it is spelt, or None for any other word."""
    unit = re.sub(r"[\s_-]+", " ", unit.strip().lower())
    unit = re.sub(r" ?(above .*|a\.?m?\.?s\.?l\.?)$", "", unit)
    return _METRES.get(unit) or _METRES.get(unit.removesuffix("s"))


def system_of(path: Path) -> str | None:
    with suppress(InputError), _opened(path) as file:
        return _system(file)
    return None


def can_read(path: Path) -> bool:
    with suppress(InputError), _opened(path):
        return True
    return False


def read_raster(path: Path) -> Raster:
    def read(rows: slice, columns: slice) -> Array:
        with _opened(path) as file:
            window = (rows.start, rows.stop), (columns.start, columns.stop)
            packed = np.ma.filled(file.read(1, window=window, masked=True).astype(float), np.nan)
            if attributes.of_band:
                packed[attributes.is_missing(packed)] = np.nan
            return attributes.sign * (packed * file.scales[0] + file.offsets[0])

    with _opened(path) as file:
        if not file.count:
            raise InputError(f"{path} has no band of its own: extract one with gdal_translate.")
        a, b, x, c, d, y = file.transform[:6]
        steps, unit = np.array([[a, c], [b, d]]), file.units[0] or ""
        notes = [f"map: read only the first band of {path.name}"] * (file.count > 1)
        _require_even_grid(path, file)
        if file.transform.is_identity:
            notes.append(f"map: {path.name} is not georeferenced, so x and y count its pixels")
        if not np.linalg.det(steps):
            raise InputError(f"the pixels of {path} have no area.")
        origin = np.array([x, y]) + steps.sum(axis=0) / 2
        attributes, system, metres = Attributes.of(file), _system(file), metres_in(unit)
        across = 1.0 if system else metres_in(attributes.x_unit) or 1.0
        raster = Raster(file.shape, origin, steps, read, str(path), system, across, metres, notes)
        return replace(raster, unknown_unit=unit if unit and metres is None else None)
