"""What a user would pick instead, on the same meshes. Times start from arrays in memory."""

from collections.abc import Iterator

import networkx
import numpy as np
from networkx.algorithms.approximation import steiner_tree

import manifold_steiner as ms

from .harness import Figures, Row, UnavailableError, surface_case, timed


def peer_figures(their_time: str, our_seconds: float, excess: float) -> Figures:
    """Return the figures of a peer whose network costs `excess` more than ours, relatively."""
    return {
        "Its time": their_time,
        "Our time": f"{our_seconds:.1f} s",
        "Its excess over our network": f"{excess:+.1%}" if abs(excess) > 1e-3 else f"{excess:+.0e}",
    }


def _arrays(name: str) -> tuple[np.ndarray, np.ndarray, list[int]]:
    path, table = surface_case(name)
    mesh = ms.read_mesh(path).clean()
    terminals = [mesh.find_closest_point(p) for p in np.loadtxt(table, delimiter=",", skiprows=1)]
    return np.array(mesh.points), np.array(mesh.regular_faces), terminals


def _edge_tree(points: np.ndarray, triangles: np.ndarray, terminals: list[int]) -> float:
    edges, graph = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), networkx.Graph()
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    graph.add_weighted_edges_from(zip(*edges.T.tolist(), lengths.tolist(), strict=True))
    return steiner_tree(graph, terminals, method="mehlhorn").size("weight")


def against_networkx() -> Iterator[Row]:
    for name in ("spot-10", "spot-20", "bunny-6"):
        points, triangles, terminals = arrays = _arrays(name)
        seconds, cost = timed(lambda a=arrays: _edge_tree(*a))
        ours = ms.solve((points, triangles), terminals)
        figures = peer_figures(f"{seconds:.2f} s", ours.seconds, cost / ours.network.cost - 1)
        yield Row(f"networkx on the mesh's edges, `{name}`", figures)


def against_pygeodesic() -> Iterator[Row]:
    try:
        from pygeodesic.geodesic import PyGeodesicAlgorithmExact as Exact
    except ImportError:
        raise UnavailableError("pygeodesic is not installed") from None
    for name in ("spot-2", "bunny-2"):
        points, triangles, terminals = _arrays(name)
        seconds, (length, _) = timed(
            lambda p=points, t=triangles, e=terminals: Exact(p, t).geodesicDistance(*e)
        )
        ours = ms.solve((points, triangles), terminals)
        figures = peer_figures(f"{seconds:.2f} s", ours.seconds, length / ours.network.cost - 1)
        yield Row(f"pygeodesic, `{name}`", figures)
