"""A layer of streets as a graph, with a node where each site meets its nearest street."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.box import lift
from ...geometry.figures import Figure, as_shape
from ...maps.frames import Frame, frame_of
from ...maps.systems import is_geographic
from ...maps.vectors import Layer
from ...problem.terminals import Terminals
from ...support.arrays import (
    Array,
    cheapest_of_each,
    components,
    consecutive,
    first_of_each,
    lengths,
)
from ...support.kdtree import kd_tree
from ..account.prices import street_factors
from ..roles import Roles
from .given import GivenGraph

# In metres; and as a share of the layer's size, if its unit is not known.
_TOUCHING = 0.01, 1e-6  # places that are this near are one, since files round them
_SHORT = 0.5, 2e-4  # a line that ends this near to another was meant to meet it: streets are wider
_ROUNDED = 2.0  # in metres, the same for degrees with only five decimals
_CENTRING = 1e-6  # among a building's places that are as near to a street, take the middle one


@dataclass(frozen=True, eq=False)
class Connections:
    """The straight ways from the sites to the streets, which are no part of the network."""

    ends: Array  # (sites, 2, 2) each site, and its place on a street
    lengths: Array  # (sites,) in metres, if the unit is known
    names: list[str]
    scale: Array  # (2,) metres for a unit of x and of y


@dataclass(frozen=True, eq=False)
class _Segments:
    """Straight pieces of street, in about metres."""

    points: Array  # (vertices, 2)
    edges: Array  # (segments, 2)
    factors: Array  # (segments,) the cost of a unit length

    @cached_property
    def tree(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.linestrings(self.points[self.edges]))

    def feet(self, segments: Array, points: Array) -> Array:
        """Return the nearest place to each point on one segment."""
        starts, ends = self.points[self.edges[segments].T]
        spans = ends - starts
        shares = (((points - starts) * spans).sum(axis=1) / lengths(spans) ** 2).clip(0, 1)
        return starts + shares[:, None] * spans

    def with_nodes(self, segments: Array, points: Array) -> tuple["_Segments", Array]:
        """Return them with a new vertex at the foot of each point on one segment, and those."""
        nodes = len(self.points) + np.arange(len(points))
        longer = replace(self, points=np.vstack([self.points, self.feet(segments, points)]))
        return longer.split(segments, nodes), nodes

    def split(self, segments: Array, nodes: Array) -> "_Segments":
        """Return them with each of some segments cut at a node that lies on it."""
        count = len(self.edges)
        starts, ends = self.points[self.edges[segments].T]
        along = ((self.points[nodes] - starts) * (ends - starts)).sum(axis=1)
        owners = np.concatenate([np.arange(count), segments, np.arange(count)])
        keys = np.concatenate([np.full(count, -np.inf), along, np.full(count, np.inf)])
        order = np.lexsort((keys, owners))
        chain = np.concatenate([self.edges[:, 0], nodes, self.edges[:, 1]])[order]
        is_inner = np.diff(owners[order]) == 0
        factors = self.factors[owners[order][1:][is_inner]]
        return replace(self, edges=consecutive(chain)[is_inner], factors=factors)

    def welded(self, reach: float) -> tuple["_Segments", Array]:
        """Return them with the vertices that touch made one; and each vertex's new number."""
        pairs = kd_tree(self.points).query_pairs(reach, output_type="ndarray")
        kept, numbers = np.unique(
            first_of_each(components(pairs, len(self.points))), return_inverse=True
        )
        edges = numbers[self.edges]
        is_real = edges[:, 0] != edges[:, 1]
        return _Segments(self.points[kept], edges[is_real], self.factors[is_real]), numbers


def street_graph(
    streets: Layer, roles: Roles, table: Terminals, existing: list[Array], system: str | None
) -> tuple[GivenGraph, Terminals, Connections]:
    """Return the graph, the terminals as its nodes, and their connections to it.

    All the inputs are in the one `system`. The streets under the `existing` lines are free.
    """
    if table.points is None:
        raise InputError("on a layer of streets, the terminals need coordinates.")
    lines, factors = _open_lines(streets, roles)
    corners = np.vstack(lines)
    frame = frame_of(system, 1.0, corners.min(axis=0), corners.max(axis=0))
    size = np.ptp(corners * frame.scale, axis=0).max()
    reach, short = (
        metres if system is not None else share * size for metres, share in (_TOUCHING, _SHORT)
    )
    if system is not None and is_geographic(system) and _have_five_decimals(corners):
        short = _ROUNDED
    built = [line[:, :2] * frame.scale for line in existing]
    segments, closed = _joined([line * frame.scale for line in lines], factors, reach, short)
    if built:
        segments = _with_sites(segments, np.vstack(built), reach)[0]
    parts = int(components(segments.edges, len(segments.points)).max()) + 1

    sites = table.points[:, :2].copy()
    for row, region in table.regions.items():
        building = region.mapped(lambda chain: chain[:, :2] * frame.scale)
        sites[row] = _door_of(building, segments) / frame.scale
    segments, nodes = _with_sites(segments, sites * frame.scale, reach)
    points = segments.points / frame.scale
    ends = np.stack([sites, points[nodes]], axis=1)
    connections = Connections(ends, _lengths(ends, frame), table.names, frame.scale)
    farthest = connections.lengths.argmax()
    if not connections.lengths[farthest] <= (size if table.snap is None else table.snap):
        raise InputError(
            f"{table.descriptions[farthest]}: the terminal is too far from the streets, at a "
            f"distance of {connections.lengths[farthest]:.3g}. Check the order of the columns, "
            "name the terminals' system with --crs, or allow it with --snap."
        )
    notes = [f"streets: {note}" for note in streets.notes]
    notes += [f"streets: closed {closed:,} gaps of up to {short:.2g} at their ends"] * (closed > 0)
    notes += [f"streets: they fall into {parts:,} parts that stay apart"] * (parts > 1)
    notes.append(
        f"streets: the sites' connections are {connections.lengths.sum():.6g} long in all, and are "
        f"not in the cost; the longest is {connections.lengths[farthest]:.3g}, at "
        f"{table.descriptions[farthest]}"
    )
    weights = _lengths(points[segments.edges], frame) * segments.factors
    weights[_are_under(segments, built, reach)] = 0.0
    graph = GivenGraph(range(len(points)), segments.edges, weights, lift(points), notes=notes)
    return graph, replace(table, points=None, vertices=nodes.astype(float), regions={}), connections


def _open_lines(streets: Layer, roles: Roles) -> tuple[list[Array], Array]:
    """Return the lines (corners, 2) whose property `cost` is not infinite, and that of each."""
    descriptions = [f"street {k}" for k in range(len(streets.figures))]
    costs = street_factors(streets, descriptions, roles)
    lines, factors = [], []
    for figure, cost, street in zip(streets.figures, costs.tolist(), descriptions, strict=True):
        if figure.polygons or any(len(line) < 2 for line in figure.lines) or cost < 0:
            raise InputError(
                f"{street} must be a line with a cost that is not negative: a layer serves as the "
                "domain only if it holds streets."
            )
        if cost < np.inf:
            lines += [line[:, :2] for line in figure.lines]
            factors += [cost] * len(figure.lines)
    if not lines:
        raise InputError("the layer has no street that may be used.")
    return lines, np.array(factors)


def _have_five_decimals(degrees: Array) -> bool:
    """Return whether some coordinates were rounded to five decimals, which most of them need."""
    digits = degrees * 1e5
    return bool(
        np.abs(digits - digits.round()).max() < 1e-4 < (digits.round() % 10 > 0).mean() - 0.5
    )


def _joined(
    lines: list[Array], factors: Array, reach: float, short: float
) -> tuple[_Segments, int]:
    """Return the segments of some lines, joined where they share a vertex or one ends on another;
    and the number of ends that fell `short` of that, and were lengthened.

    Lines that only cross, as at a bridge, stay apart.
    """
    import shapely

    sizes = np.array([len(line) for line in lines])
    lasts = np.cumsum(sizes) - 1
    edges = np.delete(np.arange(sizes.sum()), lasts)[:, None] + [0, 1]
    owners = np.repeat(np.arange(len(lines)), sizes)
    segments, numbers = _Segments(np.vstack(lines), edges, factors[owners[edges[:, 0]]]).welded(
        reach
    )
    line_of = owners[edges[numbers[edges[:, 0]] != numbers[edges[:, 1]], 0]]  # each segment's

    tips, first = np.unique(numbers[np.append(lasts - sizes + 1, lasts)], return_index=True)
    tip, segment = segments.tree.query(shapely.points(segments.points[tips]), "dwithin", short)
    gaps = lengths(segments.feet(segment, segments.points[tips[tip]]) - segments.points[tips[tip]])
    meetings = tips[tip] * len(lines) + line_of[segment]
    is_joined = np.isin(meetings, numbers * len(lines) + owners)
    is_inner = (segments.edges[segment] != tips[tip, None]).all(axis=1)
    nearest = cheapest_of_each(meetings, gaps)
    chosen = np.union1d(nearest[~is_joined[nearest]], np.flatnonzero(is_inner & (gaps <= reach)))

    ends = tips[tip[chosen]]
    cut, feet = segments.with_nodes(segment[chosen], segments.points[ends])
    joined = _Segments(
        cut.points,
        np.vstack([cut.edges, np.column_stack([ends, feet])]),
        np.append(cut.factors, factors[first[tip[chosen]] % len(lines)]),
    )
    return joined.welded(reach)[0], int((gaps[chosen] > reach).sum())


def _door_of(building: Figure, segments: _Segments) -> Array:
    """Return (2,) the place of a polygon or a line that is nearest to a street."""
    import shapely

    shape, tree = as_shape(building), segments.tree
    middle = shape.centroid
    least = shapely.distance(shape, tree.geometries[tree.nearest(shape)])
    streets = tree.geometries[tree.query(shape, "dwithin", least + _CENTRING * shape.length)]
    opposite = shapely.get_point(shapely.shortest_line(streets, middle), 0)
    doors = shapely.get_point(shapely.shortest_line(shape, np.append(opposite, streets)), 0)
    distances = shapely.distance(doors[:, None], streets).min(axis=1)
    best = (distances + _CENTRING * shapely.distance(doors, middle)).argmin()
    return shapely.get_coordinates(doors[best])[0]


def _with_sites(segments: _Segments, sites: Array, reach: float) -> tuple[_Segments, Array]:
    """Return the segments with a vertex at the nearest place to each site, and those vertices."""
    import shapely

    segments, nodes = segments.with_nodes(segments.tree.nearest(shapely.points(sites)), sites)
    segments, numbers = segments.welded(reach)
    return segments, numbers[nodes]


def _are_under(segments: _Segments, built: list[Array], reach: float) -> Array:
    """Flag the segments that lie along some lines."""
    if not built:
        return np.zeros(len(segments.edges), bool)
    import shapely

    band = shapely.buffer(shapely.MultiLineString(built), 2 * reach)
    is_under = shapely.covers(band, shapely.linestrings(segments.points[segments.edges]))
    if not is_under.any():
        raise InputError("no existing line runs along a street. Check their coordinate system.")
    return np.asarray(is_under)


def _lengths(ends: Array, frame: Frame) -> Array:
    """Return the true length of each straight way (count, 2, 2) in the map's coordinates."""
    first, second = (frame.to_metres(lift(ends[:, k])) for k in range(2))
    return lengths(second - first)
