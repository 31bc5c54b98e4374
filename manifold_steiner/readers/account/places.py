"""Where the terminals and the features are: their units, their numbering and their system."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.figures import Figure, as_shape
from ...geometry.polygons import Polygons
from ...maps import systems
from ...maps.raster import Raster
from ...problem.measures import is_unstated, metres_in
from ...problem.terminals import Terminals
from ...support.arrays import Array, components, lengths
from ..graph_sources.given import GivenGraph
from ..tabular.numbers import read_numbers, rough_value

_FAR = 10  # spans: what lies farther off than that has nothing to do with the sites
_SAME_UNIT = 1e-4  # the two feet differ by less, and a title does not say which it means


def numbered(table: Terminals, source: Any) -> Terminals:
    """Return the table with its column of nodes or vertices as indices into the domain's own."""
    if table.nodes is None:
        return table
    title, cells = table.nodes
    is_index = re.search(r"vert|ind[ei]|idx|^$", title, re.IGNORECASE) is not None
    labels = source.labels if isinstance(source, GivenGraph | Polygons) else None
    if isinstance(source, GivenGraph):  # a graph's nodes are only ever known by their labels
        is_index = is_index and not any(str(label).isdigit() for label in source.labels)
    elif labels is not None and not is_index and not re.search("node|tag", title, re.IGNORECASE):
        raise InputError(
            f"the column {title!r} of {table.source} could count the vertices from 0, or hold the "
            f'mesh\'s own numbers, which begin at {min(labels)}. Give --column "vertex={title}" '
            f'for the first, or --column "node={title}" for the second.'
        )
    if labels is None or is_index:
        found = read_numbers([*zip(cells, table.descriptions, strict=True)], ",")
    else:
        found = _places_among(labels, cells, table.descriptions)
    return replace(table, nodes=None, vertices=np.array(found, float))


def _places_among(labels: Any, cells: list[str], descriptions: list[str]) -> list[float]:
    """Return the place of each cell among some labels, as text or as a whole number."""
    index, places = {str(label): k for k, label in enumerate(labels)}, list[float]()
    for cell, description in zip(cells, descriptions, strict=True):
        value = rough_value(cell)
        key = cell if cell in index or value is None or value % 1 else f"{value:.0f}"
        if key not in index:
            raise InputError(
                f"{description}: the domain has no node {cell!r}. Its nodes go by their own "
                f"labels, such as {labels[0]}."
            )
        places.append(index[key])
    return places


def require_plain_columns(table: Terminals, source: Any, cost: Any) -> None:
    """Raise `InputError` if three bare columns could be `id x y` or `x y mass`, and a z would
    not be checked against the ground.
    """
    if table.has_header or table.points is None or table.points.shape[1] < 3:
        return
    x, _, z = table.points.T
    counts_rows = x[0] in (0, 1) and (np.diff(x) == 1).all() and np.ptp(z) > 0
    is_from_above = source in ("plane", "earth") or Raster in (type(source), type(cost))
    if counts_rows and is_from_above:
        raise InputError(
            f"{table.source} has no header, and its first column counts the rows: add the header "
            "`id x y` if it does, or `x y z` if those are coordinates."
        )
    if is_from_above and abs(z.sum()) < 1e-6 * np.abs(z).sum():
        raise InputError(
            f"{table.source} has no header, and its third column sums to zero: add the header "
            "`x y mass` if it holds the masses, or `x y z` if those are heights."
        )


def in_one_unit(tables: list[Terminals], system: str | None) -> list[Terminals]:
    """Return the tables with all their coordinates in one unit, if they state several.

    That is the unit of the `system` that they are in, or else the first that they state.
    """
    sizes = [_sizes_of_units(table) for table in tables]
    stated = [size for own in sizes for size in own if size is not None]
    if not stated:
        return tables
    common = stated[0]
    if system is not None and not systems.is_geographic(system):
        common = systems.parsed(system).axis_info[0].unit_conversion_factor
    converted = []
    for table, own in zip(tables, sizes, strict=True):
        first = next((size for size in own if size is not None), common)
        factors = np.array([(size or first) / common for size in own])
        factors[np.abs(factors - 1) < _SAME_UNIT] = 1.0
        if (factors != 1).any():
            note = f"terminals: converted {table.source} to units of {common:g} m"
            table = replace(table, points=table.points * factors, notes=[*table.notes, note])
        converted.append(table)
    return converted


def _sizes_of_units(table: Terminals) -> list[float | None]:
    """Return each axis's unit in metres, or None where it states no length."""
    units = [table.units[axis] for axis in "xyz" if axis in table.units]
    if table.system is not None:  # angles
        return []
    sizes = [metres_in(unit) for unit in units]
    stated = {unit.casefold() for unit in units if not is_unstated(unit)}
    for unit, size in zip(units, sizes, strict=True):
        if size is None and not is_unstated(unit) and len(stated) > 1:
            raise InputError(
                f"the coordinates of {table.source} are in different units, and {unit!r} is no "
                "known length. Give them all in one unit."
            )
    return sizes


def require_whole_regions(table: Terminals, on_streets: bool) -> None:
    """Raise `InputError` if a terminal has parts that lie apart, unless they are one building."""
    for row, region in table.regions.items():
        parts = [Figure([line]) for line in region.lines]
        parts += [Figure(polygons=[polygon]) for polygon in region.polygons]
        if len(parts) == 1 or (on_streets and not region.lines):
            continue
        if (count := _count_apart(parts, systems.period(table.system))) > 1:
            raise InputError(
                f"{table.descriptions[row]}: the feature has {count} parts that lie apart, as a "
                "MultiPoint or a MultiPolygon may. It could mean each part, or any one of them. To "
                "join each, make it a feature of its own (in QGIS, Multipart to singleparts). To "
                "join any, give the parts as --sinks."
            )


def _count_apart(parts: list[Figure], turn: float | None) -> int:
    """Return the number of groups of parts that touch, also across the date line."""
    import shapely

    shapes = np.array([as_shape(part) for part in parts])
    tree, reach = shapely.STRtree(shapes), 1e-9 * np.abs(shapely.bounds(shapes)).max()
    turned = shapely.transform(shapes, lambda corners: corners + [turn or 0, 0])
    pairs = np.hstack([tree.query(each, "dwithin", reach) for each in (shapes, turned)])
    return int(components(pairs.T, len(parts)).max()) + 1


def require_near(
    corners: Array, around: Array, turn: float | None, what: str, is_map: bool
) -> None:
    """Raise `InputError` if features that may be in another system lie nowhere near the job.

    `around` has the corners of a map, if `is_map`, or else the sites. If x goes round the globe, it
    does so in a `turn`.
    """
    low, high = around.min(axis=0), around.max(axis=0)
    middle, own_middle = (low + high) / 2, (corners.min(axis=0) + corners.max(axis=0)) / 2
    spans, offset = np.array([high - low, np.ptp(corners, axis=0)]), own_middle - middle
    if turn is not None and abs(own_middle[0]) <= turn:
        offset[0] -= turn * np.round(offset[0] / turn)
    apart = lengths((np.abs(offset) - spans.sum(axis=0) / 2).clip(0))
    if apart > (0 if is_map else _FAR * spans.max()):
        raise _elsewhere(what, own_middle, "the map" if is_map else "the sites", middle)


def require_one_system(tables: list[Terminals], stated: list[bool]) -> None:
    """Raise `InputError` if only one of two tables has a system, and they lie worlds apart."""
    first, second = tables[0].points, tables[-1].points
    if len({*stated}) == 1 or first is None or second is None:
        return
    middles = first[:, :2].mean(axis=0), second[:, :2].mean(axis=0)
    span = max(np.ptp(points[:, :2], axis=0).max() for points in (first, second))
    apart = lengths(middles[0] - middles[1])
    if apart > max(_FAR * span, 0.5 * lengths(middles[stated.index(True)]), 1e5):
        raise _elsewhere("the sinks", middles[1], "the terminals", middles[0])


def _elsewhere(what: str, place: Array, other: str, their_place: Array) -> InputError:
    own, theirs = (f"({x:.9g}, {y:.9g})" for x, y in (place, their_place))
    return InputError(
        f"{what} lie at {own}, nowhere near {other} at {theirs}, and the two do not both name a "
        "coordinate system. Save each with its own, or name the missing one with --crs."
    )


def require_no_degrees(corners: Array, sites: Array, what: str) -> None:
    """Raise `InputError` if GeoJSON, and sites without a system, both look like degrees."""
    corners = np.vstack([sites, corners])
    is_in_range = (np.abs(corners) <= [180, 90]).all()
    if is_in_range and np.ptp(corners, axis=0).max() < 0.1 * np.abs(corners).max():
        raise InputError(
            f"{what} are GeoJSON, which is in longitude and latitude, and the sites name no "
            "coordinate system. If those are degrees too, give --crs EPSG:4326. If all are "
            f"lengths, give {what} in another format."
        )
