"""Any raster that GDAL reads, through rasterio."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...problem.measures import metres_in
from ...support.arrays import Array
from ...support.extras import from_extra
from ...support.parts import named_part, only_part
from ..raster import Raster
from ..systems import LONLAT
from . import offline
from .netcdf import Attributes

SUFFIXES = ".tif .tiff .vrt .img .hgt .bil .flt .adf .sdat .rst .grd .nc .jp2 .dt0 .dt1 .dt2 .gpkg"
_MOST_NESTING = 8  # of virtual rasters


@contextmanager
def _opened(path: Path, variable: str | None = None) -> Iterator[Any]:
    """Yield a file of this machine, or one variable of it if it is NetCDF, opened by rasterio."""
    rasterio = from_extra("rasterio", "geo", f"reading {path}")
    name = offline.local_name(path)
    name = name if variable is None else f'netcdf:"{name}":{variable}'
    try:
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning),
            rasterio.Env(**offline.SETTINGS) as gdal,
        ):
            drivers = [
                each for each in gdal.drivers() if not offline.REMOTE_DRIVERS.fullmatch(each)
            ]
            with rasterio.io.DatasetReader(name, driver=drivers) as file:
                yield file
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"GDAL cannot read {path} as a raster: {error.__cause__ or error}"
        ) from error


def _require_local(path: Path, depth: int = 0) -> None:
    """Raise `InputError` unless all that GDAL would open for a raster is on this machine."""
    if depth > _MOST_NESTING:
        raise InputError(f"{path} is among its own sources, or they are nested too deeply.")
    for other in set(offline.rasters_behind(path)):
        _require_local(other, depth + 1)
        with _opened(other):
            pass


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
    with suppress(InputError), _opened(path, name) as axis:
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


def system_of(path: Path) -> str | None:
    _require_local(path)
    with suppress(InputError), _opened(path) as file:
        return _system(file)
    return None


def can_read(path: Path) -> bool:
    """Return whether it is a raster. Raises `InputError` if it is one with a remote source."""
    _require_local(path)
    with suppress(InputError), _opened(path):
        return True
    return False


def _band_meant(path: Path, file: Any, name: str | None) -> int:
    """Return the number of the band that is named, or of the only one that is no transparency."""
    colours = [colour.name for colour in file.colorinterp]
    bands = {str(k): k for k in file.indexes if colours[k - 1] != "alpha"}
    if not bands:
        raise InputError(f"{path} has no band of its own: extract one with gdal_translate.")
    if name is not None:
        described = {text: k for k, text in enumerate(file.descriptions, 1) if text}
        return named_part(described | bands, name, path, "band")
    is_picture = {"red", "green", "blue"} <= {*colours}
    return only_part(bands, path, "RGB colour band" if is_picture else "band")


def read_raster(path: Path, band_name: str | None = None) -> Raster:
    """Return one band of a file, of which only the windows that are needed are read."""

    def read(rows: slice, columns: slice) -> Array:
        with _opened(path) as file:
            window = (rows.start, rows.stop), (columns.start, columns.stop)
            packed = np.ma.filled(file.read(band, window=window, masked=True).astype(float), np.nan)
            if attributes.of_band:
                packed[attributes.is_missing(packed)] = np.nan
            return attributes.sign * (packed * file.scales[band - 1] + file.offsets[band - 1])

    _require_local(path)
    with _opened(path) as file:
        band = _band_meant(path, file, band_name)
        a, b, x, c, d, y = file.transform[:6]
        steps = np.array([[a, c], [b, d]])
        _require_even_grid(path, file)
        if not np.linalg.det(steps):
            raise InputError(f"the pixels of {path} have no area.")
        attributes, system = Attributes.of(file), _system(file)
        note = f"map: {path.name} is not georeferenced, so x and y count its pixels"
        return Raster(
            file.shape,
            np.array([x, y]) + steps.sum(axis=0) / 2,
            steps,
            read,
            name=str(path),
            system=system,
            horizontal_unit=1.0 if system else metres_in(attributes.x_unit) or 1.0,
            unit=file.units[band - 1] or "",
            is_of_bytes=file.dtypes[band - 1] in ("uint8", "int8"),
            notes=[note] * file.transform.is_identity,
        )
