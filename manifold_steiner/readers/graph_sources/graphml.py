"""GraphML, in which OSMnx saves street graphs: directed, and with every number as text."""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import ParseError

from .given import GivenGraph, from_networkx


def read_graphml(path: Path, weight: str | None = None) -> GivenGraph:
    """Return the graph without its directions. By default `weight` or else `length` weighs it."""
    import networkx

    try:
        given = networkx.read_graphml(path, force_multigraph=True)
    except (ParseError, networkx.NetworkXError, KeyError) as error:
        raise ValueError(str(error)) from error
    names = {name for *_, data in given.edges(data=True) for name in data}
    weight = weight or ("length" if "length" in names and "weight" not in names else "weight")
    graph = networkx.MultiGraph()
    for node, data in given.nodes(data=True):
        place = {"pos": (float(data["x"]), float(data["y"]))} if {"x", "y"} <= data.keys() else {}
        graph.add_node(node, **place)
    for tail, head, data in given.edges(data=True):
        graph.add_edges_from(
            [(tail, head, data | ({weight: float(data[weight])} if weight in data else {}))]
        )
    found = from_networkx(graph, weight)
    one_way = sum(not given.has_edge(head, tail) for tail, head in given.edges())
    note = f"graph: {one_way:,} of its edges go one way only, and a network may use them both ways"
    return replace(found, notes=found.notes + [note] * bool(one_way))
