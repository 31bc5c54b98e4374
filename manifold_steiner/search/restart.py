"""An earlier result, as the start of a solve whose masses, costs or terminals may have changed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..domains.geometries.graph import GraphGeometry
from ..errors import InputError
from ..output.content import Content
from ..relaxation.schemes.snapshot import Snapshot
from ..routing.skeleton import Skeleton
from ..support.arrays import Array
from ..support.datasets import cells_of
from .problem import Problem

_FARTHEST = 1.0  # in sizes of the domain: a network that is farther from it is on another one


@dataclass(frozen=True, eq=False)
class Restart:
    """What an earlier result gives a new solve to start from, in the new problem's units."""

    network: Skeleton  # without flows
    snapshot: Snapshot | None  # a result that was loaded has none


def restart_from(earlier: Any, problem: Problem) -> Restart:
    """Return what an earlier result says of a problem. Raises `InputError` if it is of another."""
    domain = problem.domain
    if not isinstance(earlier, Content):
        raise InputError(
            f"start must be a result of solve or load, not a {type(earlier).__name__}."
        )
    if (earlier.domain == "graph") != (domain.kind == "graph"):
        raise InputError(f"start is a result on a {earlier.domain}, and this is a {domain.kind}.")
    if len(earlier.terminals) != len(domain.places):
        raise InputError(
            f"start has {len(earlier.terminals)} terminals, and this problem has "
            f"{len(domain.places)}: they may move, but their number must stay."
        )
    points, edges = earlier.network.points, earlier.network.segments
    if "route" in earlier._annex and "map" not in earlier.details:  # the network on its model
        route = earlier._annex["route"]
        points, edges = np.array(route.points), cells_of(route)
    points, cells = domain.coordinates.restored(points), np.zeros(len(edges), np.int64)
    if isinstance(domain.geometry, GraphGeometry):
        cells = _graph_edges(earlier, domain.geometry)
    else:
        apart = np.abs(points[: len(domain.places)] - domain.places).max(axis=1)
        if not np.median(apart) < _FARTHEST:
            raise InputError("start is far from these terminals: it must be on the same domain.")
    network = Skeleton(points, edges, np.zeros((len(edges), 1)), cells)
    snapshot = earlier._snapshot
    return Restart(network, snapshot and snapshot.moved(domain.coordinates.restored))


def _graph_edges(earlier: Content, geometry: GraphGeometry) -> Array:
    """Return the edge of the graph under each segment of an earlier network."""
    if not np.array_equal(cells_of(earlier.surface), geometry.graph.edges):
        raise InputError("start is a result on a graph with other edges than this one has.")
    nodes = np.array(earlier.surface.field_data["network_nodes"])
    key = np.array([len(geometry.graph.points), 1])
    return np.searchsorted(
        geometry.graph.edges @ key, np.sort(nodes[earlier.network.segments]) @ key
    )
