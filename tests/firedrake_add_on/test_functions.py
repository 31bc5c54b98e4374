"""Fluxes and potentials come back in their own spaces, and UFL itself checks them."""

import numpy as np
import pytest
from forger import drops_of
from scipy.sparse.linalg import lsqr
from support import AXES, all_subsets, hills, sheet

import manifold_steiner as ms

pytestmark = pytest.mark.firedrake
LOADS = {"masses": [2, 5, -7], "alpha": 0.5}
HILLS = 7 * hills(5, 0)[0], sheet(5)[1]
SQUARE = 7 * sheet(5)[0], sheet(5)[1]


def outflows(fd, flux):
    """Each cell's ∫ div V, and its centre."""
    mesh = flux.function_space().mesh()
    test = fd.TestFunction(fd.FunctionSpace(mesh, "DG", 0))
    centres = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0)).interpolate(mesh.coordinates)
    return fd.assemble(fd.div(flux) * test * fd.dx).dat.data_ro, centres.dat.data_ro


@pytest.mark.parametrize("solver", ["clarabel", "admm", "primal-dual"])
@pytest.mark.parametrize(
    ("domain", "terminals", "options", "family"),
    [
        (HILLS, [0, 11, 32], {"scheme": "rt0"}, "Raviart-Thomas"),
        (SQUARE, [0, 11, 32], {"scheme": "rt0"}, "Raviart-Thomas"),
        (HILLS, [0, 11, 32], {"scheme": "p2"}, "Brezzi-Douglas-Marini"),
        (SQUARE, [0, 11, 32], {"scheme": "p2"}, "Lagrange"),
        ("sphere", AXES[:3], {"scheme": "p2", "resolution": 3}, "Lagrange"),
        (
            "sphere",
            AXES[:3],
            {"scheme": "rt0", "cost": lambda x, y, z: 2 + x, "cycles": 0},
            "Raviart-Thomas",
        ),
    ],
    ids=["rt0", "rt0 flat", "bdm2", "p2 flat", "p2 sphere", "rt0 curved"],
)
def test_the_divergence_of_a_flux_is_its_mass_at_its_ends(
    fd, domain, terminals, options, family, solver
):
    result = ms.solve(domain, terminals, solver=solver, **{"cycles": 1} | LOADS | options)
    for flux, entry in zip(result.flux_functions(), result.coupling, strict=True):
        assert flux.ufl_element().family() == family
        sent, centres = outflows(fd, flux)
        ends = sent.argmax(), sent.argmin()
        np.testing.assert_allclose(sent[[*ends]], [entry["mass"], -entry["mass"]], rtol=1e-5)
        np.testing.assert_allclose(np.delete(sent, ends), 0, atol=1e-5)
        places = result.terminals[[entry["source"], entry["sink"]], : centres.shape[1]]
        assert np.abs(centres[[*ends]] - places).max() < 0.15 * np.ptp(centres)


def test_fluxes_are_on_the_mesh_of_the_cell_means_and_survive_a_save(fd, tmp_path):
    ms.solve(HILLS, [0, 11, 32], scheme="rt0", cycles=0, out=tmp_path, picture=False, **LOADS)
    result = ms.load(tmp_path)
    flux, mean = result.flux_functions()[1], result.to_firedrake()["flux_1"]
    test = fd.TestFunction(mean.function_space())
    assert np.abs(fd.assemble(fd.dot(flux - mean, test) * fd.dx).dat.data_ro).max() < 1e-4
    with pytest.raises(ms.InputError, match="potential scheme"):
        result.potential_functions()


@pytest.mark.parametrize(
    ("domain", "terminals", "cost"),
    [(HILLS, [0, 11, 32], 3.0), ("space", 4 * np.eye(3), None)],
    ids=["surface", "space"],
)
def test_the_gradients_of_the_potentials_are_feasible(fd, domain, terminals, cost):
    result = ms.solve(domain, terminals, cost=cost, gap=0.03, **LOADS)
    potentials, worst = result.potential_functions(), 0.0
    space = potentials[0].function_space()
    assert (space.ufl_element().family(), space.ufl_element().degree()) == ("Lagrange", 2)
    corners = fd.FunctionSpace(space.mesh(), "DG", 1, variant="equispaced")
    for subset in all_subsets(2):
        slope = fd.grad(sum(float(k) * u for k, u in zip(subset, potentials, strict=True)))
        sizes = fd.Function(corners).interpolate(fd.sqrt(fd.dot(slope, slope))).dat.data_ro
        worst = max(worst, sizes.max() / (cost or 1) / (subset @ [2, 5]) ** 0.5)
    assert 0.999 < worst < 1 + 1e-7

    nodes = fd.Function(fd.VectorFunctionSpace(space.mesh(), "CG", 2)).interpolate(
        space.mesh().coordinates
    )
    at = np.linalg.norm(nodes.dat.data_ro[:, None] - result.terminals, axis=2).argmin(axis=0)
    drops = [u.dat.data_ro[at[k]] - u.dat.data_ro[at[2]] for k, u in enumerate(potentials)]
    assert sum(drops) == pytest.approx(drops_of(result.certificate))
    assert sum(drops) <= result.lower_bound * (1 + 1e-9), "tolls can only add to the drops"
    with pytest.raises(ms.InputError, match="rt0 or p2"):
        result.flux_functions()


@pytest.mark.parametrize("scheme", ["rt0", "p2", "potential"])
def test_any_feasible_vector_becomes_a_flux_from_the_source_to_the_sink(fd, scheme):
    problem = ms.discretise(SQUARE, [7, 28], scheme=scheme)
    matrix, right = problem.constraints(0)
    flux = problem.function(lsqr(matrix, right, atol=1e-12, btol=1e-12, iter_lim=10**5)[0])
    moved = [fd.assemble(flux[axis] * fd.dx) for axis in range(2)]
    # In `rt0` and `p2` a terminal acts from a cell beside it.
    np.testing.assert_allclose(moved, [4.2, 4.2], atol=1e-6 if scheme == "potential" else 1.9)
    with pytest.raises(ms.InputError, match="unknowns"):
        problem.function([1, 2])


def test_the_tangency_form_is_zero_on_just_the_tangent_fields(fd):
    from manifold_steiner import forms

    mesh = fd.UnitIcosahedralSphereMesh(2)
    position, space = fd.SpatialCoordinate(mesh), forms.p2(mesh).space
    swirl = fd.Function(space).interpolate(fd.cross(position, fd.as_vector([1, 2, 3])))
    outward = fd.Function(space).interpolate(position)

    def normal_parts(form, field):
        return np.abs(fd.assemble(fd.action(fd.assemble(form), field)).dat.data_ro)

    assert normal_parts(forms.tangency(mesh, position), swirl).max() < 1e-12
    assert normal_parts(forms.tangency(mesh), swirl).max() < 0.1
    assert normal_parts(forms.tangency(mesh), outward).min() > 0.98

    flux = ms.solve("sphere", AXES[:2], scheme="p2", resolution=3, cycles=0).flux_functions()[0]
    assert normal_parts(forms.tangency(flux.function_space().mesh()), flux).max() < 1e-10
    with pytest.raises(ms.InputError, match="always tangent"):
        forms.tangency(fd.UnitSquareMesh(1, 1))
