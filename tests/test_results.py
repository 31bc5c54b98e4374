"""Saving, loading, exporting and verifying."""

import csv
import json
import shutil
from dataclasses import replace

import networkx
import numpy as np
import pytest
import pyvista as pv
from support import ROOT, hills, polygon

import manifold_steiner as ms
from manifold_steiner._io import saving


@pytest.fixture(scope="module")
def result():
    return ms.solve(
        hills(5, 0),
        [0, 5, 20, 35],
        masses=[1, 2, 0.5, -3.5],
        names=["007", "1e3", "é", ""],
        alpha=0.4,
    )


@pytest.fixture
def folder(result, tmp_path):
    result.save(tmp_path / "out", picture=False)
    return tmp_path / "out"


def test_a_result_loads_as_it_was_saved(result, folder):
    loaded = ms.load(folder)
    assert loaded.summary() == result.summary() and loaded.names == ["007", "1e3", "é", ""]
    assert loaded.field == result.field and loaded.certificate == result.certificate
    np.testing.assert_array_equal(loaded.network.face, result.network.face)
    assert f"{result.network.cost:.7g}" in repr(loaded) and "gap_reached" in repr(loaded)


@pytest.mark.parametrize("name", ["surface", "couplings", "graph"])
def test_results_of_format_1_still_open(name):
    folder = ROOT / "tests" / "format-1" / name
    summary = json.loads((folder / "summary.json").read_text())
    assert ms.load(folder).summary() == {
        k: v for k, v in summary.items() if k not in ("files", "stamp")
    }
    assert ms.verify(folder)


def test_exports_have_the_networks_cost(result, folder):
    graph = result.network.to_networkx()
    assert networkx.is_arborescence(graph.reverse())
    assert sum(e["length"] * e["mass"] ** 0.4 for *_, e in graph.edges(data=True)) == pytest.approx(
        result.network.cost
    )
    rows = list(csv.DictReader((folder / "network.csv").read_text().splitlines()))
    ends = np.array([[float(row[axis + end]) for end in "01" for axis in "xyz"] for row in rows])
    length = np.linalg.norm(ends[:, :3] - ends[:, 3:], axis=1)
    assert length @ [float(row["mass"]) ** 0.4 for row in rows] == pytest.approx(
        result.network.cost
    )
    assert pv.read(folder / "network.obj").compute_cell_sizes()["Length"].sum() == pytest.approx(
        length.sum()
    )


def test_no_file_of_an_earlier_run_survives(folder):
    (folder / "picture.png").write_text("old")
    (folder / "notes.txt").write_text("mine")
    ms.solve(
        "plane", polygon(3), scheme="staggered", resolution=8, cycles=0, out=folder, picture=False
    )
    expected = {
        "summary.json",
        "field.vtu",
        "network.vtp",
        "network.csv",
        "network.obj",
        "notes.txt",
    }
    assert {path.name for path in folder.iterdir()} == expected


def test_a_failed_save_leaves_the_earlier_result(result, folder, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(ms.Network, "write_obj", full_disk)
    with pytest.raises(ms.InputError, match="No space left"):
        replace(result, seconds=1e9).save(folder, picture=False)
    assert ms.load(folder).summary() == result.summary() and ms.verify(folder)


def test_files_of_two_runs_are_not_mixed(result, folder, tmp_path):
    replace(result, seconds=1e9).save(tmp_path / "other", picture=False)
    shutil.copy(tmp_path / "other" / "field.vtu", folder)
    with pytest.raises(ms.InputError, match=r"field\.vtu is from another run"):
        ms.load(folder)


def test_a_picture_that_cannot_be_drawn_costs_only_the_picture(result, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "run_child", lambda *_: "it crashed")
    with pytest.warns(UserWarning, match="picture could not be drawn"):
        result.save(tmp_path)
    assert ms.verify(tmp_path)


def test_a_newer_format_is_named(folder):
    edit_summary(folder, format=2)
    with pytest.raises(ms.InputError, match="upgrade"):
        ms.load(folder)


def edit_summary(folder, **changes):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | changes))


def scale_potentials(folder):
    grid, summary = pv.read(folder / "certificate.vtu"), ms.load(folder)
    grid["potential"] *= 1.01
    grid.save(folder / "certificate.vtu")
    bound = 1.01 * summary.lower_bound  # a forger would keep the figures consistent
    edit_summary(folder, lower_bound=bound, gap=1 - bound / summary.network.cost)


def drop_piece(folder):
    lines = pv.read(folder / "network.vtp")
    fewer = pv.PolyData(lines.points, lines=lines.lines[3:])
    fewer.cell_data.update({name: values[1:] for name, values in lines.cell_data.items()})
    fewer.save(folder / "network.vtp")


def lift_piece(folder):
    lines = pv.read(folder / "network.vtp")
    lines.points[-1, 2] += 1e-4
    lines.save(folder / "network.vtp")


def tear_certificate(folder):
    pv.read(folder / "certificate.vtu").separate_cells().save(folder / "certificate.vtu")


def stretch_certificate(folder):
    grid = pv.read(folder / "certificate.vtu")
    grid.points[:, 2] *= 1.2
    grid.save(folder / "certificate.vtu")


@pytest.mark.parametrize(
    ("tamper", "complaint"),
    [
        (scale_potentials, "not feasible"),
        (drop_piece, "no path leads"),
        (lift_piece, "does not lie in face"),
        (lambda folder: edit_summary(folder, network_cost=1.0), "the network costs"),
        (
            lambda folder: edit_summary(folder, lower_bound=ms.load(folder).network.cost, gap=0),
            "give the bound",
        ),
        (lambda folder: (folder / "certificate.vtu").unlink(), "is missing"),
        (tear_certificate, "terminals are not vertices|torn"),
        (stretch_certificate, "terminals are not vertices|off the surface"),
    ],
)
def test_verify_rejects_a_tampered_result(tamper, complaint, folder, command):
    assert command("verify", folder)[0] == 0
    tamper(folder)
    status, _, errors = command("verify", folder)
    assert status == 1 and any(words in errors for words in complaint.split("|"))


def test_verify_needs_a_certificate_for_every_coupling(tmp_path):
    result = ms.solve("plane", polygon(4), masses=[1, 1, -1, -1], alpha=0.9)
    replace(result, certificates=result.certificates[:1]).save(tmp_path, picture=False)
    assert "only 1 of the 2 couplings" in ms.verify(tmp_path).failed[0]
