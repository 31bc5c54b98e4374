"""A graph as its source gives it: a file, a networkx graph or arrays of edges."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.box import lift
from ...support.arrays import Array


@dataclass(frozen=True, eq=False)
class GivenGraph:
    labels: Sequence[Any]  # the user's name for each node
    edges: Array  # (edges, 2) indices into the labels
    weights: Array
    points: Array | None  # (nodes, 3)
    terminals: list[int] | None = None  # those that a file carries, with the sink last
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not len(self.edges):
            raise InputError("the graph has no edges.")
        wrong = np.flatnonzero(~np.isfinite(self.weights) | (self.weights < 0))
        if len(wrong):
            a, b = (self.labels[k] for k in self.edges[wrong[0]])
            raise InputError(
                f"the edge {a}–{b} has weight {self.weights[wrong[0]]}; it must be finite and "
                "not negative."
            )


@dataclass(frozen=True, eq=False)
class GivenPoints:
    """A Steiner problem in the plane or in space, from a file that could have held a graph."""

    points: Array  # (terminals, 2 or 3)


def is_networkx(domain: object) -> bool:
    return any(base.__module__.startswith("networkx.") for base in type(domain).__mro__)


def from_networkx(graph: Any, weight: str = "weight") -> GivenGraph:
    """Return the graph.

    Without weights, an edge is as long as its ends' `pos` are apart, or one.
    """
    if graph.is_directed():
        raise InputError("the graph is directed: pass graph.to_undirected().")
    labels = list(graph)
    index = {label: k for k, label in enumerate(labels)}
    places = [place for _, place in graph.nodes(data="pos")]
    points = None if not places or any(p is None for p in places) else lift(np.array(places, float))
    listed = list(graph.edges(data=weight))
    edges = np.array([(index[a], index[b]) for a, b, _ in listed], np.int64).reshape(-1, 2)
    missing = [(a, b) for a, b, value in listed if value is None]
    if missing and (len(missing) < len(listed) or weight != "weight"):
        raise InputError(f"the edge {missing[0]} has no attribute {weight!r}.")
    weights = None if missing else np.array([value for *_, value in listed], float)
    found = from_edges(labels, edges, weights, points)
    numeric = [
        name for *_, data in graph.edges(data=True) for name in data if isinstance(data[name], Real)
    ]
    if missing and numeric:
        name = "length" if "length" in numeric else numeric[0]
        unit = "one for each edge" if points is None else "the distances between `pos`"
        note = f"graph: its edges have no `weight`, so the cost is {unit}; "
        note += f'pass cost="{name}" to use that attribute'
        return replace(found, notes=[note])
    return found


def from_edges(
    labels: list[Any], edges: Array, weights: Array | None, points: Array | None
) -> GivenGraph:
    if len(edges) and not 0 <= edges.min() <= edges.max() < len(labels):
        raise InputError(f"an edge uses a node outside 0 to {len(labels) - 1}.")
    if weights is None:
        spans = np.ones((len(edges), 1)) if points is None else np.subtract(*points[edges.T])
        weights = np.linalg.norm(spans, axis=1)
    if weights.shape != (len(edges),):
        raise InputError(f"the graph has {len(edges)} edges and {weights.size} weights.")
    return GivenGraph(labels, edges, weights, points)
