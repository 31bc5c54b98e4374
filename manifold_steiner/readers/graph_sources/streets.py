"""A layer of streets as a graph, with a node where each site meets its nearest street."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.box import lift
from ...maps.frames import Frame, frame_of
from ...maps.vectors import Layer
from ...problem.terminals import Terminals
from ...support.arrays import Array, components, consecutive, first_of_each, lengths
from ...support.extras import from_extra
from ...support.kdtree import kd_tree
from ..layer_terminals import numbers_in
from .given import GivenGraph

_TOUCHING = 0.01  # in metres: places that are this near are one, since files round them
_TOUCHING_SHARE = 1e-6  # the same as a share of the layer's size, if its unit is not known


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

    @property
    def tree(self) -> Any:
        shapely = _shapely()
        return shapely.STRtree(shapely.linestrings(self.points[self.edges]))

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


def _shapely() -> Any:
    return from_extra("shapely", "geo", "a layer of streets")


def street_graph(
    streets: Layer, table: Terminals, existing: list[Array], system: str | None
) -> tuple[GivenGraph, Terminals, Connections]:
    """Return the graph, the terminals as its nodes, and their connections to it.

    All the inputs are in the one `system`. The streets under the `existing` lines are free.
    """
    if table.points is None or table.regions:
        raise InputError("on a layer of streets, the terminals must be points.")
    lines, factors = _open_lines(streets)
    corners = np.vstack(lines)
    frame = frame_of(system, 1.0, corners.min(axis=0), corners.max(axis=0))
    size = np.ptp(corners * frame.scale, axis=0).max()
    reach = _TOUCHING if system is not None else _TOUCHING_SHARE * size
    built = [line[:, :2] * frame.scale for line in existing]
    segments = _joined([line * frame.scale for line in lines], factors, built, reach)
    parts = int(components(segments.edges, len(segments.points)).max()) + 1

    sites = table.points[:, :2]
    segments, nodes = _with_sites(segments, sites * frame.scale, reach)
    points = segments.points / frame.scale
    ends = np.stack([sites, points[nodes]], axis=1)
    connections = Connections(ends, _lengths(ends, frame), table.names, frame.scale)
    farthest = connections.lengths.argmax()
    if not connections.lengths[farthest] <= size:
        raise InputError(
            f"{table.descriptions[farthest]}: the terminal is too far from the streets, at a "
            f"distance of {connections.lengths[farthest]:.3g}. Check the order of the columns, or "
            "name the terminals' system with --crs."
        )
    notes = [f"streets: {note}" for note in streets.notes]
    notes += [f"streets: they fall into {parts:,} parts that stay apart"] * (parts > 1)
    notes.append(
        f"streets: the sites' connections are {connections.lengths.sum():.6g} long in all, and are "
        f"not in the cost; the longest is {connections.lengths[farthest]:.3g}, at "
        f"{table.descriptions[farthest]}"
    )
    weights = _lengths(points[segments.edges], frame) * segments.factors
    weights[_are_under(segments, built, reach)] = 0.0
    graph = GivenGraph(range(len(points)), segments.edges, weights, lift(points), notes=notes)
    return graph, replace(table, points=None, vertices=nodes.astype(float)), connections


def _open_lines(streets: Layer) -> tuple[list[Array], Array]:
    """Return the lines (corners, 2) whose property `cost` is not infinite, and that of each."""
    descriptions = [f"street {k}" for k in range(len(streets.figures))]
    costs = numbers_in(streets, "cost", descriptions)
    costs = np.ones(len(descriptions)) if costs is None else np.where(np.isnan(costs), 1.0, costs)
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


def _joined(lines: list[Array], factors: Array, built: list[Array], reach: float) -> _Segments:
    """Return the segments of some lines, joined where they share a vertex or one ends on another.

    Lines that only cross, as at a bridge, stay apart. The corners of `built` lines cut them too.
    """
    sizes = np.array([len(line) for line in lines])
    lasts = np.cumsum(sizes) - 1
    edges = np.delete(np.arange(sizes.sum()), lasts)[:, None] + [0, 1]
    segments, numbers = _Segments(np.vstack(lines), edges, np.repeat(factors, sizes - 1)).welded(
        reach
    )
    tips = np.unique(numbers[[lasts - sizes + 1, lasts]])
    near = _shapely().points(segments.points[tips])
    tip, segment = segments.tree.query(near, "dwithin", reach)
    is_inner = (segments.edges[segment] != tips[tip, None]).all(axis=1)
    segments = segments.split(segment[is_inner], tips[tip[is_inner]])
    return _with_sites(segments, np.vstack(built), reach)[0] if built else segments


def _with_sites(segments: _Segments, sites: Array, reach: float) -> tuple[_Segments, Array]:
    """Return the segments with a vertex at the nearest place to each site, and those vertices."""
    nearest = segments.tree.nearest(_shapely().points(sites))
    starts, ends = segments.points[segments.edges[nearest].T]
    spans = ends - starts
    shares = (((sites - starts) * spans).sum(axis=1) / lengths(spans) ** 2).clip(0, 1)
    nodes = len(segments.points) + np.arange(len(sites))
    longer = replace(
        segments, points=np.vstack([segments.points, starts + shares[:, None] * spans])
    )
    segments, numbers = longer.split(nearest, nodes).welded(reach)
    return segments, numbers[nodes]


def _are_under(segments: _Segments, built: list[Array], reach: float) -> Array:
    """Flag the segments that lie along some lines."""
    if not built:
        return np.zeros(len(segments.edges), bool)
    shapely = _shapely()
    band = shapely.buffer(shapely.MultiLineString(built), 2 * reach)
    is_under = shapely.covers(band, shapely.linestrings(segments.points[segments.edges]))
    if not is_under.any():
        raise InputError("no existing line runs along a street. Check their coordinate system.")
    return np.asarray(is_under)


def _lengths(ends: Array, frame: Frame) -> Array:
    """Return the true length of each straight way (count, 2, 2) in the map's coordinates."""
    first, second = (frame.to_metres(lift(ends[:, k])) for k in range(2))
    return lengths(second - first)
