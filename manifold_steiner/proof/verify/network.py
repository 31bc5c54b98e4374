"""Checks of the network: where it lies, what it carries and what it costs."""

import networkx
import numpy as np

from .saved import Array, CheckError, Saved, agree, in_triangles, require, resolution


def _prices(saved: Saved) -> Array:
    """The cost of a unit of mass along each piece, by the domain and not by the network."""
    lines, points, pieces = saved.read("network.vtp")
    lengths = np.linalg.norm(points[pieces[:, 0]] - points[pieces[:, 1]], axis=1)
    if saved.summary["domain"] in ("plane", "space"):
        return lengths
    domain, vertices, cells = saved.read("surface.vtp")
    if saved.summary["domain"] == "graph":
        weights = dict(zip(map(frozenset, cells.tolist()), domain.cell_data["weight"], strict=True))
        edges = [frozenset(ends) for ends in domain.field_data["network_nodes"][pieces].tolist()]
        require(all(edge in weights for edge in edges), "a piece is not an edge of the graph")
        require(
            (vertices[domain.field_data["network_nodes"]] == points).all(),
            "a point is off the graph",
        )
        return np.array([weights[edge] for edge in edges])

    order, faces = np.argsort(domain.cell_data["face"]), lines.cell_data["face"]
    first, last = (
        np.searchsorted(domain.cell_data["face"][order], faces, side) for side in ("left", "right")
    )
    inside = np.zeros(len(pieces), bool)
    for k in range((last - first).max()):  # a polygon is several triangles
        corners = vertices[cells[order[(first + k).clip(max=len(order) - 1)]]]
        ends = [in_triangles(points[end], corners, resolution(vertices)) for end in pieces.T]
        inside |= ends[0] & ends[1] & (first + k < last)
    require(
        inside.all(),
        f"piece {inside.argmin()} does not lie in face {faces[inside.argmin()]} of the surface",
    )
    return lengths * domain.cell_data["cost"][order[first]]


def lies_on_domain(saved: Saved) -> str:
    return f"all {len(_prices(saved))} pieces lie on the domain"


def carries_masses(saved: Saved) -> str:
    lines, points, pieces = saved.read("network.vtp")
    terminals, coupling = saved.terminals, saved.coupling
    require(len(points) >= len(terminals), "the network has fewer points than there are terminals")
    require(
        np.abs(points[: len(terminals)] - terminals).max() <= resolution(terminals),
        "the network does not start with the terminals",
    )
    sent = np.zeros(len(terminals))
    np.add.at(sent, coupling[:, :2].astype(int), coupling[:, 2:] * [1, -1])
    balanced = np.abs(sent - saved.summary["masses"]).max() <= 1e-9 * coupling[:, 2].sum()
    require(
        balanced and (coupling[:, 2] > 0).all(), "the coupling does not move the terminals' masses"
    )

    graph = networkx.DiGraph([(a, b, {"piece": k}) for k, (a, b) in enumerate(pieces.tolist())])
    carried = np.zeros(len(pieces))
    for source, sink, mass in coupling:
        try:
            path = networkx.shortest_path(graph, int(source), int(sink))
        except networkx.NetworkXException:
            raise CheckError(
                f"no path leads from terminal {source:.0f} to terminal {sink:.0f}"
            ) from None
        carried[[graph.edges[edge]["piece"] for edge in networkx.utils.pairwise(path)]] += mass
    require(
        agree(carried, lines.cell_data["mass"]),
        "the pieces do not carry the masses that they state",
    )
    return "every mass reaches its sink"


def has_stated_cost(saved: Saved) -> str:
    summary = saved.summary
    cost = _prices(saved) @ saved.read("network.vtp")[0].cell_data["mass"] ** summary["alpha"]
    require(
        agree(cost, summary["network_cost"]),
        f"the network costs {cost:.9g}, not {summary['network_cost']:.9g}",
    )
    if summary["lower_bound"] is None:
        require(summary["gap"] is None, "a gap is stated without a bound")
    else:
        gap = 1 - summary["lower_bound"] / cost if cost else 0.0
        require(abs(gap - summary["gap"]) < 1e-7, f"the gap is {gap:.6g}, not {summary['gap']:.6g}")
    return f"the network costs {cost:.9g}"
