"""Lines that are already built: polylines in Python, or a file of them."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.arrays import Array
from .text import read_text


def read_lines(given: Any) -> list[Any]:
    """Each as its source has it. On a graph, a line may be a list of nodes."""
    if isinstance(given, str | os.PathLike):
        return _read_file(Path(given))
    if hasattr(given, "__geo_interface__") or isinstance(given, dict):
        return _in_geojson(getattr(given, "__geo_interface__", given))
    try:
        shapes = [hasattr(each, "__geo_interface__") or isinstance(each, dict) for each in given]
    except TypeError as error:
        raise InputError("existing must be a list of polylines, or a file of them.") from error
    found = [
        read_lines(each) if shape else [each] for each, shape in zip(given, shapes, strict=True)
    ]
    return [line for lines in found for line in lines]


def as_points(line: Any, number: int) -> Array:
    try:
        points = np.array(line, float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.shape[1:] not in ((2,), (3,)) or len(points) < 2 or not np.isfinite(points).all():
        raise InputError(
            f"existing line {number} must be two or more points, of 2 or 3 finite numbers."
        )
    return points


def _read_file(path: Path) -> list[Any]:
    try:
        if path.suffix.lower() in (".json", ".geojson"):
            lines = _in_geojson(json.loads(read_text(path)))
        elif path.suffix.lower() == ".obj":
            lines = _in_obj(read_text(path))
        else:
            raise InputError(f"{path} has no extension of a known format of lines: .obj .geojson.")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged, or no file of lines: {error}.") from error
    if not lines:
        raise InputError(f"{path} holds no lines.")
    return lines


def _in_obj(text: str) -> list[Any]:
    points, chains = [], []
    for kind, *words in filter(None, map(str.split, text.splitlines())):
        if kind == "v":
            points.append([float(word) for word in words[:3]])
        elif kind == "l":
            numbers = [int(word.partition("/")[0]) for word in words]
            chains.append([k - 1 if k > 0 else len(points) + k for k in numbers])
    return [np.array(points)[chain] for chain in chains]


def _in_geojson(shape: dict[str, Any]) -> list[Any]:
    kind = shape.get("type")
    if kind in ("LineString", "MultiLineString"):
        return [shape["coordinates"]] if kind == "LineString" else list(shape["coordinates"])
    if kind not in ("Feature", "FeatureCollection", "GeometryCollection"):
        raise InputError(f"an existing line must be a LineString, and not a {kind}.")
    parts = shape.get("features") or shape.get("geometries") or [shape.get("geometry")]
    return [line for part in parts if part for line in _in_geojson(part)]
