"""Thirty small problems that take every way through the loop, to compare two commits on."""

from collections.abc import Iterator
from typing import Any

import networkx
import numpy as np

from .harness import ROOT, Releases, Row, solve_apart


def problems() -> dict[str, tuple[Any, Any, dict[str, Any]]]:
    """Return the domain, the terminals and the options of each problem, by its name."""
    random, meshes, nan = np.random.default_rng(0), ROOT / "meshes", np.nan
    plane, space = random.random((60, 2)), random.random((6, 3))
    sphere = random.normal(size=(40, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    angles = 2 * np.pi * np.arange(5) / 5
    wheel = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    grid = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(14, 14))
    networkx.set_edge_attributes(grid, {e: random.uniform(1, 3) for e in grid.edges}, "weight")
    large = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(90, 90))
    networkx.set_edge_attributes(large, {e: random.uniform(1, 3) for e in large.edges}, "weight")
    nodes, many = random.choice(196, 8, False).tolist(), random.choice(8100, 70, False).tolist()
    torus, plate = (meshes / "torus.obj", meshes / "torus.csv"), meshes / "plate_one_hole.obj"
    valley = meshes / "valley"
    hills = 40 * np.sin(np.arange(400) / 50)[:, None] * np.cos(np.arange(400) / 70)
    sinks = {"masses": [1.3, 0.9, 0.8, -1.9, -0.7, -0.4], "alpha": 0.5}
    outlets = {"masses": [1, 2, 1, nan, nan], "alpha": 0.4}
    return {
        "plane": ("plane", plane[:7], {}),
        "plane, branched": ("plane", plane[:12], {"alpha": 0.6}),
        "plane, local potentials": ("plane", plane, {"gap": 0.01}),
        "a relaxation that is not tight": ("plane", wheel, {"gap": 0.002}),
        "forced subsets": ("plane", plane[:5], {"scheme": "subsets"}),
        "three sinks": ("plane", plane[:6], sinks | {"gap": 0.01}),
        "three sinks, by branching": ("plane", plane[:6], sinks | {"cycles": 2}),
        "unit sinks": ("plane", plane[:5], {"masses": [1, 1, 1, -1, -2], "alpha": 0.7}),
        "outlets": ("plane", plane[:5], outlets | {"capacities": [nan] * 3 + [3, 3], "gap": 0.02}),
        "open outlets": ("plane", plane[:5], outlets | {"capacities": [nan] * 3 + [np.inf] * 2}),
        "pairs": ("plane", plane[:6], {"pairs": "aabbcc", "alpha": 0.8, "cycles": 3}),
        "a tariff": ("plane", plane[:6], {"tariff": [(0.5, 0.3), (1, 0.05)]}),
        "existing lines": ("plane", plane[:6], {"existing": [[(0, 0.5), (1, 0.4)]]}),
        "space": ("space", space, {"gap": 0.02}),
        "sphere": ("sphere", sphere[:6], {"alpha": 0.3}),
        "sphere, many": ("sphere", sphere, {"alpha": 0.5, "gap": 0.02}),
        "a mesh": (*torus, {"alpha": 0.5}),
        "a metric": (meshes / "disc.obj", plane[:4] - 0.5, {"metric": [[4, 0], [0, 1]]}),
        "a function": ("sphere", sphere[:3], {"cost": np.hypot, "gap": 0.02, "cycles": 2}),
        "Mmg": (plate, meshes / "plate.csv", {"refine": "mmg", "cycles": 2}),
        "Clarabel": ("plane", plane[:4], {"solver": "clarabel", "gap": 0.02}),
        "rt0": ("sphere", sphere[:3], {"scheme": "rt0", "cycles": 2}),
        "p2": ("plane", plane[:4], {"scheme": "p2", "refine": "bisect", "cycles": 1}),
        "staggered": ("plane", plane[:4], {"scheme": "staggered", "cycles": 2}),
        "the augmented graph": ("plane", plane[:4], {"scheme": "graph", "graph_points": 300}),
        "a graph": (grid, nodes, {}),
        "a graph, by subsets": (grid, nodes[:6], sinks),
        "dual ascent": (large, many, {"gap": 0.02}),
        "a map": (valley / "heights.tif", valley / "sites.gpkg", {"gap": 0.01}),
        "a map, by blocks": (hills, 399 * plane[:5], {"gap": 0.01}),
    }


def varied(releases: Releases) -> Iterator[Row]:
    """Yield the cost and the gap of each problem, which a change to the loop must not raise."""
    for name, (domain, terminals, options) in problems().items():
        found = [solve_apart(domain, terminals, package=path, **options) for path in releases.paths]
        figures = [{"Cost": f"{each.cost:.9g}"} | each.figures() for each in found]
        yield Row(name, releases.beside(figures, [each.seconds for each in found]))
