"""The add-on leaves a Firedrake program's communicators, options, names and markers as they are."""

import os
import subprocess
import sys

import meshio
import numpy as np
import pytest
import pyvista as pv
from support import MPI_ENVIRONMENT, ROOT, assert_verifies, launch, sheet

import manifold_steiner as ms

pytestmark = pytest.mark.firedrake
Q = [(0.1, 0.1), (0.9, 0.2), (0.5, 0.9)]
PRELUDE = f"import sys, numpy as np, manifold_steiner as ms\nQ = {Q}\n"


def on_two_ranks(code, *arguments):
    done = launch(2, "-c", PRELUDE + code, *arguments)
    assert done.returncode == 0, done.stderr[-3000:]


def test_a_macro_element_is_read_on_its_own_subcells(fd, tmp_path):
    mesh = fd.UnitSquareMesh(4, 4)
    _, y = fd.SpatialCoordinate(mesh)
    space = fd.FunctionSpace(mesh, "CG", 1, variant="iso")
    cost = fd.Function(space).interpolate(2 + fd.cos(8 * np.pi * y))
    result = ms.solve(mesh, [(0, 0.375), (1, 0.375)], cost=cost)
    assert result.network.cost == pytest.approx(1, rel=1e-6) and 0.99 < result.lower_bound <= 1
    assert result.network.face.max() < 32
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize(
    ("family", "degree", "variant"),
    [
        ("CG", 1, "alfeld"),
        ("CG", 2, "iso(3)"),
        ("DG", 0, "alfeld"),
        ("DG", 1, "powell-sabin"),
        ("HCT", 3, None),
    ],
)
def test_any_macro_element_has_the_moments_that_firedrake_gives_it(fd, family, degree, variant):
    from manifold_steiner.firedrake.host import read_inputs
    from manifold_steiner.geometry.curved.medium import Spots

    mesh, random = fd.UnitSquareMesh(2, 2), np.random.default_rng(0)
    f = fd.Function(fd.FunctionSpace(mesh, family, degree, variant=variant))
    f.dat.data[:] = random.random(f.dat.data.shape)
    inputs = read_inputs(mesh, Q, f + f.dx(0), None)
    polygons = inputs.domain
    # Gauss's rule on the square, collapsed onto each triangle, is exact for this polynomial.
    nodes, weights = np.polynomial.legendre.leggauss(6)
    a, b = (each.ravel() for each in np.meshgrid((1 + nodes) / 2, (1 + nodes) / 2))
    weights = np.outer(weights, weights).ravel() * (1 - a) / 4
    corners = polygons.points[polygons.corners.reshape(-1, 3)]
    places = np.tile(np.column_stack([(1 - a) * (1 - b), a, (1 - a) * b]), (len(corners), 1, 1))
    points = places @ corners
    values = inputs.cost.sampler(Spots(np.arange(len(places)), places, points))
    sizes = np.abs(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2])
    ours = sizes @ (values**2 * points[..., 0]) @ weights
    x, _ = fd.SpatialCoordinate(mesh)
    assert ours == pytest.approx(fd.assemble((f + f.dx(0)) ** 2 * x * fd.dx(degree=8)), rel=1e-9)


def test_what_cannot_be_read_exactly_is_refused_by_name_or_has_a_note(fd):
    mesh = fd.UnitSquareMesh(2, 2)
    iso, alfeld = (
        fd.Function(fd.FunctionSpace(mesh, "CG", 1, variant=v)) for v in ("iso", "alfeld")
    )
    with pytest.raises(ms.InputError, match=r"CG1.iso.* split the cells in different"):
        ms.solve(mesh, Q, cost=1 + iso + alfeld)
    points = fd.FunctionSpace(
        mesh, fd.FiniteElement("Quadrature", "triangle", 2, quad_scheme="default")
    )
    with pytest.raises(ms.InputError, match="no values between its points"):
        ms.solve(mesh, Q, cost=1 + fd.Function(points))

    wild = fd.Function(fd.FunctionSpace(mesh, "CG", 13))
    wild.dat.data[:] = np.random.default_rng(0).random(len(wild.dat.data))
    with pytest.raises(ms.InputError, match=r"CG13.* is no polynomial"):
        ms.solve(mesh, Q, cost=9 + wild)
    bent = fd.UnitSquareMesh(2, 2, quadrilateral=True)
    bent.coordinates.dat.data[:, 0] *= 1 + 0.6 * bent.coordinates.dat.data[:, 1]
    stretch = fd.Function(fd.FunctionSpace(bent, "CG", 1))
    x, y = bent.coordinates.dat.data_ro.T
    stretch.dat.data[:] = x / (1 + 0.6 * y)  # so its slope along x is 1 / (1 + 0.6 y)
    ends = [(0.5, 0.1), (0.5, 0.9)]
    found = ms.solve(bent, ends, cost=1 / stretch.dx(0), gap=0.1).network.cost
    assert found == pytest.approx(0.8 * 1.3, rel=1e-5)


def test_each_member_of_an_ensemble_gets_its_own_answer():
    on_two_ranks("""
import firedrake as fd
ensemble = fd.Ensemble(fd.COMM_WORLD, 1)
mesh, alpha = fd.UnitSquareMesh(6, 6, comm=ensemble.comm), ensemble.ensemble_comm.rank
result = ms.solve(mesh, Q, alpha=alpha, scheme="rt0", solver="primal-dual", cycles=0)
alone = ms.solve(mesh, Q, alpha=alpha, scheme="rt0", solver="clarabel", cycles=0)
assert result.alpha == alpha and abs(result.relaxed_energy / alone.relaxed_energy - 1) < 1e-3
""")


@pytest.mark.parametrize("first", ["", "import firedrake"])
def test_one_rank_may_solve_alone(first):
    on_two_ranks(f"""
from mpi4py.MPI import COMM_WORLD as world
{first}
if world.rank == 0:
    assert abs(ms.solve("sphere", np.eye(3)).network.cost - 2.86595) < 1e-4
world.Barrier()
""")


@pytest.mark.parametrize(
    "first",
    ["import manifold_steiner.forms", "ms.solve('plane', Q, solver='primal-dual', cycles=0)"],
)
def test_the_programs_petsc_options_are_kept_and_ours_leave_no_trace(first):
    code = f"""{PRELUDE}{first}
import firedrake as fd
options = fd.PETSc.Options().getAll()
assert options["ksp_type"] == "cg" and not any("steiner" in name for name in options), options
"""
    call = [sys.executable, "-c", code, "-ksp_type", "cg", "-n", "4"]
    assert subprocess.check_output(call, env=MPI_ENVIRONMENT, cwd=ROOT) == b""


@pytest.mark.parametrize("ranks", [1, 2])
def test_firedrakes_own_solve_works_with_its_defaults(ranks):
    code = """
import firedrake as fd
mesh = fd.UnitSquareMesh(8, 8)
space = fd.FunctionSpace(mesh, "CG", 2)
u, v, plain = fd.TrialFunction(space), fd.TestFunction(space), fd.Function(space)
walls = fd.DirichletBC(space, 0, "on_boundary")
fd.solve(fd.dot(fd.grad(u), fd.grad(v)) * fd.dx == v * fd.dx, plain, walls)
pair = fd.FunctionSpace(mesh, "RT", 2) * fd.FunctionSpace(mesh, "DG", 1)
(s, u), (t, v), mixed = fd.TrialFunctions(pair), fd.TestFunctions(pair), fd.Function(pair)
fd.solve((fd.dot(s, t) + fd.div(t) * u + fd.div(s) * v) * fd.dx == -v * fd.dx, mixed)
for found in (plain, mixed[2]):
    assert abs(fd.assemble(found * fd.dx) - 0.035144) < 1e-4
"""
    done = launch(ranks, "-c", code)
    assert done.returncode == 0, done.stderr[-3000:]


def test_our_meshes_and_the_users_share_a_checkpoint(fd, tmp_path):
    mesh = fd.UnitSquareMesh(4, 4)
    own = fd.Function(fd.FunctionSpace(mesh, "CG", 1), name="own").assign(3)
    ours = [ms.solve(mesh, Q[:count]).to_firedrake()["energy_density"] for count in (2, 3)]
    with fd.CheckpointFile(str(tmp_path / "all.h5"), "w") as file:
        for function in (own, *ours):
            file.save_function(function)
    with fd.CheckpointFile(str(tmp_path / "all.h5"), "r") as file:
        for function in (own, *ours):
            again = file.load_function(
                file.load_mesh(function.function_space().mesh().name), function.name()
            )
            assert fd.assemble(again * fd.dx) == pytest.approx(fd.assemble(function * fd.dx))


def marked_square(path):
    """Marker 12 is on x > 1/2, 7 on the lower half of the left side, and 9 on the line x = 1/4."""
    points, cells = sheet(4)
    lines, tags = [(0, 1), (1, 2), (5, 6), (6, 7), (7, 8), (8, 9)], [7, 7, 9, 9, 9, 9]
    groups = [np.array(tags), np.where(points[cells].mean(axis=1)[:, 0] > 0.5, 12, 11)]
    data = {"gmsh:physical": groups, "gmsh:geometrical": groups}
    meshio.Mesh(points, [("line", lines), ("triangle", cells)], cell_data=data).write(
        path, "gmsh22", binary=False
    )
    return path


@pytest.mark.parametrize("options", [{}, {"scheme": "rt0", "cycles": 2}], ids=["bisect", "mmg"])
@pytest.mark.parametrize("reader", ["firedrake", "ours"])
def test_the_markers_of_a_gmsh_mesh_carry_over(fd, reader, options, tmp_path):
    path = marked_square(tmp_path / "square.msh")
    result = ms.solve(fd.Mesh(str(path)) if reader == "firedrake" else path, Q, **options)
    functions = [
        result.to_firedrake()["energy_density"],
        *([] if options else result.potential_functions()),
    ]
    for mesh in (function.function_space().mesh() for function in functions):
        measures = fd.dx(12, domain=mesh), fd.ds(7, domain=mesh), fd.dS(9, domain=mesh)
        assert [fd.assemble(1 * measure) for measure in measures] == pytest.approx([0.5, 0.5, 1])


def test_the_markers_of_quadrilaterals_carry_over_and_nothing_is_rewound(fd):
    for mesh in (fd.RectangleMesh(4, 3, 1, 2, quadrilateral=True), fd.RectangleMesh(4, 3, 1, 2)):
        result = ms.solve(mesh, Q)
        density = result.to_firedrake()["energy_density"]
        own = density.function_space().mesh()
        x, y = fd.SpatialCoordinate(own)
        assert [fd.assemble((x + 3 * y) * fd.ds(k)) for k in (1, 2, 3, 4)] == pytest.approx(
            [6, 8, 0.5, 6.5]
        )
        assert result.notes == []


def test_two_ranks_write_the_mesh_once_and_share_every_function(tmp_path):
    on_two_ranks(
        """
import firedrake as fd
mesh = fd.UnitSquareMesh(6, 6)
f = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(1 + fd.SpatialCoordinate(mesh)[0])
cloud = fd.VertexOnlyMesh(mesh, Q)
result = ms.solve(mesh, cloud, cost=f, scheme="rt0", cycles=1)
assert np.allclose(result.terminals[:, :2], Q)
functions, flux = result.to_firedrake(), result.flux_functions()[0]
fd.VTKFile(sys.argv[1] + "/field.pvd").write(*functions.values())
energy = result.field.integrate_data()["energy_density"][0]
assert abs(fd.assemble(functions["energy_density"] * fd.dx) / energy - 1) < 1e-9
assert abs(fd.assemble(abs(fd.div(flux)) * fd.dx) - 2) < 1e-5
assert abs(fd.assemble(1 * fd.ds(2, domain=flux.function_space().mesh())) - 1) < 1e-12
assert abs(fd.assemble(fd.action(result.derivative(f), f)) / result.network.cost - 1) < 1e-6
result.save(sys.argv[1], picture=False)
""",
        tmp_path,
    )
    pieces = [pv.read(path).n_cells for path in tmp_path.rglob("field_0_*.vtu")]
    assert len(pieces) == 2 and sum(pieces) == ms.load(tmp_path).field.n_cells


def test_firedrakes_own_points_and_numbers_are_taken(fd):
    mesh = fd.UnitSquareMesh(4, 4)
    plain = ms.solve(mesh, Q, alpha=0.5, masses=[1, 2, -3], cost=2.0)
    half = fd.Function(fd.FunctionSpace(mesh, "R", 0)).assign(0.5)
    for alpha in (fd.Constant(0.5), half, 2 * fd.Constant(0.25)):
        masses = [1, fd.Constant(2), -3]
        result = ms.solve(
            mesh, fd.VertexOnlyMesh(mesh, Q), alpha=alpha, masses=masses, cost=fd.Constant(2)
        )
        assert result.network.cost == pytest.approx(plain.network.cost)
    doubled = ms.solve("plane", Q, alpha=0.5, masses=fd.Constant([1, 2, -3]), cost=fd.Constant(2))
    assert doubled.network.cost == pytest.approx(plain.network.cost, rel=1e-4)


def test_caches_that_cannot_be_written_are_moved(tmp_path):
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "cache")  # not even root can make that
    names = (
        "HOME",
        "FIREDRAKE_CACHE_DIR",
        "XDG_CACHE_HOME",
        "PYOP2_CACHE_DIR",
        "FIREDRAKE_TSFC_KERNEL_CACHE_DIR",
    )
    environment = MPI_ENVIRONMENT | dict.fromkeys(names, nowhere) | {"TMPDIR": str(tmp_path)}
    code = PRELUDE + "assert ms.solve('plane', Q, gap=0.1).assembler == 'firedrake'"
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=ROOT, check=True)
    assert list((tmp_path / f"manifold-steiner-{os.getuid()}").rglob("*.so"))
