"""Height rasters as terrain: an array, an ESRI ASCII grid, a USGS DEM."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry.polygons import Polygons
from ..problem.limits import require_cells
from ..support.arrays import Array
from .text import read_bytes, read_text

_FOOT = 0.3048
_DEM_VOID = -32766  # and below
_DEM_NUMBER = re.compile(rb"[+-]?(?:\d*\.\d+(?:[DE][+-]\d\d\d?(?![.\d]))?|\d+)", re.IGNORECASE)


def from_heights(
    heights: Array, origin: tuple[float, float], steps: tuple[float, float]
) -> Polygons:
    """`heights[i, j]` is vertex i × columns + j, at origin + (j, i) × steps. NaN leaves a hole.

    Face i × (columns − 1) + j is the square that begins at that vertex.
    """
    rows, columns = heights.shape
    require_cells(2 * (rows - 1) * (columns - 1), f"a raster of {rows} × {columns} heights")
    i, j = np.indices(heights.shape).reshape(2, -1)
    points = np.column_stack([origin[0] + j * steps[0], origin[1] + i * steps[1], heights.ravel()])
    first = np.flatnonzero((i < rows - 1) & (j < columns - 1))
    squares = first[:, None] + [0, 1, columns + 1, columns]
    if steps[0] * steps[1] < 0:  # keep the normals up
        squares = squares[:, [3, 2, 1, 0]]
    faces = np.flatnonzero(np.isfinite(points[squares, 2]).all(axis=1))
    return Polygons(points, np.full(len(faces), 4), squares[faces].ravel(), faces, len(squares))


def read_esri(path: Path) -> Polygons:
    """Vertices are numbered in the file's order, from the north-west."""
    words, header = read_text(path).replace(",", ".").split(), dict[str, float]()
    while re.fullmatch(r"[a-z_]{2,}", key := words[2 * len(header)].lower()) and key != "nan":
        header[key] = float(words[2 * len(header) + 1])
    if not {"ncols", "nrows"} <= header.keys() or not (
        "cellsize" in header or {"dx", "dy"} <= header.keys()
    ):
        raise ValueError("its header lacks ncols, nrows or cellsize")
    shape = (int(header["nrows"]), int(header["ncols"]))
    heights = np.array(words[2 * len(header) :], float)
    if len(heights) != shape[0] * shape[1]:
        raise ValueError(
            f"it has {len(heights)} heights for {shape[0]} rows and {shape[1]} columns"
        )
    heights[heights == header.get("nodata_value", -9999)] = np.nan
    dx, dy = (header.get(name, header.get("cellsize", 0.0)) for name in ("dx", "dy"))
    west = header.get("xllcenter", header.get("xllcorner", 0.0) + dx / 2)
    south = header.get("yllcenter", header.get("yllcorner", 0.0) + dy / 2)
    return from_heights(heights.reshape(shape), (west, south + (shape[0] - 1) * dy), (dx, -dy))


def _numbers(data: bytes) -> list[float]:
    return [float(word.upper().replace(b"D", b"E")) for word in _DEM_NUMBER.findall(data)]


def read_usgs(path: Path) -> Polygons:
    """Each profile runs north from its own start.

    Vertices are numbered by rows from the south-west.
    """
    data = read_bytes(path)
    ground_unit, height_unit = int(data[528:534]), int(data[534:540])
    if ground_unit not in (0, 1, 2, 3):
        raise ValueError("its header names no unit")
    if ground_unit not in (1, 2):
        raise InputError(
            "its positions are angles and its heights lengths; project it first, say to UTM."
        )
    dx, dy, dz = (_numbers(data[k : k + 12])[0] for k in (816, 828, 840))
    if not min(dx, dy) > 0:
        raise ValueError("its spacing is not positive")
    values, at, profiles = _numbers(data[1024:]), 0, []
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
    in_ground_units = (_FOOT if height_unit == 1 else 1.0) / (_FOOT if ground_unit == 1 else 1.0)
    return from_heights(heights * in_ground_units, (west, south), (dx, dy))
