"""Each feature at a size that users bring, and thousands of terminals. All are seeded."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import manifold_steiner as ms
from manifold_steiner.routing.heuristics.spanning import shortest_spanning_tree

from .fields import wavy
from .harness import ROOT, Row, cases, data, on_path, solve_apart, timed

Case = tuple[Any, Any, dict[str, Any]]  # a domain, its terminals, and the options

_UTM, _CORNER = "EPSG:32633", np.array([400_000.0, 5_200_000.0])
_BLOCK, _PIXEL = 80.0, 30.0  # metres


def _layer(shapes: Any) -> Any:
    import geopandas

    return geopandas.GeoDataFrame(geometry=shapes, crs=_UTM)


def _blobs(random: Generator, centres: np.ndarray, radius: float) -> np.ndarray:
    """Return (centres, 8, 2) the corners of an uneven octagon round each centre."""
    turns = (np.arange(8) + random.uniform(0, 0.8, (len(centres), 8))) / 8
    corners = radius * random.uniform(0.6, 1, turns.shape) * np.exp(2j * np.pi * turns)
    return centres[:, None] + np.stack([corners.real, corners.imag], axis=2)


def _shaken_grid(random: Generator, side: int, shake: float) -> np.ndarray:
    """Return (side, side, 2) the middles of unit squares, each moved by up to `shake`."""
    return np.moveaxis(np.indices((side, side)), 0, 2) + random.uniform(
        0.5 - shake, 0.5 + shake, (side, side, 2)
    )


def _zones(random: Generator) -> Case:
    outlines, factors = (
        _blobs(random, random.random((500, 2)), 0.016),
        random.choice([0.5, 2, 5], 500),
    )
    return "plane", random.random((10, 2)), {"zones": [*zip(outlines, factors, strict=True)]}


def _regions(random: Generator) -> Case:
    import shapely

    outlines = _blobs(random, _shaken_grid(random, 10, 0.25).reshape(-1, 2), 0.2)
    return "plane", _layer(shapely.polygons(_CORNER + 1000 * outlines)), {}


def _streets(random: Generator) -> Case:
    import shapely

    crossings = _CORNER + _BLOCK * _shaken_grid(random, 100, 0.3)
    east = np.stack([crossings[:-1], crossings[1:]], axis=2).reshape(-1, 2, 2)
    north = np.stack([crossings[:, :-1], crossings[:, 1:]], axis=2).reshape(-1, 2, 2)
    houses = shapely.points(_CORNER + _BLOCK * random.uniform(0.5, 99.5, (1000, 2)))
    return _layer(shapely.linestrings([*east, *north])), _layer(houses), {"alpha": 0.5}


def _slopes(random: Generator, side: int, folder: str) -> Case:
    """A terrain whose spectrum falls as a power, with a mean slope of a fifth, and eight sites."""
    import rasterio

    frequencies = np.hypot(*np.meshgrid(np.fft.rfftfreq(side), np.fft.fftfreq(side)))
    spectrum = np.fft.rfft2(random.normal(size=(side, side))) / (frequencies + 0.004) ** 2.6
    heights = np.fft.irfft2(spectrum, (side, side))
    heights /= 5 * np.hypot(*np.gradient(heights, _PIXEL)).mean()
    path, grid = (
        Path(folder, f"{side}.tif"),
        rasterio.Affine(_PIXEL, 0, _CORNER[0], 0, -_PIXEL, _CORNER[1]),
    )
    with rasterio.open(path, "w", "GTiff", side, side, 1, _UTM, grid, "float32") as file:
        file.write(heights, 1)
    shares = random.permuted(np.tile(np.linspace(0.05, 0.95, 8), (2, 1)), axis=1).T
    return path, _CORNER + shares * side * [_PIXEL, -_PIXEL], {"slope_cost": [(15, 1.5), (30, 4)]}


def _on_torus(random: Generator) -> Case:
    round_axis, round_tube = np.exp(2j * np.pi * random.random((2, 100)))
    seen_from_above = (1 + 0.4 * round_tube.real) * round_axis
    places = seen_from_above.real, seen_from_above.imag, 0.4 * round_tube.imag
    return "torus", np.column_stack(places), {}


def _leaf(random: Generator) -> Case:
    sources = _shaken_grid(random, 31, 0.1).reshape(-1, 2) / 31
    return "plane", [*sources, (0.5, 0)], {"alpha": 0.7}


def outlets(random: Generator) -> Case:
    is_outlet = np.arange(120) >= 90
    amounts = {
        "masses": np.where(is_outlet, np.nan, 1),
        "capacities": np.where(is_outlet, 4.2, np.nan),
    }
    return "plane", random.random((120, 2)), amounts | {"alpha": 0.5}


def _features(random: Generator, folder: str) -> Iterator[tuple[str, Case]]:
    in_square = {"cost": wavy, "bounds": (0, 1, 0, 1)}
    yield "100 terminals under a cost function", ("plane", random.random((100, 2)), in_square)
    yield "10 terminals among 500 zones", _zones(random)
    yield "200 terminals on the earth", ("earth", random.uniform((-10, 5), (120, 60), (200, 2)), {})
    yield "100 terminals on the torus", _on_torus(random)
    yield "300 terminals, α = 1", ("plane", random.random((300, 2)), {"alpha": 1})
    yield "300 terminals, α = 0.9", ("plane", random.random((300, 2)), {"alpha": 0.9})
    yield "A grid of 961 sources, α = 0.7", _leaf(random)
    yield "100 regions", _regions(random)
    yield "1,000 sites on 20,000 streets, α = 0.5", _streets(random)
    yield "A slope cost on a million pixels", _slopes(random, 1000, folder)
    yield "A slope cost on 6 million pixels", _slopes(random, 2450, folder)
    yield "100 terminals in space", ("space", random.random((100, 3)), {})
    pairs = {"pairs": np.arange(100) // 2, "alpha": 0.5}
    yield "50 pairs, α = 0.5", ("plane", random.random((100, 2)), pairs)


def features() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for name, (domain, terminals, options) in _features(np.random.default_rng(0), folder):
            yield Row(name, solve_apart(domain, terminals, time_limit=30, **options).figures())


def _without_proof(domain: Any, terminals: np.ndarray, *flags: str) -> tuple[dict[str, str], float]:
    """Return the figures of the command with its files and its picture, and the network's cost."""
    with tempfile.TemporaryDirectory() as folder:
        table, out = Path(folder, "terminals.csv"), Path(folder, "out")
        np.savetxt(table, terminals, delimiter=",")
        call = [sys.executable, "-P", "-m", "manifold_steiner", "solve", str(domain), str(table)]
        call += ["--no-proof", "--quiet", "--out", str(out), *flags]
        seconds, _ = timed(lambda: subprocess.run(call, env=on_path(ROOT), check=True))
        checking, is_verified = timed(lambda: ms.verify(out))
        result = ms.load(out)
    figures = {"Time to solve": f"{result.seconds:.1f} s", "Time until saved": f"{seconds:.1f} s"}
    figures["Time to verify"] = f"{checking:.1f} s" if is_verified else "NOT VERIFIED"
    return figures, result.network.cost


def networks_alone() -> Iterator[Row]:
    for case in cases("large.json")[-2:]:
        figures, cost = _without_proof("plane", np.array(case["terminals"]))
        excess = f"{cost / case['optimum'] - 1:.3%} above the optimum"
        yield Row(f"`{case['name']}`", figures | {"Cost": excess})
    for count in (10_000, 100_000):
        points = np.random.default_rng(count).random((count, 2))
        figures, cost = _without_proof("plane", points)
        spanning = np.linalg.norm(
            np.subtract(*points[shortest_spanning_tree(points).T]), axis=1
        ).sum()
        saving = f"{1 - cost / spanning:.2%} below the spanning tree"
        yield Row(f"{count:,} in the plane", figures | {"Cost": saving})
    bunny = data("meshes/bunny.ply")
    figures, cost = _without_proof(bunny, ms.quantise(bunny, 1, 5000)[0], "--alpha", "0.5")
    yield Row("5,000 on `bunny`, α = 0.5", figures | {"Cost": f"{cost:.4g}"})


def ten_thousand_places() -> np.ndarray:
    return np.random.default_rng(0).random((10_000, 2))


def ten_thousand() -> Iterator[Row]:
    outcome = solve_apart("plane", ten_thousand_places(), gap=0.01, time_limit=300)
    yield Row("10,000 in the plane, gap 1%, time limit 300 s", outcome.figures())
