"""GraphML, in which OSMnx saves street graphs: directed, and with every number as text."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...errors import InputError
from ..roles import Roles
from .given import GivenGraph, from_networkx


def read_graphml(path: Path, roles: Roles) -> GivenGraph:
    """Return the graph without its directions. By default `weight` or else `length` weighs it."""
    import networkx

    try:
        graphs = _graphs_in(path)
    except (ElementTree.ParseError, networkx.NetworkXError, KeyError) as error:
        raise ValueError(str(error)) from error
    if len(graphs) != 1:
        raise InputError(f"it holds {len(graphs)} graphs, and needs to hold one.")
    given, graph = graphs[0], networkx.MultiGraph()
    for node, own in given.nodes(data=True):
        data = given.graph.get("node_default", {}) | own
        place = {"pos": (float(data["x"]), float(data["y"]))} if {"x", "y"} <= data.keys() else {}
        graph.add_node(node, **place)
    defaults = given.graph.get("edge_default", {})
    graph.add_edges_from((a, b, defaults | own) for a, b, own in given.edges(data=True))
    found = from_networkx(graph, roles, ("weight", "length"))

    one_way = [(a, b) for a, b in given.edges() if not given.has_edge(b, a)]
    # A pipe or a cable along a street need not keep to the direction of its traffic.
    is_of_streets = all("length" in data for *_, data in graph.edges(data=True))
    if given.is_directed() and not is_of_streets:
        _require_symmetric(given, one_way, roles.names.get("cost", "weight"))
    note = f"graph: {len(one_way):,} streets go one way only, and a network may use them both ways"
    return replace(found, notes=[note] * bool(one_way))


def _graphs_in(path: Path) -> list[Any]:
    """Return the file's graphs. networkx keeps a key's default only if it is for edges or nodes."""
    from networkx.readwrite.graphml import GraphMLReader

    root = ElementTree.parse(path).getroot()
    for element in root.iter():
        if not element.tag.startswith("{"):  # some writers leave out the namespace
            element.tag = f"{{{GraphMLReader.NS_GRAPHML}}}{element.tag}"
    for key in root.findall("{*}key"):
        if key.get("for", "all") == "all":
            key.set("for", "edge")
    return list(GraphMLReader(force_multigraph=True)(string=ElementTree.tostring(root)))


def _require_symmetric(directed: Any, one_way: list[tuple[Any, Any]], weight: str) -> None:
    """Raise `InputError` unless each arc has an equal one the other way."""

    def weights(tail: Any, head: Any) -> set[str]:
        arcs = directed[tail][head].values()
        return {str(arc[key]) for arc in arcs for key in arc if key.casefold() == weight.casefold()}

    unequal = one_way or [(a, b) for a, b in directed.edges() if weights(a, b) != weights(b, a)]
    if unequal:
        tail, head = unequal[0]
        raise InputError(
            f"the graph is directed, and its edge from {tail} to {head} has no equal the other "
            "way. Only undirected graphs are solved: to use each edge both ways, set "
            'edgedefault="undirected".'
        )
