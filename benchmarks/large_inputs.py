"""Rasters of millions of pixels, and graphs of up to 100,000 nodes."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from scipy.sparse.csgraph import minimum_spanning_tree
from skimage.graph import MCP_Geometric

import manifold_steiner as ms

from .harness import Releases, Row, data, solve_apart, timed
from .peers import peer_figures

_OPTIMA = {"track3_081": 3484028, "track3_121": 279512692, "track3_137": 11256303}


def _circuitscape(name: str) -> tuple[Path, Path]:
    """Return its costs and its sites."""
    return data(f"maps/circuitscape_{name}.tif"), data(f"maps/circuitscape_{name}.csv")


def million_pixels(releases: Releases) -> Iterator[Row]:
    costs, sites = _circuitscape("1m")
    yield Row(
        "`circuitscape_1m`, gap 1%", releases.describe([("plane", sites)], cost=costs, gap=0.01)
    )
    tile = data("maps/N44W072.hgt"), data("maps/N44W072.csv")
    yield Row("`N44W072`, gap 1%", releases.describe([tile], gap=0.01))


def noisy_map() -> Iterator[Row]:
    costs, sites = _circuitscape("noisy")
    outcome = solve_apart("plane", sites, cost=costs, time_limit=60, memory_limit=6)
    yield Row("`circuitscape_noisy`, time limit 60 s", outcome.figures())


def six_million_pixels() -> Iterator[Row]:
    costs, sites = _circuitscape("6m")
    proved = solve_apart("plane", sites, cost=costs, gap=0.01)
    yield Row("`circuitscape_6m`, gap 1%", proved.figures())
    with tempfile.TemporaryDirectory() as folder:
        call = [sys.executable, "-m", "manifold_steiner", "solve", "plane", sites, "--cost", costs]
        call += ["--time-limit", "20", "--quiet", "--out", folder]
        seconds = timed(lambda: subprocess.run(call, check=True))[0]
        excess = ms.load(folder).network.cost / proved.cost - 1
    figures = {"Time until saved": f"{seconds:.1f} s", "Excess": f"{excess:+.2%}"}
    yield Row("`circuitscape_6m`, time limit 20 s", figures)


def largest_maps() -> Iterator[Row]:
    costs, sites = _circuitscape("24m")
    limits = {"time_limit": 180, "memory_limit": 8}
    yield Row("`circuitscape_24m`", solve_apart("plane", sites, cost=costs, **limits).figures())
    with tempfile.TemporaryDirectory() as folder:
        finer = _resampled(costs, np.sqrt(2), Path(folder, "finer.tif"))
        outcome = solve_apart("plane", sites, cost=finer, **limits)
    yield Row("The same at twice the pixels", outcome.figures())


def _resampled(path: Path, factor: float, target: Path) -> Path:
    """Write a raster with so many times the rows and the columns, and return its path."""
    with rasterio.open(path) as file:
        rows, columns = np.round(factor * np.array(file.shape)).astype(int).tolist()
        values = file.read(1, out_shape=(rows, columns))
        grid = file.transform @ file.transform.scale(file.width / columns, file.height / rows)
        profile = file.profile | {"width": columns, "height": rows, "transform": grid}
    with rasterio.open(target, "w", **profile) as file:
        file.write(values, 1)
    return target


def against_scikit_image() -> Iterator[Row]:
    """Both run in this process, so neither time has the imports."""
    for name in ("1m", "6m"):
        costs, sites = _circuitscape(name)
        seconds, theirs = timed(lambda paths=(costs, sites): _spanning_paths(*paths))
        ours = ms.solve("plane", sites, cost=costs, gap=0.01, time_limit=seconds)
        figures = peer_figures(f"{seconds:.1f} s", ours.seconds, theirs / ours.network.cost - 1)
        yield Row(f"scikit-image, `circuitscape_{name}`", figures)


def _spanning_paths(costs: Path, sites: Path) -> float:
    """Return the cost of the least-cost paths of pixels along a spanning tree of the sites."""
    with rasterio.open(costs) as file:
        values = file.read(1, masked=True).astype(float).filled(np.inf)
        places = np.loadtxt(sites, delimiter=",", skiprows=1)
        pixels = np.transpose(rasterio.transform.rowcol(file.transform, *places.T))
    search, distances, paths = MCP_Geometric(values), np.zeros((len(pixels),) * 2), {}
    for first in range(len(pixels) - 1):
        reached = search.find_costs([pixels[first]], pixels[first + 1 :])[0]
        for second in range(first + 1, len(pixels)):
            distances[first, second] = reached[*pixels[second]]
            paths[first, second] = np.array(search.traceback(pixels[second])) @ [values.shape[1], 1]
    chosen = [paths[ends] for ends in zip(*minimum_spanning_tree(distances).nonzero(), strict=True)]
    steps = np.unique(
        np.sort(np.vstack([np.column_stack([p[:-1], p[1:]]) for p in chosen])), axis=0
    )
    sizes = np.hypot(*np.diff(np.divmod(steps, values.shape[1]))[..., 0])
    return float(sizes @ values.flat[steps].mean(axis=1))


def large_graphs() -> Iterator[Row]:
    for name, optimum in _OPTIMA.items():
        outcome = solve_apart(data(f"pace/{name}.gr"), time_limit=60)
        figures = outcome.figures() | {"Excess": f"{outcome.cost / optimum - 1:+.3%}"}
        yield Row(f"PACE `{name}`, time limit 60 s", figures)
