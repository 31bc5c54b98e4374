"""Cost functions and metrics, against closed forms and changes of variables."""

import numpy as np
import pytest
from support import AXES, TRIPOD, assert_verifies, fold, hills, instance, polygon, sheet

import manifold_steiner as ms
from manifold_steiner.geometry.curved.bernstein import Polynomials, interpolate, lattice
from manifold_steiner.geometry.curved.medium import Medium
from manifold_steiner.geometry.curved.metrics import lowered
from manifold_steiner.geometry.mesh import Mesh
from manifold_steiner.problem.units import Units

SHEAR = np.array([[2.0, 0.7], [-0.3, 0.8]])
ENDS = [(0.1, 0.5), (0.8, 0.5)]


def assert_solves(result, exact, folder, within=5e-4):
    assert result.status == "gap_reached" and result.lower_bound <= exact
    assert exact * (1 - 1e-7) <= result.network.cost <= exact * (1 + within)
    assert_verifies(result, folder)


def hyperbolic(a, b):
    a, b = np.array(a), np.array(b)
    return np.arccosh(1 + 2 * (a - b) @ (a - b) / (1 - a @ a) / (1 - b @ b))


@pytest.mark.parametrize("ends", [[(-0.8, 0), (0.8, 0)], [(0.7, 0.3), (-0.2, 0.85)]])
def test_distances_in_the_hyperbolic_disc(ends, tmp_path):
    disc = ms.sample_path("disc.obj")
    result = ms.solve(disc, ends, cost=lambda x: 2 / (1 - (x**2).sum(axis=1)))
    assert_solves(result, hyperbolic(*ends), tmp_path)
    assert any("samples" in note for note in result.notes)


@pytest.mark.parametrize(
    "cost",
    [
        lambda p: 1 + p[:, 0],
        lambda x, y: 1 + x,
        lambda x, y, z: 1 + x + z,
        lambda p: 1 + p[0] + 0 * p[1],
        lambda p: 1 + float(np.dot(p[:2], [1, 0])),
        lambda x, y: 1 + max(x, 0),
    ],
)
def test_a_function_may_take_rows_columns_coordinates_or_one_point(cost):
    result = ms.solve(
        sheet(4), ENDS, cost=cost, scheme="rt0", cycles=0, solver="admm", iterations=1
    )
    assert result.network.cost == pytest.approx(0.7 * 1.45, rel=1e-5)


def test_a_jump_inside_the_cells_obeys_snells_law(tmp_path):
    crossings = np.linspace(0, 1, 200_001)
    exact = (np.hypot(0.33, crossings - 0.1) + 2 * np.hypot(0.47, 0.9 - crossings)).min()
    ends = [(0.1, 0.1), (0.9, 0.9)]
    result = ms.solve(sheet(5), ends, cost=lambda x, y: 1 + (x > 0.43), gap=0.01)
    assert_solves(result, exact, tmp_path, within=1e-3)


@pytest.mark.parametrize("domain", ["plane", "mesh"])
@pytest.mark.parametrize("name", ["own", "estein10-01", "estein10-07"])
def test_a_constant_metric_is_a_linear_map(name, domain, tmp_path):
    own = {"terminals": polygon(4), "optimum": 1 + np.sqrt(3)}
    case = own if name == "own" else instance("plane.json", name)
    terminals = np.array(case["terminals"]) @ np.linalg.inv(SHEAR).T
    points, triangles = sheet(6)
    mesh = (
        (points[:, :2] * 1.2 - 0.1) * np.ptp(terminals, axis=0) + terminals.min(axis=0),
        triangles,
    )
    result = ms.solve("plane" if domain == "plane" else mesh, terminals, metric=SHEAR.T @ SHEAR)
    assert_solves(result, case["optimum"], tmp_path, within=1e-7)


def pulled_back(points, triangles):
    """The metric on the plane that a surface over it has."""
    spans = points[triangles[:, 1:]] - points[triangles[:, :1]]
    jacobians = np.linalg.solve(spans[..., :2], spans)
    return jacobians @ jacobians.mT


@pytest.mark.parametrize("scheme", ["potential", "rt0", "p2"])
def test_a_metric_pulled_back_from_a_mesh_gives_its_cost(scheme, tmp_path):
    points, triangles = hills(6, 3)
    problem = {"terminals": [8, 12, 36, 33], "masses": [1, 2, 1, -4], "alpha": 0.4}
    direct = ms.solve((points, triangles), **problem, gap=0.001)
    metric, options = pulled_back(points, triangles), {"scheme": scheme, "refine": "bisect"}
    flat = ms.solve((points[:, :2], triangles), **problem, metric=metric, **options)
    assert flat.network.cost == pytest.approx(direct.network.cost, rel=1e-6)
    assert flat.relaxed_energy == pytest.approx(direct.network.cost, rel=0.02)
    assert_verifies(flat, tmp_path)


def test_a_metric_pulled_back_from_the_sphere_gives_the_tripod(tmp_path):
    def gnomonic(p):
        squares = 1 + (p**2).sum(axis=1)[:, None, None]
        return (squares * np.eye(2) - p[:, :, None] * p[:, None]) / squares**2

    corners = polygon(3) * np.sqrt(6)  # of an octant, seen from its middle
    result = ms.solve("plane", corners, metric=gnomonic, bounds=(-1.6, 1.6, -1.6, 1.6))
    assert_solves(result, TRIPOD, tmp_path)


def test_a_cost_function_on_a_shape(tmp_path):
    result = ms.solve("sphere", [AXES[0], AXES[2]], cost=lambda x, y, z: 2 + z)
    assert_solves(result, np.pi + 1, tmp_path)


def test_a_fibre_metric_in_space_and_a_cost_multiply(tmp_path):
    points, triangles = sheet(4)
    result = ms.solve(
        (fold(points), triangles), fold([(0.1, 0.1), (0.9, 0.4)]), metric=np.diag([1, 4, 1]), cost=3
    )
    assert_solves(result, 3 * np.hypot(0.8, 0.6), tmp_path, within=1e-7)
    assert result.network.length.sum() == pytest.approx(np.hypot(0.8, 0.3))
    moved = result.field["flux_0"].T @ result.field.compute_cell_sizes()["Area"]
    np.testing.assert_allclose(moved, np.diff(result.terminals, axis=0)[0], atol=0.01)


def lowered_over_true(cells, degree):
    """On curved cells with a varying metric, at places that are no samples."""
    random, mesh = np.random.default_rng(degree), Mesh.plain(*sheet(cells))

    def bent(p):
        x, y = p[..., 0], p[..., 1]
        return np.stack([x + 0.2 * y**2, y, np.sin(3 * x) * y], axis=-1)

    def sampler(spots):
        fibre = np.sin(2 * spots.points)
        return (np.eye(3) + fibre[..., None] * fibre[..., None, :]).reshape(*fibre.shape[:2], 9)

    shape = Polynomials(interpolate(bent(lattice(4) @ mesh.points[mesh.cells])))
    corners = np.broadcast_to(np.eye(3), (len(mesh.cells), 3, 3))
    medium = Medium(mesh, Units(np.zeros(3), 1.0), corners, shape, None, sampler)
    low, kept, *_ = lowered(medium, mesh, degree)
    places, steps = random.dirichlet([0.5] * 3, 400), random.normal(size=(400, 2))
    true = medium.tensors(mesh, places @ mesh.points[mesh.cells])
    own = (
        mesh.frames[:, None]
        @ np.broadcast_to(low.metric, (len(kept), 3, 3, 3))
        @ mesh.frames.mT[:, None]
    )
    norms = np.einsum("pk,cpk->cp", places, np.einsum("pi,ckij,pj->cpk", steps, own, steps) ** 0.5)
    ratios = norms / np.einsum("pi,cpij,pj->cp", steps, true, steps) ** 0.5
    assert (ratios.min(axis=1) > 0.95 * kept).all()
    return ratios


@pytest.mark.parametrize("degree", [1, 2])
def test_a_lowered_norm_is_below_the_true_one_and_converges_at_its_order(degree):
    coarse, fine = (lowered_over_true(cells, degree) for cells in (10, 20))
    assert 0.99 < coarse.max() <= 1 + 1e-6 and 0.99 < fine.max() <= 1 + 1e-6
    assert np.log2((1 - coarse.mean()) / (1 - fine.mean())) == pytest.approx(degree, abs=0.35)


@pytest.mark.parametrize(
    ("domain", "options", "cause"),
    [
        (sheet(2), {"metric": [[1, 2], [2, 1]]}, "positive definite"),
        (sheet(2), {"metric": [[1, 0.5], [0, 1]]}, "symmetric"),
        (sheet(2), {"metric": np.diag([1, 1, -0.1])}, "positive definite"),
        (sheet(2), {"metric": np.diag([1, 0, 1])}, "no length"),
        (sheet(2), {"metric": np.full((2, 2), np.nan)}, "finite"),
        (sheet(2), {"metric": np.ones((7, 2, 2))}, "each of the 8 faces"),
        (sheet(2), {"metric": "fibres"}, "no cell array"),
        (hills(2, 0), {"metric": np.eye(2)}, "needs 3 × 3"),
        (sheet(2), {"cost": lambda x, y: x - 0.01}, r"the cost is -.* at \("),
        (sheet(2), {"cost": lambda p: "dear"}, "must take n points"),
        ("plane", {"cost": lambda x, y: 1 + x * x}, "give the bounds"),
        ("space", {"metric": np.eye(3)}, "for a surface or the plane"),
    ],
)
def test_a_bad_function_or_metric_is_refused_with_its_cause(domain, options, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.solve(domain, [(0.1, 0.5, 0), (0.8, 0.5, 0)], **options)
