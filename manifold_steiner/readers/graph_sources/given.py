"""A graph as its source gives it: a file, a networkx graph or arrays of edges."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.box import lift
from ...support.arrays import Array
from ..account.prices import edge_weights
from ..roles import Roles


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

    def indices_of(self, nodes: Iterable[Any]) -> list[int]:
        """Return the places of some nodes among the labels, or raise `KeyError`.

        A file's labels are text, so the number 101 is also the node "101".
        """
        index = self._index
        return [
            index[node if node in index or str(node) not in index else str(node)] for node in nodes
        ]

    @cached_property
    def _index(self) -> dict[Any, int]:
        return {label: k for k, label in enumerate(self.labels)}


@dataclass(frozen=True, eq=False)
class GivenPoints:
    """A Steiner problem in the plane or in space, from a file that could have held a graph."""

    points: Array  # (terminals, 2 or 3)


def is_networkx(domain: object) -> bool:
    return any(base.__module__.startswith("networkx.") for base in type(domain).__mro__)


def from_networkx(graph: Any, roles: Roles, usual: tuple[str, ...] = ("weight",)) -> GivenGraph:
    """Return the graph, weighed by the user's attribute or by the first of the `usual` ones.

    Where the edges have no numbers, each is as long as its ends' `pos` are apart, or one.
    """
    if graph.is_directed():
        raise InputError("the graph is directed: pass graph.to_undirected().")
    labels = list(graph)
    index = {label: k for k, label in enumerate(labels)}
    places = [place for _, place in graph.nodes(data="pos")]
    points = None if not places or any(p is None for p in places) else lift(np.array(places, float))
    listed = list(graph.edges(data=True))
    edges = np.array([(index[a], index[b]) for a, b, _ in listed], np.int64).reshape(-1, 2)
    return from_edges(labels, edges, edge_weights(listed, roles, [*usual]), points)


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
