"""Your own job: a Firedrake mesh and a UFL cost go in, and Firedrake functions come out.

This demo needs Firedrake. `fd.VTKFile("flux.pvd").write(*functions.values())` would save them.
"""

from collections.abc import Iterator
from importlib.util import find_spec

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    if find_spec("firedrake") is None:
        raise ms.MissingComponentError("this demo needs Firedrake: run scripts/install-firedrake.")
    import firedrake as fd

    mesh = fd.UnitIcosahedralSphereMesh(3 if quick else 4)
    x, y, z = fd.SpatialCoordinate(mesh)
    cost = 1 + 3 * fd.exp(-12 * ((x - 0.58) ** 2 + (y - 0.58) ** 2 + (z - 0.58) ** 2))
    result = ms.solve(
        mesh, [(1, 0, 0), (0, 1, 0), (0, 0, 1)], cost=cost, gap=0.005 if quick else 0.0005
    )
    functions = result.to_firedrake()
    yield "", result, {"∫ energy density": fd.assemble(functions["energy_density"] * fd.dx)}


if __name__ == "__main__":
    for case in run():
        print(*case)
