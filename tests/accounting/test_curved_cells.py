"""Elements of the second order keep their curvature, and damage that means nothing is ignored."""

import meshio
import numpy as np
import pytest
import pyvista as pv
from support import assert_verifies

import manifold_steiner as ms

SQUARE = [(-1, 0), (1, 0), (1, 1), (-1, 1)]


def with_middles(corners, edges):
    corners = np.array(corners, float)
    return np.vstack(
        [corners, *(corners[[*map(int, edge)]].mean(axis=0) for edge in edges.split())]
    )


def bent(points):
    x, y, *rest = np.array(points, float).T
    return np.column_stack([x, y, 1 - x**2 + sum(rest)])


def arch(kind):
    """One cell, or two, on the parabola z = 1 − x²."""
    if kind == "triangle6":
        halves = np.array(SQUARE)[[(0, 1, 2), (0, 2, 3)]]
        places = np.vstack([with_middles(half, "01 12 20") for half in halves])
    elif kind == "hexahedron20":
        corners = [(x, y, z) for z in (-9, 0) for x, y in SQUARE]
        places = with_middles(corners, "01 12 23 30 45 56 67 74 04 15 26 37")
    else:
        places = with_middles(SQUARE, "01 12 23 30" + " 02" * (kind == "quad9"))
    points, nodes = np.unique(bent(places), axis=0, return_inverse=True)
    return meshio.Mesh(points, [(kind, nodes.reshape(1 + (kind == "triangle6"), -1))])


@pytest.mark.parametrize("kind", ["triangle6", "quad8", "quad9", "hexahedron20"])
@pytest.mark.parametrize("form", ["meshio", "gmsh22", "vtu"])
def test_a_path_over_an_arch_has_the_length_of_its_parabola(kind, form, tmp_path):
    domain = mesh = arch(kind)
    if form != "meshio":
        domain = tmp_path / f"a.{'msh' if form == 'gmsh22' else form}"
        meshio.write(domain, mesh, form)
    result = ms.solve(domain, [(-0.5, 0.5, 0.75), (0.5, 0.5, 0.75)], gap=0.02)
    true = np.sqrt(0.5) + np.arcsinh(1) / 2
    assert result.lower_bound <= true * (1 + 1e-6) and result.network.cost == pytest.approx(
        true, 1e-4
    )
    assert_verifies(result, tmp_path / "out")
    assert ms.verify(tmp_path / "out", inputs=True)


def test_a_curved_cell_of_the_third_order_is_refused():
    thirds = [(0, 0), (3, 0), (0, 3), (1, 0), (2, 0), (2, 1), (1, 2), (0, 2), (0, 1), (1, 1)]
    cell = [10, *range(10)], [pv.CellType.LAGRANGE_TRIANGLE]
    flat = pv.UnstructuredGrid(*cell, np.pad(np.array(thirds, float), ((0, 0), (0, 1))))
    assert ms.solve(flat, [0, 1]).network.cost == pytest.approx(3)
    with pytest.raises(ms.InputError, match="order above the second"):
        ms.solve(pv.UnstructuredGrid(*cell, bent(thirds)), [0, 1])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.obj", "v 0 0 0\nv 3 0 0\nv 0 4 0\nf 1 2\nf 1 2 3\nf 2 3\n"),
        (
            "a.ply",
            "ply\nformat ascii 1.0\nelement vertex 3\n"
            + "".join(f"property float {name}\n" for name in ("x", "y", "z", "nx"))
            + "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
            "0 0 0 -1.#IND\n3 0 0 1.#QNAN0\n0 4 0 -nan(ind)\n3 0 1 2\n",
        ),
    ],
)
def test_what_has_no_bearing_on_the_surface_is_no_damage(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    result = ms.solve(tmp_path / name, [1, 2], out=tmp_path / "out", picture=False)
    assert result.network.cost == pytest.approx(5) and ms.verify(tmp_path / "out", inputs=True)
