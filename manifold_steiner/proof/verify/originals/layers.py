"""Vector layers, each in its own coordinate system."""

import json
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..saved import Array, norms
from .files import UncheckedError, library

_BINARY_MARKS = b"SQLite format 3", b"\x00\x00\x27\x0a", b"fgb"  # GeoPackage, shapefile, FlatGeobuf
_ADDRESSES = re.compile(rb"<OGR|WFS_Capabilities|opengis.net/gml", re.IGNORECASE)


def system_of(stated: Any) -> Any:
    """Return a system of pyproj's, or None for one that is not tied to a globe."""
    if not stated:
        return None
    system = library("pyproj").CRS.from_user_input(stated)
    return None if system.ellipsoid is None or system.name.startswith("Undefined") else system


def moved(points: Array, source: Any, target: Any) -> Array:
    """Return the x and y of points in another system; as they are, if either is None."""
    if source is None or target is None or source == target:
        return points[:, :2]
    transformer = library("pyproj").Transformer.from_crs(source, target, always_xy=True)
    return np.transpose(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()))


def turns(system: Any) -> list[float]:
    """Return the shifts of x that leave a place where it is."""
    if system is None:
        return [0.0]
    if system.is_geographic:
        whole = 2 * np.pi / system.axis_info[0].unit_conversion_factor
        return [0.0, -whole, whole]
    # A cylindrical projection has meridians that are upright and evenly spaced.
    probes = np.array([(0.0, 0), (1, 0), (1, 40)])
    x = moved(probes, system.geodetic_crs, system)[:, 0]
    is_cylindrical = abs(x[2] - x[1]) < 1e-9 * abs(x[1] - x[0]) < np.inf
    return [0.0, *(360 * (x[1] - x[0]) * np.array([-1, 1]))] if is_cylindrical else [0.0]


class Layer(NamedTuple):
    shapes: Array  # of shapely
    columns: dict[str, Array]  # by names in lower case
    system: Any

    def meetings(self, points: Array, system: Any, reach: Array) -> tuple[Array, Array]:
        """Return the indices of a point and a shape, for each pair that lie within a step
        `reach`.
        """
        shapely = library("shapely")
        own = moved(points, system, self.system)
        distances = norms(moved(points + reach, system, self.system) - own)
        distances = np.minimum(distances, 2 * np.nanmedian(distances))  # a step over the date line
        tree, found = shapely.STRtree(self.shapes), []
        for turn in turns(system if self.system is None else self.system):
            places = shapely.points(own + [turn, 0])
            near = {"predicate": "dwithin", "distance": distances} if reach.any() else {}
            found.append(tree.query(places, **(near or {"predicate": "intersects"})))
        return tuple(np.hstack(found))


def _require_self_contained(path: Path) -> None:
    """Raise `UncheckedError` unless GDAL can read a file without following an address in it."""
    data = path.read_bytes()
    is_json = data[:256].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    is_kml = path.suffix.lower() in (".kml", ".gpx") and not _ADDRESSES.search(data)
    if not (data.startswith(_BINARY_MARKS) or is_kml or (is_json and not _links(data))):
        raise UncheckedError(f"{path.name} is of a kind that may have GDAL fetch other data")


def _links(data: bytes) -> bool:
    """Return whether JSON may give its coordinate system as a link, or is a recipe of GDAL's."""
    try:
        whole = json.dumps(json.loads(data)).lower()
    except (ValueError, RecursionError):
        return True
    return re.search(r'"type": "(link|url|gdal_streamed_alg)', whole) is not None


def read_layer(path: Path, unsaid: Any) -> Layer:
    """Return the first layer with features. It is in the system `unsaid` if it names none."""
    pyogrio, shapely = library("pyogrio"), library("shapely")
    _require_self_contained(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            names = [name for name, kind in pyogrio.list_layers(path) if kind is not None]
            filled = [each for name in names if len((each := pyogrio.raw.read(path, name))[2])]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        raise UncheckedError(f"GDAL cannot read {path.name}") from None
    if len(filled) != 1:
        raise UncheckedError(f"{path.name} has {len(filled)} layers with features")
    about, _, geometries, values = filled[0]
    shapes, system = shapely.from_wkb(geometries, on_invalid="fix"), system_of(about["crs"])
    if system and system.is_geographic and np.abs(shapely.get_coordinates(shapes)).max() > 360:
        system = None  # GDAL takes any GeoJSON for degrees
    columns = {name.lower(): column for name, column in zip(about["fields"], values, strict=True)}
    return Layer(shapes, columns, system or unsaid)


def numbers(column: Array) -> Array:
    """Return a column as floats, with NaN where it is empty."""
    try:
        return np.array([np.nan if value in (None, "") else float(value) for value in column])
    except ValueError:
        raise UncheckedError("a column holds more than plain numbers") from None
