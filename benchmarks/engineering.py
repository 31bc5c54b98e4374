"""Meshes as CAD and simulation write them: needles, many parts, and solids."""

from collections.abc import Iterator

import numpy as np
import pyvista as pv

import manifold_steiner as ms

from .harness import Row, data, solve_apart, summary

_SQUARE = [(0.5, 0.5, 0), (-0.5, 0.5, 0), (-0.5, -0.5, 0), (0.5, -0.5, 0)]
_TETRAHEDRON = 0.5 + 0.3 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])


def _strips(count: int) -> tuple[np.ndarray, np.ndarray]:
    points = np.array([(x, y, 0) for x in np.linspace(-1, 1, count + 1) for y in (-1, 1)])
    first = 2 * np.arange(count)[:, None]
    return points, np.vstack([first + [0, 2, 3], first + [0, 3, 1]])


def _rod(sides: int, length: float, x: float = 0, y: float = 0) -> pv.PolyData:
    rod = pv.Cylinder(
        center=(x, y, 0), direction=(0, 0, 1), radius=1, height=length, resolution=sides
    )
    return rod.triangulate().clean()


def _scattered(mesh: pv.PolyData, seed: int) -> np.ndarray:
    """Return six points that are drawn evenly by area."""
    random, areas = np.random.default_rng(seed), mesh.compute_cell_sizes()["Area"]
    cells = mesh.regular_faces[random.choice(mesh.n_cells, 6, p=areas / areas.sum())]
    return np.einsum("pk,pkx->px", random.dirichlet(np.ones(3), 6), mesh.points[cells])


def cad_parts() -> Iterator[Row]:
    yield Row("A square of 8,000 strips", solve_apart(_strips(8000), _SQUARE).figures())
    rods = pv.merge([_rod(64, 200, 3 * (k % 8), 3 * (k // 8)) for k in range(40)])
    yield Row("Forty rods", solve_apart(rods, [(1, 0, -50), (-1, 0, 50)]).figures())
    drum = _rod(400, 3)
    yield Row("A drum of 400 facets", solve_apart(drum, _scattered(drum, 0)).figures())
    for name in ("plate_holes.STL", "featuretype.STL", "fandisk.off"):
        path = data(f"meshes/{name}")
        outcomes = [solve_apart(path, _scattered(ms.read_mesh(path), seed)) for seed in range(8)]
        yield Row(f"`{path.stem}`, 6 terminals", summary(outcomes))


def _cube(cells: int) -> pv.UnstructuredGrid:
    """Return the unit cube in six tetrahedra for each of its cubes, with its vertices shaken."""
    grid = pv.ImageData(dimensions=[cells + 1] * 3, spacing=[1 / cells] * 3).to_tetrahedra(6)
    points = np.array(grid.points, float)
    is_free = np.abs(2 * points - np.rint(2 * points)) > 1e-6
    grid.points = (
        points + is_free * np.random.default_rng(0).uniform(-0.15, 0.15, points.shape) / cells
    )
    return grid


def solids() -> Iterator[Row]:
    small = _cube(10)
    x, y, z = np.array(small.cell_centers().points).T
    ends, many = [(0.9, 0.3, 0.1), (0.2, 0.85, 0.8)], np.random.default_rng(0).random((31, 3))
    cases = {
        "A path round an edge": (
            small,
            ends,
            {"cost": np.where(np.minimum(x, y) < 0.5, 1, np.inf)},
        ),
        "A path through two layers": (small, ends, {"cost": np.where(z < 0.5, 1, 2.5)}),
        "The tetrahedron's tree, gap 2%": (_cube(19), _TETRAHEDRON, {"gap": 0.02}),
        "The same, in ten times the cells": (_cube(41), _TETRAHEDRON, {"gap": 0.02}),
        "30 sources, α = 2/3, gap 2%": (small, many, {"gap": 0.02, "alpha": 2 / 3}),
    }
    for name, (grid, terminals, options) in cases.items():
        figures = solve_apart(grid, terminals, **options).figures()
        yield Row(name, {"Cells": f"{grid.n_cells:,}"} | figures)
