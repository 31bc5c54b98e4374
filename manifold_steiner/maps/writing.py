"""Writing a network as GeoJSON and as a GeoPackage."""

import json
import shutil
import tempfile
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.extras import from_extra, has_extra
from . import systems


class Rows(NamedTuple):
    """The features of one layer."""

    coordinates: list[Array]
    table: dict[str, list[Any]]  # by column


def write_layers(
    folder: Path, lines: Rows, others: dict[str, Rows], system: str | None, cut_at_date_line: bool
) -> None:
    """Write `network.geojson` if the system is tied to the earth, and `network.gpkg` if GDAL is
    installed. The first has only the `lines`, and is always cut at the date line. The second has
    also `others`, which are layers of points or of lines, by their names.
    """
    has_gdal = has_extra("geo")
    geometries = [{"type": "LineString", "coordinates": line} for line in lines.coordinates]
    if system == systems.LONLAT or (
        system is not None and has_gdal and systems.is_on_earth(system)
    ):
        angles = [systems.transformed(line, system, systems.LONLAT) for line in lines.coordinates]
        cut = [_geometry(line) for line in angles]
        _write_geojson(folder / "network.geojson", cut, lines.table)
        geometries = cut if cut_at_date_line else geometries
    if not has_gdal:
        return
    system = system and systems.horizontal(system)  # heights are in metres, whatever the map's
    # pyogrio takes a "!" in a folder's name for the end of an archive's.
    with tempfile.TemporaryDirectory() as plainly_named:
        package = Path(plainly_named, "network.gpkg")
        _write_layer(package, "network", geometries, lines.table, system)
        for name, (places, table) in others.items():
            kind = "Point" if places[0].ndim == 1 else "LineString"
            shapes = [{"type": kind, "coordinates": place} for place in places]
            _write_layer(package, name, shapes, table, system)
        shutil.copyfile(package, folder / package.name)


def as_geodataframe(lines: Rows, system: str | None) -> Any:
    """Return some lines as a `GeoDataFrame`. In longitudes, they are cut at the date line."""
    from shapely import geometry as shapely

    geopandas = from_extra("geopandas", "geo", "a GeoDataFrame")
    shapes = [
        shapely.shape(_geometry(line))
        if system == systems.LONLAT and np.ptp(line[:, 0]) > 180
        else shapely.LineString(line)
        for line in lines.coordinates
    ]
    return geopandas.GeoDataFrame(
        lines.table, geometry=shapes, crs=system and systems.horizontal(system)
    )


def _write_geojson(path: Path, geometries: list, table: dict[str, list]) -> None:
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    features = [
        {"type": "Feature", "properties": row, "geometry": geometry}
        for row, geometry in zip(rows, geometries, strict=True)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False)
    path.write_text(text + "\n")


def _geometry(line: Array) -> dict[str, Any]:
    """Return a line of longitudes and latitudes as GeoJSON, cut at the date line (RFC 7946)."""
    line = np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1:]])
    turns, east = np.floor((line[:, 0] + 180) / 360), 360 * np.eye(line.shape[1])[0]
    parts = [[line[0] - turns[0] * east]]
    for (a, b), (before, after) in zip(pairwise(line), pairwise(turns), strict=True):
        if before != after:
            crossing = a + (b - a) * (360 * max(before, after) - 180 - a[0]) / (b[0] - a[0])
            parts[-1].append(crossing - before * east)
            parts.append([crossing - after * east])
        parts[-1].append(b - after * east)
    chains = [np.array(part).tolist() for part in parts]
    if len(chains) == 1:
        return {"type": "LineString", "coordinates": chains[0]}
    return {"type": "MultiLineString", "coordinates": chains}


def _write_layer(
    path: Path, name: str, geometries: list, table: dict[str, list], system: str | None
) -> None:
    from shapely import geometry as shapely

    pyogrio = from_extra("pyogrio", "geo", "a GeoPackage")
    shapes = [shapely.shape(geometry) for geometry in geometries]
    kind = max((shape.geom_type for shape in shapes), key=len) + " Z" * shapes[0].has_z
    columns = [
        np.array(values, object if isinstance(values[0], str) else None)
        for values in table.values()
    ]
    listed = np.array([shape.wkb for shape in shapes], object)
    layout = {"layer": name, "geometry_type": kind, "promote_to_multi": kind.startswith("Multi")}
    form = {"driver": "GPKG", "crs": system, "dataset_options": {"VERSION": "1.2"}}
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of no system
            pyogrio.raw.write(path, listed, columns, [*table], **layout, **form)
    except RuntimeError as error:
        raise OSError(f"{path.name} could not be written: {error}") from error
