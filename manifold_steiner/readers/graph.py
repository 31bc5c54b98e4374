"""Graphs: SteinLib `.stp` and PACE `.gr` files, networkx graphs and edge arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.box import lift
from ..problem.limits import require_cells
from ..support.arrays import Array
from .text import read_text


@dataclass(frozen=True, eq=False)
class GivenGraph:
    labels: list[Any]  # the user's name for each node
    edges: Array  # (edges, 2) indices into the labels
    weights: Array
    points: Array | None  # (nodes, 3)
    terminals: list[int] | None = None  # those that a file carries, with the sink last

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


def read_graph(path: Path) -> GivenGraph:
    """The two formats differ only in their first line. Nodes keep the file's numbers, from 1."""
    entries: dict[str, list[list[str]]] = {}
    section = ""
    for line in read_text(path).lower().split("\n"):
        key, *words = line.partition("#")[0].split() or [""]
        if key == "section":
            section = " ".join(words)
        elif key == "end":
            section = ""
        elif section in ("graph", "terminals", "coordinates"):
            entries.setdefault(key, []).append(words)
    if "a" in entries or "tp" in entries:
        raise ValueError(
            "it has directed arcs or prizes, and only plain undirected graphs are supported"
        )
    for count, key in (("nodes", ""), ("edges", "e"), ("terminals", "t")):
        if count not in entries:
            raise ValueError(f"it has no line that counts its {count}")
        if key and len(entries.get(key, [])) != int(entries[count][0][0]):
            raise ValueError(
                f"it announces {entries[count][0][0]} {count} and lists {len(entries.get(key, []))}"
            )
    if section:
        raise ValueError(f"it ends within its {section} section")
    nodes, table = int(entries["nodes"][0][0]), np.array(entries.get("e", []), float).reshape(-1, 3)
    require_cells(nodes, "the graph")
    edges = table[:, :2].astype(np.int64) - 1
    terminals = [int(t[0]) - 1 for t in entries.get("t", [])]
    for key in ("root", "rootp"):
        if key in entries:
            root = int(entries[key][0][0]) - 1
            terminals = [t for t in terminals if t != root] + [root]
    used = np.concatenate([edges.ravel(), terminals])
    if len(used) and not 0 <= used.min() <= used.max() < nodes:
        raise ValueError(f"it uses a node outside 1 to {nodes}")
    points, places = None, np.array(entries.get("dd") or entries.get("ddd") or [], float)
    if len(places) == nodes:
        points = lift(places[np.argsort(places[:, 0]), 1:])
    return GivenGraph(list(range(1, nodes + 1)), edges, table[:, 2], points, terminals)


def is_networkx(domain: object) -> bool:
    return any(base.__module__.startswith("networkx.") for base in type(domain).__mro__)


def from_networkx(graph: Any, weight: str = "weight") -> GivenGraph:
    """Without weights an edge is as long as its ends' `pos` are apart, or else of length one."""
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
    return from_edges(labels, edges, weights, points)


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
