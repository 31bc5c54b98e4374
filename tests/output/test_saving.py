"""Saving, loading, exporting and verifying."""

import csv
import json
import shutil
from dataclasses import replace

import networkx
import numpy as np
import pytest
import pyvista as pv
from forger import PROBLEMS, Forger
from support import ROOT, edit_summary, polygon

import manifold_steiner as ms
from manifold_steiner.proof.verify.schema import in_current_format


def test_a_result_loads_as_it_was_saved(result, folder):
    loaded = ms.load(folder)
    assert loaded.summary() == result.summary() and loaded.names == ["007", "1e3", "é", ""]
    assert loaded.field == result.field and loaded.certificate == result.certificate
    np.testing.assert_array_equal(loaded.network.face, result.network.face)
    assert f"{result.network.cost:.7g}" in repr(loaded) and "gap_reached" in repr(loaded)


@pytest.mark.parametrize(
    "name",
    [
        "1/surface",
        "1/couplings",
        "1/graph",
        "2/sphere",
        "2/local",
        "3/curved",
        "3/periodic",
        "3/branches",
        "3/map",
        *(f"4/{name}" for name in ("tolls", "subsets", "medium", "blocks", "streets")),
        *(f"5/{name}" for name in ("clusters", "alternatives", "graph", "solid", "needles")),
    ],
)
def test_results_of_every_format_still_open(name, tmp_path):
    folder = ROOT / "tests" / f"format-{name}"
    summary = json.loads((folder / "summary.json").read_text())
    loaded = ms.load(folder)
    kept = {k: v for k, v in summary.items() if k not in ("files", "stamp", "ways", "digests")}
    assert loaded.summary() == kept | {"format": 5, "geometry": loaded.summary()["geometry"]}
    assert ms.verify(folder)
    loaded.save(tmp_path, picture=False)
    assert ms.verify(tmp_path)
    assert {*json.loads((tmp_path / "summary.json").read_text())["files"]} == {*summary["files"]}


# Format 4 had no graded solids, and no needles that were cut anew.
@pytest.mark.parametrize("name", [p for p in PROBLEMS if p not in ("solid, graded", "needles")])
def test_the_geometry_that_a_result_states_is_the_one_that_its_files_imply(name, tmp_path):
    summary = Forger(name, tmp_path).summary
    as_before = summary | {"format": 4, "geometry": None, "files": list(summary["files"])}
    converted = in_current_format(as_before)
    assert (converted["geometry"], converted["files"]) == (summary["geometry"], summary["files"])


@pytest.mark.parametrize("files", [{"../network.vtp": "network"}, {"network.vtp": "surface"}])
def test_a_file_in_another_role_or_another_folder_is_refused(files, folder):
    edit_summary(folder, files=files)
    for read in (ms.load, ms.verify):
        with pytest.raises(ms.InputError, match="which no result has in that role"):
            read(folder)


def test_a_geometry_that_is_not_of_the_domain_fails(folder):
    edit_summary(folder, geometry="plane")
    assert "is not known" in ms.verify(folder).failed[0]


def test_a_loaded_cost_is_the_saved_one_unless_the_polylines_say_otherwise(result, folder):
    elsewhere = float(np.nextafter(result.network.cost, np.inf))  # as another processor sums it
    edit_summary(folder, network_cost=elsewhere)
    assert ms.load(folder).network.cost == elsewhere
    edit_summary(folder, network_cost=1.001 * elsewhere)
    assert ms.load(folder).network.cost == pytest.approx(result.network.cost, rel=1e-12)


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
    monkeypatch.setattr("manifold_steiner.output.drawing.picture.draw", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="picture could not be drawn"):
        result.save(tmp_path)
    assert ms.verify(tmp_path)


def test_a_newer_format_is_named(folder):
    edit_summary(folder, format=99)
    with pytest.raises(ms.InputError, match="upgrade"):
        ms.load(folder)
