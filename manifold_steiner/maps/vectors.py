"""Points, lines and polygons with their properties, as GeoJSON and WKT describe them."""

import re
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np

from ..geometry.figures import Figure
from ..support.arrays import Array
from .systems import IMPLIED, LONLAT

_DEEPEST = 32  # brackets in WKT; GEOS overflows its stack on some thousands


@dataclass(frozen=True, eq=False)
class Layer:
    figures: list[Figure]
    properties: list[dict[str, Any]]  # by names in lower case
    system: str | None = None
    notes: list[str] = field(default_factory=list)
    is_bare: bool = False  # whether it is mere coordinates, under no format's rules
    may_have_system: bool = False  # whether it is from a file or a data frame, which can name one
    is_priced: bool = False  # whether its property `cost` was given beside it, and is no column


def is_of_geopandas(value: object) -> bool:
    """Return whether it is a GeoDataFrame that has its geometries, or a GeoSeries."""
    return type(value).__module__.startswith("geopandas.") and hasattr(value, "geometry")


def has_geometry(value: object) -> bool:
    """Return whether it has a `__geo_interface__`, which geopandas would take long to make."""
    return is_of_geopandas(value) or hasattr(value, "__geo_interface__")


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


def figures_of_shapes(shapes: Array) -> list[Figure]:
    """Return the figure of each of shapely's geometries, or raise `ValueError`. Any may be None.

    Points and lines can be millions, so their corners are taken all at once.
    """
    import shapely

    corners, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    widths = np.where(shapely.has_z(shapes), 3, 2)
    is_sound = np.isfinite(corners) | (np.arange(3) >= widths[owners, None])
    kinds = shapely.GeometryType.POINT, shapely.GeometryType.LINESTRING
    is_chain = np.isin(shapely.get_type_id(shapes), kinds) & ~shapely.is_empty(shapes)
    is_chain[owners[~is_sound.all(axis=1)]] = False
    starts = owners.searchsorted(np.arange(len(shapes) + 1)).tolist()
    return [
        Figure([corners[starts[k] : starts[k + 1], : widths[k]]])
        if is_chain[k]
        else figure_of(getattr(shape, "__geo_interface__", None))
        for k, shape in enumerate(shapes)
    ]


def figure_of_wkt(text: str) -> Figure:
    """Return the figure of well-known text, or raise `ValueError`."""
    import shapely

    depths = accumulate(1 if bracket == "(" else -1 for bracket in re.findall("[()]", text))
    if max(depths, default=0) > _DEEPEST:
        raise ValueError("it is nested too deeply")
    try:
        return figure_of(shapely.from_wkt(text.rpartition(";")[2]).__geo_interface__)
    except shapely.errors.ShapelyError as error:
        raise ValueError(str(error)) from error


def in_lower_case(properties: dict[str, Any] | None) -> dict[str, Any]:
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


def of_geojson(whole: dict[str, Any], system: str | None) -> Layer:
    """Return the layer, which is in `system` unless it names another or cannot be in that."""
    features = whole["features"] if whole["type"] == "FeatureCollection" else [whole]
    figures = [
        figure_of(each["geometry"] if each["type"] == "Feature" else each) for each in features
    ]
    if stated := _stated_system(whole, features):
        system = LONLAT if stated.endswith("CRS84") else stated
    properties = [in_lower_case(each.get("properties")) for each in features]
    return Layer(figures, properties, _if_possible(system, figures))


def of_geopandas(given: Any) -> Layer:
    """Return the layer of a GeoDataFrame or a GeoSeries."""
    figures = figures_of_shapes(given.geometry.to_numpy())
    properties: list[dict[str, Any]] = [{} for _ in figures]
    titles = [*given.columns.drop(given.geometry.name)] if given.ndim == 2 else []
    if len(set(titles)) < len(titles):
        raise ValueError("two of its columns have the same name")
    for title in titles:
        rows, values = np.flatnonzero(given[title].notna()), given[title].dropna().tolist()
        for row, value in zip(rows, values, strict=True):
            properties[row][str(title)] = value
    system = _if_possible(given.crs and given.crs.to_wkt(), figures)
    return Layer(figures, [*map(in_lower_case, properties)], system, may_have_system=True)


def _if_possible(system: str | None, figures: list[Figure]) -> str | None:
    """Return the system; or None if it is in degrees, and some figure lies beyond those."""
    if system not in (IMPLIED, LONLAT):
        return system
    chains = [chain[:, :2] for figure in figures for chain in figure.chains]
    return None if chains and (np.abs(np.vstack(chains)) > [360, 90]).any() else system
