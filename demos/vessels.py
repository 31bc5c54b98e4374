"""A vascular tree: one inlet feeds 30 ends in a block of tissue, round a ball that it cannot enter.

This demo needs Firedrake. By Murray's law a vessel's cross-section grows as its flow to the power
2/3, so that alpha gives the tree of least volume.
"""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

import manifold_steiner as ms

RADIUS = 0.25  # of the ball, which is in the middle of the unit cube


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    if find_spec("firedrake") is None:
        raise ms.MissingComponentError("this demo needs Firedrake: run scripts/install-firedrake.")
    import firedrake as fd

    mesh = fd.UnitCubeMesh(*[8 if quick else 12] * 3)
    # Bend the grid, so that a cube of its cells becomes the ball.
    offsets = 2 * mesh.coordinates.dat.data - 1
    shells = np.abs(offsets).max(axis=1, keepdims=True)
    rounded = offsets * shells / np.linalg.norm(offsets, axis=1, keepdims=True).clip(1e-12)
    blend = (2 * shells - 1).clip(0)
    mesh.coordinates.dat.data[:] = (blend * offsets + (1 - blend) * rounded + 1) / 2

    cost = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    from_centre = fd.SpatialCoordinate(mesh) - fd.as_vector([0.5] * 3)
    cost.interpolate(fd.sqrt(fd.dot(from_centre, from_centre)))
    cost.dat.data[:] = np.where(cost.dat.data < RADIUS, np.inf, 1.0)

    places = np.random.default_rng(2).uniform([0.08, 0.08, 0.35], 0.92, (200, 3))
    ends = places[np.linalg.norm(places - 0.5, axis=1) > 1.2 * RADIUS][: 6 if quick else 30]
    inlet, masses = (0.5, 0.5, 0.0), [len(ends)] + [-1] * len(ends)
    result = ms.solve(
        mesh, [inlet, *ends], masses=masses, alpha=2 / 3, cost=cost, gap=0.05 if quick else 0.02
    )
    density = result.to_firedrake(mesh)["energy_density"]
    yield "", result, {"∫ energy density": fd.assemble(density * fd.dx)}


if __name__ == "__main__":
    for case in run():
        print(*case)
