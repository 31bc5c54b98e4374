"""The paper's pipeline on surfaces: `rt0`, `p2` and Mmg."""

import os
from dataclasses import replace

import numpy as np
import pytest
from support import AXES, ROOT, TRIPOD, assert_verifies, book, cube, data, hills, moebius, sheet

import manifold_steiner as ms
from manifold_steiner.domains.remeshing import mmg
from manifold_steiner.domains.remeshing.folds import folds, unfolded
from manifold_steiner.geometry.mesh import Mesh
from manifold_steiner.relaxation.schemes.flux import P2Scheme


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "count", "exact", "tolerance"),
    [
        ("rt0", 3, TRIPOD, 0.01),
        ("p2", 3, TRIPOD, 0.01),
        ("p2", 4, TRIPOD + np.pi / 2, 0.015),
        ("p2", 5, 2 * TRIPOD, 0.015),
    ],
)
def test_the_sphere_at_default_settings(scheme, count, exact, tolerance, tmp_path):
    result = ms.solve("sphere", AXES[:count], scheme=scheme)
    assert result.relaxed_energy == pytest.approx(exact, rel=tolerance)
    assert result.network.cost == pytest.approx(exact, rel=0.001)
    assert result.lower_bound is None and result.field.n_cells <= 20_000
    assert 0 < result.details["drift"] < 0.01 and (scheme == "rt0" or result.details["leak"] < 0.05)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("scheme", ["rt0", "p2"])
def test_a_plate_keeps_its_holes(scheme):
    files = ms.sample_path("plate_three_holes.obj"), ms.sample_path("plate.csv")
    result, proved = ms.solve(*files, scheme=scheme), ms.solve(*files)
    assert result.relaxed_energy == pytest.approx(proved.network.cost, rel=0.02)
    assert result.network.cost == pytest.approx(proved.network.cost, rel=1e-5)
    assert result.field.area == pytest.approx(result.surface.area, rel=1e-9)
    assert result.details["drift"] < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["rt0", "p2"])
def test_a_scan_of_genus_one(scheme):
    result = ms.solve(data("meshes/bob_tri.obj"), data("terminals/bob-3.csv"), scheme=scheme)
    assert result.relaxed_energy == pytest.approx(result.network.cost, rel=0.02)
    assert result.network.cost <= 1.8100551


def test_creases_and_terminals_stay_put():
    terminals = [(0.3, 0.2, 0), (0.6, 1, 0.7), (1, 0.4, 0.8)]
    result = ms.solve(cube(), terminals, scheme="rt0", cycles=2)
    assert result.details["drift"] < 1e-9 and result.field.area == pytest.approx(6)
    assert all(np.linalg.norm(result.field.points - t, axis=1).min() < 1e-12 for t in terminals)


@pytest.mark.parametrize("options", [{"gap": 0, "cycles": 1, "iterations": 200}, {"gap": 0.0005}])
def test_a_bound_after_mmg_is_on_the_users_surface(options, tmp_path):
    files = hills(6, 2), [3, 21, 27, 45, 24]
    result = ms.solve(*files, refine="mmg", **options)
    assert result.details["drift"] > 0 and "bound_holds_on" not in result.details
    assert result.network.cost == pytest.approx(ms.solve(*files).network.cost, rel=1e-5)
    assert result.history[0]["lower_bound"] < result.lower_bound <= result.network.cost
    assert result.gap <= (options["gap"] or 0.01)
    assert result.certificate.area == pytest.approx(result.surface.area, rel=1e-9)
    assert_verifies(result, tmp_path)


def pinched():
    """A sheet, two of whose far corners are one vertex."""
    points, triangles = sheet(6)
    points[[0, 48]] = 0.5, 0.5, 0.7
    return points, np.where(triangles == 48, 0, triangles)


UNFIT = {"branching": (book(), [2, 5]), "one-sided": (moebius(), [2, 25, 40])}
UNFIT["pinched"] = pinched(), [5, 43, 17]


@pytest.mark.parametrize("name", UNFIT)
@pytest.mark.parametrize(("scheme", "error"), [("rt0", 0.05), ("p2", 0.01), ("potential", 0.01)])
def test_a_mesh_that_mmg_cannot_take_is_bisected(name, scheme, error):
    options = {"scheme": scheme, "refine": "mmg", "solver": "admm"}
    result = ms.solve(*UNFIT[name], **options, cycles=9 if scheme == "rt0" else 4)
    optimum = ms.solve(*UNFIT[name]).network.cost
    assert result.relaxed_energy == pytest.approx(optimum, rel=error)
    assert result.network.cost == pytest.approx(optimum, rel=1e-4)


@pytest.mark.firedrake
@pytest.mark.parametrize("name", UNFIT)
@pytest.mark.parametrize("scheme", ["rt0", "p2"])
def test_the_forms_agree_with_the_closed_forms_on_such_a_mesh(name, scheme, fd):
    options = {"scheme": scheme, "cycles": 0, "solver": "clarabel"}
    by_forms, plain = (
        ms.solve(*UNFIT[name], **options, assembler=a) for a in ("firedrake", "numpy")
    )
    assert by_forms.relaxed_energy == pytest.approx(plain.relaxed_energy, rel=1e-5)
    assert fd.norm(by_forms.flux_functions()[0]) > 0


def test_terminals_that_only_a_vertex_joins_are_refused_with_the_place():
    bow_tie = [(0, 0, 0), (-1, 1, 0), (-1, -1, 0), (1, 0, 1), (1, 0, -1)], [(0, 1, 2), (0, 3, 4)]
    with pytest.raises(ms.InputError, match=r"touch at a vertex; look at \(0, 0, 0\)"):
        ms.solve(bow_tie, [1, 3], scheme="rt0")


def rod(length):
    """A tube of radius one on sixteen sides, each of which is two needles."""
    own, after = np.arange(16), (np.arange(16) + 1) % 16
    ring = np.column_stack([np.cos(np.pi * own / 8), np.sin(np.pi * own / 8), np.zeros(16)])
    sides = [own, after, after + 16], [own, after + 16, own + 16]
    return np.vstack([ring, ring + np.array([0, 0, length])]), np.hstack(sides).T


@pytest.mark.parametrize(("length", "apart", "cycles"), [(40, 2, 5), (300, 150, 1)])
def test_a_thin_rod_keeps_its_girth(length, apart, cycles):
    ends = [(1, 0, (length - apart) / 2), (-1, 0, (length + apart) / 2)]
    result = ms.solve(rod(length), ends, scheme="rt0", cycles=cycles)
    assert result.relaxed_energy == pytest.approx(
        np.hypot(16 * np.sin(np.pi / 16), apart), rel=0.01
    )


def tripod_by_p2(solver, cycles):
    """Return the width of the field between three terminals on the sphere, and its energy."""
    result = ms.solve("sphere", AXES[:3], scheme="p2", solver=solver, cycles=cycles)
    density = result.field["energy_density"]
    order = np.argsort(-density)
    areas = result.field.compute_cell_sizes()["Area"][order]
    energies = np.cumsum(areas * density[order])
    return areas[energies <= 0.9 * energies[-1]].sum() / TRIPOD, result.relaxed_energy


def test_each_cycle_sharpens_the_field():
    coarse, fine = (tripod_by_p2("admm", cycles)[0] for cycles in (2, 4))
    assert fine < min(coarse / 2, 0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "cycles", "widest"),
    [
        pytest.param("primal-dual", None, 0.08, marks=pytest.mark.firedrake),
        pytest.param("primal-dual", 6, 0.03, marks=pytest.mark.firedrake),
        ("admm", 6, 0.02),
    ],
)
def test_the_pipeline_draws_thin_lines(solver, cycles, widest):
    width, energy = tripod_by_p2(solver, cycles)
    assert width <= widest
    assert energy == pytest.approx(TRIPOD, rel=2e-3)


@pytest.mark.slow
@pytest.mark.firedrake
def test_on_the_plate_with_three_holes_the_energy_ends_below_the_tree():
    plate = ROOT / "meshes/plate_three_holes.obj", ROOT / "meshes/plate.csv"
    result = ms.solve(*plate, scheme="p2", solver="primal-dual", cycles=7)
    assert result.relaxed_energy < 2.905 < result.network.cost


def test_the_mesh_of_a_low_failure_is_used(fake_mmg):
    fake_mmg(f'"{mmg.find_program()}" "$@"; exit 1')
    result = ms.solve(hills(5, 0), [0, 5, 33], scheme="rt0", cycles=1)
    assert result.details["drift"] > 0


@pytest.fixture
def fake_mmg(tmp_path, monkeypatch):
    def install(script):
        (tmp_path / "mmgs").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "mmgs").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    return install


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo 'Error: no luck'; exit 4", r"status 4 \(Error: no luck"),
        ("exit 0", "no usable mesh"),
        ("sleep 600", "did not finish"),
    ],
)
def test_a_failing_mmg_keeps_the_last_cycle(script, cause, fake_mmg, tmp_path, monkeypatch):
    fake_mmg(script)
    monkeypatch.setattr(mmg, "_PATIENCE", 1)
    with pytest.raises(ms.SolverError, match=cause) as caught:
        ms.solve(hills(5, 0), [0, 5, 33], scheme="rt0", out=tmp_path / "out", picture=False)
    assert len(caught.value.result.history) == 1
    assert ms.load(tmp_path / "out").relaxed_energy == caught.value.result.relaxed_energy > 0


def test_a_large_leak_is_pointed_out(monkeypatch):
    monkeypatch.setattr(P2Scheme, "_as_printed", True)
    result = ms.solve(hills(7, 0), [0, 7, 60], scheme="p2", cycles=0)
    assert result.details["leak"] > 0.1 and "may be far too low" in result.notes[-1]


def turned_over(mesh):
    upward = mesh.area_vectors[:, 2] > 0
    return min(upward.sum(), (~upward).sum())


def test_a_fold_is_smoothed_out_and_a_knife_edge_is_none():
    flat = Mesh.plain(*sheet(6))
    folded = replace(flat, points=flat.points + (np.arange(49) == 24)[:, None] * [0.3, 0.05, 0])
    assert turned_over(folded) and not turned_over(unfolded(folded, flat, np.array([0])))
    assert unfolded(folded, flat, np.arange(49)) is None  # nothing may move
    x, y, _ = flat.points.T
    knife = replace(flat, points=np.column_stack([abs(x - 0.5), y, (x - 0.5).clip(0) / 10]))
    assert not len(folds(knife, knife))


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 16))]
)
def test_no_size_map_leaves_a_triangle_turned_over(seed, monkeypatch):
    random, remesh, meshes = np.random.default_rng(seed), mmg.remesh, []

    def shaken(mesh, sizes, *rest):
        meshes.append(remesh(mesh, sizes * random.lognormal(0, 0.02 * seed, len(sizes)), *rest))
        return meshes[-1]

    monkeypatch.setattr(mmg, "remesh", shaken)
    files = ms.sample_path("plate_three_holes.obj"), ms.sample_path("plate.csv")
    ms.solve(*files, scheme="rt0", solver="admm", iterations=50)
    assert [turned_over(mesh) for mesh, _ in meshes] == [0] * 5


def test_a_folded_result_of_mmg_is_retried_and_then_given_up(monkeypatch):
    flat, attempts = Mesh.plain(*sheet(2)), []
    folded = replace(flat, points=flat.points + (np.arange(9) == 4)[:, None] * [0.9, 0.1, 0])
    monkeypatch.setattr(mmg, "_attempt", lambda *_: attempts.pop())
    arguments = flat, np.full(9, 0.5), np.array([0, 4]), lambda: False
    attempts[:] = [flat, folded]
    assert not turned_over(mmg.remesh(*arguments)[0])
    attempts[:] = [folded] * 4
    assert mmg.remesh(*arguments) is None


def test_a_mesh_of_genus_one_has_the_energy_of_its_equator():
    terminals = [(0.6, 0, 0), (-0.6, 0, 0)]
    result = ms.solve(ms.sample_path("torus.obj"), terminals, scheme="rt0", cycles=3)
    assert result.relaxed_energy == pytest.approx(0.6 * np.pi, rel=0.02)


@pytest.mark.slow
def test_the_network_after_mmg_is_as_good_as_the_default_schemes():
    problem = data("meshes/spot_triangulated.obj"), np.random.default_rng(2).choice(2900, 13, False)
    by_p2 = ms.solve(*problem, alpha=0.9, scheme="p2", solver="admm", cycles=1)
    assert by_p2.network.cost <= 1.0002 * ms.solve(*problem, alpha=0.9).network.cost
