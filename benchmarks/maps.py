"""Real maps, polygons in the plane, and what planners use instead."""

import os
import subprocess
from collections.abc import Iterator

import numpy as np
import pyproj
import rasterio
from rasterio.features import shapes
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from skimage.graph import MCP_Geometric

import manifold_steiner as ms

from .harness import Releases, Row, against_references, cases, data, solve_apart, timed
from .peers import peer_figures

_EIGHT = np.ones((3, 3))
_GRIDFINDER = """
import sys, time, gridfinder
problem = gridfinder.get_targets_costs(*sys.argv[1:])[:3]
gridfinder.optimise(*problem, True)
start = time.perf_counter()
gridfinder.optimise(*problem, True)
print(time.perf_counter() - start)
"""


def real_maps(releases: Releases) -> Iterator[Row]:
    for name in ("whitebox_DEM", "rhine_elv0", "gridfinder_costs"):
        with rasterio.open(path := data(f"maps/{name}.tif")) as file:
            parts = ndimage.label(file.read_masks(1))[0]
            pixels = np.argwhere(parts == np.bincount(parts[parts > 0]).argmax())
            sites = np.transpose(file.xy(*np.random.default_rng(0).choice(pixels, 6).T))
        domain, cost = ("plane", path) if "costs" in name else (path, None)
        size = f"{file.width} × {file.height} pixels"
        yield Row(f"`{name}`, {size}, 6 sites", releases.describe([(domain, sites)], cost=cost))


def obstacles() -> Iterator[Row]:
    for title, small in (("up to 100", True), ("200 to 1,000", False)):
        found = []
        for case in cases("obstacles.json"):
            if (len(case["terminals"]) <= 100) == small:
                zones = [(zone["polygon"], zone["cost"] or np.inf) for zone in case["zones"]]
                result = ms.solve(
                    "plane", case["terminals"], zones=zones, time_limit=20 if small else 60
                )
                found.append((result, case["at_most"]))
        yield Row(f"Polygons in the plane, {title} terminals", against_references(found))


class _Settlements:
    def __init__(self) -> None:
        self.paths = [data(f"maps/gridfinder_{name}.tif") for name in ("targets", "costs", "guess")]
        layers = []
        for path in self.paths:
            with rasterio.open(path) as file:
                layers.append(file.read(1))
        targets, costs, guess = layers
        self.transform, self.guess = file.transform, guess > 0
        self.labels, self.count = ndimage.label(targets == 1, _EIGHT)
        self.costs = np.where(self.labels > 0, 0.0, costs)

    def polygons(self) -> dict:
        outlines = shapes(self.labels, self.labels > 0, 8, self.transform)
        features = [{"type": "Feature", "geometry": outline} for outline, _ in outlines]
        return {"type": "FeatureCollection", "features": features}

    def prices(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """Of steps between the centres of neighbouring pixels, on the ellipsoid."""
        ends = [self.transform @ tuple(pixels[:, ::-1].T + 0.5) for pixels in (tails, heads)]
        metres = pyproj.Geod(ellps="WGS84").inv(*ends[0], *ends[1])[2]
        return metres * (self.costs[*tails.T] + self.costs[*heads.T]) / 2

    def price(self, chosen: np.ndarray) -> float:
        """Of a cheapest tree through some pixels, cut back to the settlements."""
        pixels = np.argwhere(chosen | (self.labels > 0))
        numbers = np.full(np.add(chosen.shape, 2), -1)
        numbers[*(pixels + 1).T] = np.arange(len(pixels))
        steps = np.array([(0, 1), (1, -1), (1, 0), (1, 1)])
        neighbours = numbers[*(pixels[:, None] + steps + 1).transpose(2, 0, 1)]
        tails, heads = np.nonzero(neighbours >= 0)[0], neighbours[neighbours >= 0]
        prices = self.prices(pixels[tails], pixels[heads]) + 1e-9
        links = sparse.csr_array((prices, (tails, heads)), (len(pixels),) * 2)
        tree = minimum_spanning_tree(links).tocoo()
        settled, ends = self.labels[*pixels.T] > 0, np.column_stack([tree.row, tree.col])
        assert np.ptp(connected_components(tree, directed=False)[1][settled]) == 0
        kept = np.ones(len(ends), bool)
        while True:
            tips = (np.bincount(ends[kept].ravel(), minlength=len(pixels)) == 1) & ~settled
            if not tips.any():
                return float(tree.data[kept].sum())
            kept &= ~tips[ends].any(axis=1)

    def spanning_paths(self) -> list[np.ndarray]:
        """Least-cost paths of pixels, along a spanning tree of the settlements."""
        firsts = [np.argwhere(self.labels == k + 1)[0] for k in range(self.count)]
        search, costs = MCP_Geometric(self.costs), []
        for first in firsts:
            costs.append(search.find_costs([first])[0][*np.transpose(firsts)])
        tree, paths = minimum_spanning_tree(np.array(costs)).tocoo(), []
        for tail, head in zip(tree.row, tree.col, strict=True):
            search.find_costs([firsts[tail]], [firsts[head]])
            paths.append(np.array(search.traceback(firsts[head])))
        return paths


def settlements(releases: Releases) -> Iterator[Row]:
    known = _Settlements()
    options = {"cost": known.paths[1], "gap": 0.02, "time_limit": 600}
    ours, *_ = runs = [
        solve_apart("plane", known.polygons(), package=path, **options) for path in releases.paths
    ]
    figures = releases.beside([run.figures() for run in runs], [run.seconds for run in runs])
    yield Row(f"gridfinder's {known.count} settlements, gap 2%", figures)
    took = "not timed: set BENCHMARK_GRIDFINDER_PYTHON"
    if python := os.environ.get("BENCHMARK_GRIDFINDER_PYTHON"):
        seconds = float(subprocess.check_output([python, "-c", _GRIDFINDER, *known.paths[:2]]))
        took = f"{seconds:.1f} s"
    excess = known.price(known.guess) / ours.cost - 1
    yield Row("gridfinder, the settlements", peer_figures(took, ours.seconds, excess))
    seconds, paths = timed(known.spanning_paths)
    union = np.zeros_like(known.guess)
    union[*np.vstack(paths).T] = True
    excess = known.price(union) / ours.cost - 1
    figures = peer_figures(f"{seconds:.1f} s", ours.seconds, excess)
    yield Row("scikit-image, the settlements", figures)
