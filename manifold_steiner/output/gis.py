"""The network of a georeferenced result, as GeoJSON and as a GeoPackage."""

import json
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry import systems
from ..problem.tariff import Tariff
from ..support.arrays import Array
from ..support.extras import from_extra, has_extra
from .content import Content


def write_maps(result: Content, folder: Path) -> None:
    """GeoJSON needs a system that is tied to the earth. A GeoPackage takes any map."""
    system = result.details.get("crs")
    network = result.network
    geo = has_extra("geo")
    if not (geo and (system or "map" in result.details)) and system != systems.LONLAT:
        return
    lines, table = _stretches(result)
    points = network.points if network.points[:, 2].any() else network.points[:, :2]
    geometries = [{"type": "LineString", "coordinates": points[line]} for line in lines]
    if system is not None:
        angles = systems.transformed(points, system, systems.LONLAT)
        cut = [_geometry(angles[line]) for line in lines]
        rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
        features = [
            {"type": "Feature", "properties": row, "geometry": geometry}
            for row, geometry in zip(rows, cut, strict=True)
        ]
        text = json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False)
        (folder / "network.geojson").write_text(text + "\n")
        geometries = cut if result.details.get("shape") == "earth" else geometries
    if geo:
        sites = [{"type": "Point", "coordinates": point} for point in points[: len(result.names)]]
        about = {"name": result.names, "mass": result.masses.tolist()}
        _write_layer(folder / "network.gpkg", "network", geometries, table, system)
        _write_layer(folder / "network.gpkg", "terminals", sites, about, system)


def _stretches(result: Content) -> tuple[list[Array], dict[str, list[Any]]]:
    network, lines = result.network, result.network.polylines()
    numbers = {ends: k for k, ends in enumerate(map(tuple, network.segments.tolist()))}
    pieces = [[numbers[ends] for ends in pairwise(line.tolist())] for line in lines]
    prices = Tariff.of(network.alpha, network.tariff).price(network.mass)
    costs, names = network.length * network.unit_cost * prices, dict(enumerate(result.names))
    reused = network.reused
    return lines, {
        "from": [names.get(line[0], "") for line in lines],
        "to": [names.get(line[-1], "") for line in lines],
        "mass": [float(network.mass[own[0]]) for own in pieces],
        "length": [float(network.length[own].sum()) for own in pieces],
        "cost": [float(costs[own].sum()) for own in pieces],
        "new": [not reused[own[0]] for own in pieces],
    }


def _geometry(line: Array) -> dict[str, Any]:
    """In longitudes and latitudes, and cut at the date line as RFC 7946 asks."""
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
    pyogrio, shapely = (
        from_extra(module, "geo", "a GeoPackage") for module in ("pyogrio", "shapely.geometry")
    )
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
