"""The rasters that need no extra: ESRI's ASCII grid and the USGS DEM."""

import re
from pathlib import Path

import numpy as np

from ...problem.limits import require_cells
from ...support.extras import has_extra
from ...support.text import read_bytes, read_text
from ..raster import Raster
from . import gdal

_FOOT = 0.3048
_DEM_VOID = -32766  # and below
_DEM_NUMBER = re.compile(rb"[+-]?(?:\d*\.\d+(?:[DE][+-]\d\d\d?(?![.\d]))?|\d+)", re.IGNORECASE)
_KEYWORD = re.compile(r"(?!nan$|inf$)[a-z_]{2,}")
_NOTHING = re.compile(r"(?<!\S)(null|\*|-?nan)(?!\S)", re.IGNORECASE)


def read_esri(path: Path) -> Raster:
    """Vertices are numbered in the file's order, from the north-west."""
    words = _NOTHING.sub("nan", read_text(path).replace(",", ".")).split()
    header = dict[str, float]()
    while _KEYWORD.fullmatch(key := words[2 * len(header)].lower()):
        header[key] = float(words[2 * len(header) + 1])
    has_spacing = "cellsize" in header or {"dx", "dy"} <= header.keys()
    if not (has_spacing and {"ncols", "nrows"} <= header.keys()):
        raise ValueError("its header lacks ncols, nrows or cellsize")
    shape = (int(header["nrows"]), int(header["ncols"]))
    heights = np.array(words[2 * len(header) :], float)
    if len(heights) != shape[0] * shape[1] or min(shape) < 1:
        raise ValueError(
            f"it has {len(heights)} heights for {shape[0]} rows and {shape[1]} columns"
        )
    # The header and the pixels may each have rounded it to single precision, or to seven digits.
    void = header.get("nodata_value", -9999)
    rounding = 0 if void % 1 == 0 and abs(void) < 1e6 else 1e-6
    heights[np.isclose(heights, void, rtol=rounding, atol=0)] = np.nan
    dx, dy = (header.get(name, header.get("cellsize", 0.0)) for name in ("dx", "dy"))
    west = header.get("xllcenter", header.get("xllcorner", 0.0) + dx / 2)
    south = header.get("yllcenter", header.get("yllcorner", 0.0) + dy / 2)
    if not (0 < dx < 1e30 and 0 < dy < 1e30 and abs(west) + abs(south) < 1e30):
        raise ValueError("its spacing is not positive, or its corner not finite")
    origin, system = (west, south + (shape[0] - 1) * dy), _system_beside(path)
    return Raster.of(heights.reshape(shape), origin, (dx, -dy), name=str(path), system=system)


def _system_beside(path: Path) -> str | None:
    """Return the system in a grid's .prj file.

    Without the extra, one in plain metres is ignored.
    """
    beside = [file for suffix in (".prj", ".PRJ") if (file := path.with_suffix(suffix)).is_file()]
    if not beside or not beside[0].stat().st_size:
        return None
    text = read_text(beside[0]).strip()
    if has_extra("geo"):
        return gdal.system_of(path)
    distorted = re.search(
        r"^GEOG|GEOGRAPHIC\s|f[eo][eo]t|(?<!transverse[_ ])mercator", text, re.IGNORECASE
    )
    return text if distorted else None


def _numbers(data: bytes) -> list[float]:
    return [float(word.upper().replace(b"D", b"E")) for word in _DEM_NUMBER.findall(data)]


def read_usgs(path: Path) -> Raster:
    """Return the raster of a USGS DEM, in which each profile runs north from its own start.

    Vertices are numbered by rows from the south-west.
    """
    data = read_bytes(path)
    horizontal_unit, height_unit = int(data[528:534]), int(data[534:540])
    if horizontal_unit not in (0, 1, 2, 3):
        raise ValueError("its header names no unit")
    if horizontal_unit not in (1, 2):  # its positions are angles
        return gdal.read_raster(path)
    dx, dy, dz = (_numbers(data[k : k + 12])[0] for k in (816, 828, 840))
    if not min(dx, dy) > 0:
        raise ValueError("its spacing is not positive")
    # In the older header the first profile, which is row 1 and column 1, follows at once.
    older = re.match(rb" *1 +1 +\d+ +1 ", data[864:1024]) is not None
    values, at, profiles = _numbers(data[864 if older else 1024 :]), 0, []
    for _ in range(int(data[858:864])):
        count, (x, y, datum) = int(values[at + 2]), values[at + 4 : at + 7]
        raw = np.array(values[at + 9 : at + 9 + count])
        if not 0 <= count <= len(raw):
            raise ValueError("it ends in the middle of a profile")
        profiles.append((x, y, np.where(raw <= _DEM_VOID, np.nan, datum + dz * raw)))
        at += 9 + count
    west, south = min(x for x, _, _ in profiles), min(y for _, y, _ in profiles)
    starts = [round((y - south) / dy) for _, y, _ in profiles]
    rows = max(start + len(profile[2]) for start, profile in zip(starts, profiles, strict=True))
    require_cells(2 * rows * len(profiles), "the raster")
    heights = np.full((rows, len(profiles)), np.nan)
    for start, (x, _, column) in zip(starts, profiles, strict=True):
        heights[start : start + len(column), round((x - west) / dx)] = column
    return Raster.of(
        heights,
        (west, south),
        (dx, dy),
        name=str(path),
        system=gdal.system_of(path) if has_extra("geo") else None,
        horizontal_unit=_FOOT if horizontal_unit == 1 else 1.0,
        unit="ft" if height_unit == 1 else "m",
    )
