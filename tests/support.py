"""Small surfaces with known answers, and plain references for the compiled kernels."""

import json
import os
import subprocess
import sys
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
AXES = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, -1, 0), (-1, 0, 0)]
TRIPOD = 3 * np.arccos(1 / np.sqrt(3))
PACE = (
    "SECTION Graph\nNodes 4\nEdges 4\nE 1 2 1\nE 2 3 1\nE 2 4 1\nE 1 3 5\n"
    "END\n\nSECTION Terminals\nTerminals 3\nT 1\nT 3\nT 4\nEND\n\nEOF\n"
)
MPI_ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("OMPI", "PMIX"))}
MPI_ENVIRONMENT |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def launch(ranks, *arguments):
    call = ["mpiexec", "--oversubscribe", "--bind-to", "none", "-n", str(ranks), sys.executable]
    return subprocess.run(
        [*call, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=MPI_ENVIRONMENT,
        cwd=ROOT,
        timeout=600,
        check=False,
    )


def data(name):
    """A file of the public data sets, which are not part of the project."""
    path = Path(os.environ.get("MANIFOLD_STEINER_DATA", ROOT.parent / "shared" / "data"), name)
    if not path.exists():
        stop = pytest.fail if os.environ.get("MANIFOLD_STEINER_REQUIRE_DATA") else pytest.skip
        stop(f"the public data file {name} is absent: set MANIFOLD_STEINER_DATA")
    return path


def instance(file, name):
    return next(case for case in json.loads(data(file).read_text()) if case["name"] == name)


def sheet(cells):
    """The unit square."""
    i, j = np.indices((cells + 1, cells + 1)).reshape(2, -1)
    k = np.flatnonzero((i < cells) & (j < cells))
    triangles = np.vstack([k[:, None] + [0, cells + 1, cells + 2], k[:, None] + [0, cells + 2, 1]])
    return np.column_stack([i, j, 0 * i]) / cells, triangles


def strips(cuts, rows=(-1, 1)):
    """A rectangle in needles, between the lines x = `cuts` and y = `rows`."""
    count = len(rows)
    points = np.array([(x, y, 0.0) for x in cuts for y in rows])
    first = (count * np.arange(len(cuts) - 1)[:, None] + np.arange(count - 1)).reshape(-1, 1)
    return points, np.vstack([first + [0, count, count + 1], first + [0, count + 1, 1]])


def block(cells, seed=0):
    """The unit cube in uneven tetrahedra, as a PyVista grid. Its middle planes are their faces."""
    import pyvista as pv

    nodes = np.indices((cells + 1,) * 3).reshape(3, -1).T
    steps = np.array([(cells + 1) ** 2, cells + 1, 1])
    ways = np.array([np.cumsum([0, *order]) for order in permutations(steps)])
    tetrahedra = (np.flatnonzero((nodes < cells).all(axis=1))[:, None, None] + ways).reshape(-1, 4)
    shifts = np.random.default_rng(seed).uniform(-0.2, 0.2, nodes.shape) * (2 * nodes % cells > 0)
    return pv.UnstructuredGrid({pv.CellType.TETRA: tetrahedra}, (nodes + shifts) / cells)


def fold(points):
    """Bend the unit square along x = 1/2, which keeps its lengths."""
    x, y = np.array(points, float).T[:2]
    beyond = np.maximum(x - 0.5, 0)
    return np.column_stack([x - beyond + beyond * np.cos(1.9), y, beyond * np.sin(1.9)])


def hills(cells, seed):
    """A bumpy sheet with irregular triangles."""
    random, (points, triangles) = np.random.default_rng(seed), sheet(cells)
    inner = ((points[:, :2] > 0) & (points[:, :2] < 1)).all(axis=1)
    points[inner, :2] += random.uniform(-0.25, 0.25, (inner.sum(), 2)) / cells
    points[:, 2] = random.uniform(0, 0.9, len(points)) / cells
    return points, triangles


def cube():
    """Quadrilaterals. Vertices 0 and 7 are opposite."""
    quads = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    return np.array(list(product((0.0, 1.0), repeat=3))), np.array(quads)


def moebius(steps=24):
    turn = np.repeat(2 * np.pi * np.arange(steps) / steps, 2)
    side = np.tile([-0.3, 0.3], steps)
    radius = 1 + side * np.cos(turn / 2)
    points = np.column_stack(
        [radius * np.cos(turn), radius * np.sin(turn), side * np.sin(turn / 2)]
    )
    quads = [(2 * k, 2 * k + 2, 2 * k + 3, 2 * k + 1) for k in range(steps - 1)]
    return points, np.array([*quads, (2 * steps - 2, 1, 0, 2 * steps - 1)])


def book():
    """Three unit pages on the spine from vertex 0 to vertex 1."""
    tips = [(np.cos(a), np.sin(a), z) for a in (0.0, 2.0, 4.0) for z in (0, 1)]
    return np.array([(0, 0, 0), (0, 0, 1), *tips]), np.array([(0, k, k + 1, 1) for k in (2, 4, 6)])


def polygon(sides):
    """Regular, with sides of one."""
    angles = np.pi * ((2 * np.arange(sides) + 1) / sides - 0.5)
    return np.column_stack([np.cos(angles), np.sin(angles)]) / (2 * np.sin(np.pi / sides))


def all_subsets(count):
    return np.array(list(product((0.0, 1.0), repeat=count))[1:])


def brute_ratios(q, masses, alpha):
    """The worst ratio of each of q (points, dimension, sources), over every subset."""
    subsets = all_subsets(len(masses))
    return (np.linalg.norm(q @ subsets.T, axis=1) / (subsets @ masses) ** alpha).max(axis=1)


def best_with_tolls(drops, ratios, corners, price):
    """The bound of potentials on triangles of cost one, with each cell's ratio tried as level."""
    tolls = price * np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).sum(axis=1)
    levels = np.sort(ratios)[len(ratios) // 10 :]
    return max((drops - (ratios - level).clip(0) @ tolls) / level for level in levels)


def headings_at(network, point):
    """Unit vectors along the segments that meet at a point of a network."""
    ends = network.segments[(network.segments == point).any(axis=1)]
    spans = network.points[ends.sum(axis=1) - point] - network.points[point]
    return spans / np.linalg.norm(spans, axis=1, keepdims=True)


def branch_points(result):
    degrees = np.bincount(result.network.segments.ravel())
    return [k for k in np.flatnonzero(degrees > 2) if k >= len(result.terminals)]


def assert_verifies(result, folder):
    import manifold_steiner as ms

    result.save(folder, picture=False)
    failed = ms.verify(folder).failed
    assert not failed, failed


def edit_summary(folder, **changes):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | changes))


def topologies(count):
    """Every full topology, as edges. The branch points are numbered after the terminals."""
    trees = [[(0, count), (1, count), (2, count)]]
    for k in range(3, count):
        new = count + k - 2
        trees = [
            [*tree[:i], *tree[i + 1 :], (a, new), (b, new), (k, new)]
            for tree in trees
            for i, (a, b) in enumerate(tree)
        ]
    return trees


def enumerated(places, masses, price):
    """The least cost over all topologies, each optimised by reweighted least squares.

    `price` is α, or a function of the mass.
    """
    places, count = np.array(places, float), len(places)
    edges = np.array(topologies(count))
    incidence = np.eye(2 * count - 2)[edges[..., 0]] - np.eye(2 * count - 2)[edges[..., 1]]
    flows = np.abs(np.linalg.pinv(incidence.mT) @ np.pad(masses, (0, count - 2)))
    weights = np.where(flows > 1e-9, price(flows) if callable(price) else flows**price, 1e-12)
    free, fixed, lengths = incidence[..., count:], incidence[..., :count] @ places, 1.0
    for _ in range(3000):
        pulls = free.mT * (weights / (lengths + 1e-11))[:, None]
        spans = fixed - free @ np.linalg.solve(pulls @ free, pulls @ fixed)
        lengths = np.linalg.norm(spans, axis=2)
    return (weights * lengths).sum(axis=1).min()


def crumpled(seed, strips=40):
    """An irregular mesh far from the origin, like a scan, and the flat sheet that it unrolls to."""
    random = np.random.default_rng(seed)
    points, triangles = sheet(strips)
    x = np.cumsum(random.lognormal(0, 0.8, strips + 1))
    x, strip = (x - x[0]) / np.ptp(x), np.round(points[:, 0] * strips).astype(int)
    inner = (points[:, 1] > 0) & (points[:, 1] < 1)
    y = points[:, 1] + inner * random.uniform(-0.45, 0.45, len(points)) / strips
    turns = np.exp(1j * np.cumsum(random.normal(0.08, 0.4, strips)))
    section = np.append(0, np.cumsum(np.diff(x) * turns))[strip]
    bent = np.column_stack([section.real, y, section.imag]) + [4000, -700, 20]
    return (bent, random.permuted(triangles, axis=1)), np.column_stack([x[strip], y])


def usgs_ramp():
    """Three profiles, 30 apart, each 40 higher than the last."""
    header = f"{'':528}{2:6}{2:6}".ljust(816) + f"{30:12.6E}{30:12.6E}{0.5:12.6E}{1:6}{3:6}"
    profiles = [
        f"{1:6}{k + 1:6}{2:6}{1:6}{500 + 30.0 * k:24.15E}{900.0:24.15E}"
        + f"{10.0:24.15E}" * 3
        + f"{80 * k:6}" * 2
        for k in range(3)
    ]
    return "".join(record.ljust(1024) for record in [header, *profiles])
