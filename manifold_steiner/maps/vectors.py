"""Points, lines and polygons with their properties: from Python, GeoJSON, OBJ or GDAL."""

import json
import os
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.figures import Figure
from ..support.archives import ZIP_SUFFIXES, unzipped
from ..support.arrays import Array
from ..support.extras import from_extra
from ..support.text import GUESSED, decode, read_bytes, read_text
from .systems import IMPLIED, LONLAT

SUFFIXES = ".geojson", ".json", ".gpkg", ".shp", ".fgb", ".kml", ".gml", ".gpx"
_LAYER_NAME = "|layername="  # as QGIS writes it after a path


@dataclass(frozen=True, eq=False)
class Layer:
    figures: list[Figure]
    properties: list[dict[str, Any]]  # by names in lower case
    system: str | None = None
    notes: list[str] = field(default_factory=list)
    is_bare: bool = False  # whether it is mere coordinates, under no format's rules


def is_layer(given: Any) -> bool:
    """Return whether it is a file, or one object that holds geometries."""
    return isinstance(given, str | os.PathLike | dict) or hasattr(given, "__geo_interface__")


def split_location(given: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Return the file that a path names, and the layer in it if it names one."""
    file, mark, name = os.fspath(given).partition(_LAYER_NAME)
    return (Path(given), None) if not mark or Path(given).exists() else (Path(file), name)


def is_layer_file(given: str | os.PathLike[str]) -> bool:
    """Return whether a path names geometries: by its extension, or by what its archive holds."""
    path, name = split_location(given)
    if path.suffix.lower() in ZIP_SUFFIXES and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(member.lower().endswith(SUFFIXES) for member in archive.namelist())
    return name is not None or path.suffix.lower() in SUFFIXES


def read_layer(given: Any, what: str, kind: str = "") -> Layer:
    """Return the layer in a file or an object. `what` names an object in messages.

    Unless the path names one of a file's several layers, the first that has features is read;
    one of the `kind`, such as "Line", is preferred.
    """
    what = str(given) if isinstance(given, str | os.PathLike) else what
    try:
        if not isinstance(given, str | os.PathLike):
            own = getattr(given, "crs", None)  # of a GeoDataFrame
            return _of_geojson(getattr(given, "__geo_interface__", given), own and own.to_wkt())
        return _of_file(*split_location(given), kind)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{what} holds no sound geometry: it is nested too deeply.") from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{what} holds no sound geometry: {reason}.") from error


def _of_file(path: Path, name: str | None, kind: str) -> Layer:
    suffix = path.suffix.lower()
    if suffix in ZIP_SUFFIXES:
        return _of_archive(path, name, kind)
    if suffix in (".json", ".geojson"):
        text, guessed = decode(read_bytes(path))
        return replace(_of_geojson(json.loads(text), IMPLIED), notes=[GUESSED] * guessed)
    return _of_obj(read_text(path)) if suffix == ".obj" else _by_gdal(path, name, kind)


def _of_archive(path: Path, name: str | None, kind: str) -> Layer:
    """Return the layer of a zipped file. Of several files, `name` may choose one by its stem."""
    read_bytes(path, 1)
    with unzipped(path, SUFFIXES) as files:
        if not files:
            raise InputError(f"{path} holds no file of geometries: {' '.join(SUFFIXES)}.")
        if named := [file for file in files if file.stem == name]:
            return _of_file(named[0], None, kind)
        layer = _of_file(files[0], name, kind)
        notes = [f"read only {files[0].name} of {path.name}"] * (len(files) > 1)
        return replace(layer, notes=layer.notes + notes)


def as_chain(corners: Any, least: int) -> Array:
    """Return (corners, 2 or 3) a line of at least `least` corners, or raise `ValueError`."""
    if isinstance(corners, list) and all(isinstance(each, list) for each in corners):
        width = min(map(len, corners), default=0)  # in GeoJSON, only some may have a height
        corners = [each[:width] for each in corners]
    points = np.array(corners, float)
    shaped = points.ndim == 2 and points.shape[1] >= 2 and len(points) >= least
    if not (shaped and np.isfinite(points).all()):
        count = ("one", "two", "three")[least - 1]
        raise ValueError(f"it needs {count} or more points, each of two or three finite numbers")
    return points[:, :3]


def as_ring(corners: Any) -> Array:
    points = as_chain(corners, 3)[:, :2]
    return points if (points[0] == points[-1]).all() else np.vstack([points, points[:1]])


def figure_of(geometry: dict[str, Any] | None) -> Figure:
    """Return the figure of a GeoJSON geometry, or raise `ValueError`."""
    if geometry is None:
        return Figure()
    if geometry["type"] == "GeometryCollection":
        found = [*map(figure_of, geometry["geometries"])]
        return Figure(
            [line for f in found for line in f.lines], [p for f in found for p in f.polygons]
        )
    kind = geometry["type"].removeprefix("Multi")
    if kind not in ("Point", "LineString", "LinearRing", "Polygon"):
        raise ValueError(f"a {geometry['type']} is not understood")
    parts = geometry["coordinates"]
    parts = [part for part in (parts if kind != geometry["type"] else [parts]) if len(part)]
    if kind == "Polygon":
        return Figure(polygons=[[*map(as_ring, rings)] for rings in parts])
    return Figure([as_chain([part], 1) if kind == "Point" else as_chain(part, 2) for part in parts])


def figure_of_wkt(text: str) -> Figure:
    shapely = from_extra("shapely", "geo", "reading WKT")
    try:
        return figure_of(shapely.from_wkt(text.rpartition(";")[2]).__geo_interface__)
    except shapely.errors.ShapelyError as error:
        raise ValueError(str(error)) from error


def _lower(properties: dict[str, Any] | None) -> dict[str, Any]:
    """Return the properties that are not empty, by their names in lower case."""
    plain = {
        name.lower(): ", ".join(map(str, value)) if isinstance(value, list | np.ndarray) else value
        for name, value in (properties or {}).items()
    }
    return {
        name: value for name, value in plain.items() if value not in (None, "") and value == value
    }


def _stated_system(whole: dict[str, Any], features: list[dict[str, Any]]) -> str | None:
    """Return the system that older GeoJSON names at any level, or raise `ValueError`."""
    names = set()
    for feature in features or [whole]:
        levels = feature.get("geometry") or {}, feature, whole
        stated = next((level["crs"] for level in levels if level.get("crs")), None)
        if stated is not None and stated.get("type") == "link":
            raise ValueError("its coordinate system is a link, and must be given by its name")
        if feature.get("geometry", True) is not None:
            names.add(stated and stated.get("properties", {}).get("name"))
    if len(names) > 1:
        raise ValueError("its features are in different coordinate systems")
    return names.pop() if names else None


def _of_geojson(whole: dict[str, Any], system: str | None) -> Layer:
    features = whole["features"] if whole["type"] == "FeatureCollection" else [whole]
    figures = [
        figure_of(each["geometry"] if each["type"] == "Feature" else each) for each in features
    ]
    chains = [chain[:, :2] for figure in figures for chain in figure.chains]
    if stated := _stated_system(whole, features):
        system = LONLAT if stated.endswith("CRS84") else stated
    if system in (IMPLIED, LONLAT) and any((np.abs(chain) > [360, 90]).any() for chain in chains):
        system = None
    return Layer(figures, [_lower(each.get("properties")) for each in features], system)


def _of_obj(text: str) -> Layer:
    points, chains = [], []
    for kind, *words in filter(None, map(str.split, text.splitlines())):
        if kind == "v":
            points.append([float(word) for word in words[:3]])
        elif kind == "l":
            numbers = [int(word.partition("/")[0]) for word in words]
            chains.append([k - 1 if k > 0 else len(points) + k for k in numbers])
    figures = [Figure([as_chain([points[k] for k in chain], 2)]) for chain in chains]
    return Layer(figures, [{}] * len(figures))


@contextmanager
def _plainly_named(path: Path) -> Iterator[Path]:
    """Yield a path to the file without any "!", which pyogrio takes for the end of an archive."""
    if "!" not in str(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for file in path.absolute().parent.iterdir():  # a shapefile is several
            if file.stem == path.stem:
                Path(folder, f"layer{file.suffix}").symlink_to(file)
        yield Path(folder, f"layer{path.suffix}")


def _by_gdal(path: Path, chosen: str | None, kind: str) -> Layer:
    if not path.is_dir():
        read_bytes(path, 1)
    pyogrio, shapely = (
        from_extra(name, "geo", f"reading {path}") for name in ("pyogrio", "shapely")
    )
    try:
        with warnings.catch_warnings(action="ignore"), _plainly_named(path) as name:
            listed = [(layer, own) for layer, own in pyogrio.list_layers(name) if own is not None]
            if not listed:
                raise InputError(f"{path} has no layer with geometry.")
            if chosen is not None:
                if chosen not in (known := [layer for layer, _ in listed]):
                    raise InputError(f"{path} has no layer {chosen!r}: choose {', '.join(known)}.")
                listed = [listed[known.index(chosen)]]
            layers = [layer for layer, own in sorted(listed, key=lambda each: kind not in each[1])]
            layers = [
                k for k in layers if len(pyogrio.raw.read(name, k, max_features=1)[2])
            ] or layers[:1]
            about, _, shapes, columns = pyogrio.raw.read(name, layers[0])
            shapes = shapely.from_wkb(shapes, on_invalid="fix")  # which closes an open ring
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"GDAL cannot read {path} as a layer: {error}") from error
    except shapely.errors.ShapelyError as error:
        raise ValueError(str(error)) from error
    figures = [figure_of(getattr(shape, "__geo_interface__", None)) for shape in shapes]
    table = dict(zip(about["fields"], (column.tolist() for column in columns), strict=True))
    properties = [_lower({name: table[name][k] for name in table}) for k in range(len(figures))]
    note = f"read only the layer {layers[0]!r} of {path.name}; for another, add {_LAYER_NAME}NAME"
    notes = [note] * (len(layers) > 1)
    # A GeoPackage has two systems that stand for none.
    system = None if re.match(r'\w+\["Undefined ', about["crs"] or "") else about["crs"]
    return Layer(figures, properties, system, notes)
