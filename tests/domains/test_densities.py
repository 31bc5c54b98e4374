"""`quantise`, against integrals in closed form."""

import numpy as np
import pytest
import pyvista as pv
from scipy.spatial import KDTree

import manifold_steiner as ms

SQUARE = np.array([(0, 0, 0), (2, 0, 0), (2, 1, 0), (0, 1, 0.0)]), [[0, 1, 2], [0, 2, 3]]


def centre(points, masses):
    return masses @ points / masses.sum()


@pytest.mark.parametrize(
    ("density", "total", "middle"),
    [
        (3.0, 6.0, (1, 0.5)),
        (lambda x, y: x * y, 1.0, (4 / 3, 2 / 3)),
        ([0, 2, 2, 0], 2.0, (4 / 3, 0.5)),  # at the vertices
        ([5, 0], 5.0, (4 / 3, 1 / 3)),  # on the faces
        (np.ma.masked_invalid([5, np.nan]), 5.0, (4 / 3, 1 / 3)),
    ],
)
def test_atoms_have_the_mass_and_the_centre_of_the_density(density, total, middle):
    points, masses = ms.quantise(SQUARE, density, 200)
    assert 190 <= len(points) <= 200 and masses.min() > 0
    assert masses.sum() == pytest.approx(total, rel=1e-9)
    assert centre(points, masses)[:2] == pytest.approx(middle, abs=2e-3)


def test_atoms_of_an_even_density_are_nearly_as_good_as_hexagons():
    points, _ = ms.quantise("plane", 1, 400, bounds=(0, 1, 0, 1))
    probes = np.random.default_rng(0).random((50_000, 2))
    distortion = (KDTree(points).query(probes)[0] ** 2).mean() * 400
    assert distortion < 1.12 * 5 / (18 * np.sqrt(3))  # random points give twice the hexagons'


def test_a_narrow_peak_gets_its_atoms():
    def peak(x, y):
        return np.exp(-((x - 0.3) ** 2 + (y - 0.6) ** 2) / (2 * 0.01**2))

    points, masses = ms.quantise("plane", peak, 100, bounds=(0, 1, 0, 1))
    assert masses.sum() == pytest.approx(2 * np.pi * 0.01**2, rel=1e-3)
    assert len(points) > 90 and np.abs(points - (0.3, 0.6)).max() < 0.05


@pytest.mark.parametrize(
    ("domain", "density", "total"),
    [
        ("sphere", lambda p: p[:, 2] ** 2, 4 * np.pi / 3),
        ("torus", 1, 4 * np.pi**2 * 0.4),
        ("earth", 1e-12, 510.0656),
    ],
)
def test_atoms_lie_on_a_shape(domain, density, total):
    points, masses = ms.quantise(domain, density, 12)
    assert masses.sum() == pytest.approx(total, rel=1e-4)
    result = ms.solve(domain, points[:2], prove=False)
    assert not result.notes  # which would say that a terminal was moved


def test_a_face_that_is_listed_from_both_sides_counts_once():
    doubled = SQUARE[0], [*SQUARE[1], [2, 1, 0]]
    assert ms.quantise(doubled, 1, 5)[1].sum() == pytest.approx(2)


def test_no_atom_falls_into_a_hole():
    ring = pv.Disc(inner=0.9, outer=1, c_res=60)
    points, _ = ms.quantise(ring, 1, 3)
    assert (np.linalg.norm(points, axis=1) > 0.89).all()


def test_a_density_fills_a_solid_or_lies_on_its_boundary():
    cube = pv.ImageData(dimensions=(3, 3, 3), spacing=(0.5,) * 3).cast_to_unstructured_grid()
    assert ms.quantise(cube, 1, 20)[1].sum() == pytest.approx(6)
    for domain, options in ((cube, {"interior": True}), ("space", {"bounds": (0, 1) * 3})):
        points, masses = ms.quantise(domain, lambda x, y, z: z, 50, **options)
        assert masses.sum() == pytest.approx(0.5)
        assert centre(points, masses) == pytest.approx((0.5, 0.5, 2 / 3), abs=5e-3)


def test_a_raster_is_a_mass_for_each_unit_of_level_area(tmp_path):
    header = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9\n"
    (tmp_path / "people.asc").write_text(header + "1 0 -9\n0 0 3\n")
    (tmp_path / "heights.asc").write_text(header + "0 5 9\n1 7 20\n")
    for domain in ("plane", tmp_path / "heights.asc"):
        points, masses = ms.quantise(domain, tmp_path / "people.asc", 30)
        assert masses.sum() == pytest.approx(400)
        assert centre(points, masses) == pytest.approx((120, 207.5), abs=0.05)
    for density in (np.ones((4, 5)), lambda x, y: np.ones(len(x))):
        assert ms.quantise(np.zeros((4, 5)), density, 9)[1].sum() == pytest.approx(20)
    assert ms.quantise(np.zeros((4, 5)), np.ones((3, 4)), 9)[1].sum() == pytest.approx(12)


@pytest.mark.firedrake
def test_a_ufl_expression_has_the_mass_that_firedrake_assembles():
    import firedrake as fd

    for mesh in (fd.UnitSquareMesh(3, 4, quadrilateral=True), fd.UnitCubeMesh(2, 2, 2)):
        x = fd.SpatialCoordinate(mesh)
        density = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(x[0] * x[1]) + x[1]
        _, masses = ms.quantise(mesh, density, 30)
        assert masses.sum() == pytest.approx(fd.assemble(density * fd.dx), rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SQUARE, lambda x, y: x - 1, 9), "density is -.* not negative"),
        ((SQUARE, [1, np.inf], 9), "density is inf"),
        ((SQUARE, 0, 9), "zero wherever"),
        ((np.zeros((3, 3)), 0, 9), "zero wherever"),
        ((SQUARE, [1, 2, 3], 9), "density has shape"),
        ((SQUARE, None, 9), "missing"),
        ((SQUARE, 1, 0), "whole number"),
        ((SQUARE, 1, 10**7), "whole number"),
        (("plane", 1, 9), "bounds"),
        (("sphere", [1, 2], 9), "no cells"),
        ((([(0, 1), (1, 2)], [1.0, 2.0]), 1, 9), "graph has no area"),
    ],
)
def test_what_is_no_density_is_refused(arguments, message):
    with pytest.raises(ms.InputError, match=message):
        ms.quantise(*arguments)
