"""`verify` accepts true results, and no others."""

import ast
import re
import shutil
import sys

import numpy as np
import pytest
import pyvista as pv
from forger import PROBLEMS, Forger
from forgeries import FORGERIES, NEEDED_LATER
from support import ROOT

import manifold_steiner as ms
from manifold_steiner.proof.verify import saved


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_true_result_passes(name, tmp_path, command):
    Forger(name, tmp_path).write(copies=True)
    assert command("verify", tmp_path)[0] == 0


@pytest.mark.parametrize(
    ("name", "forge", "words"), FORGERIES, ids=[f"{f[0]}: {f[2]}" for f in FORGERIES]
)
def test_each_check_has_a_forgery_that_only_it_catches(name, forge, words, tmp_path, monkeypatch):
    forger = Forger(name, tmp_path)
    forger.waive_tolls()
    forger.write(copies=forge(forger) == "copies")
    failed = ms.verify(tmp_path).failed
    assert failed and all(words in complaint for complaint in failed)
    require = saved.require
    for module in [m for key, m in sys.modules.items() if key.startswith(saved.__package__)]:
        monkeypatch.setattr(
            module, "require", lambda ok, why: words in why or require(ok, why), False
        )
    assert words in NEEDED_LATER or ms.verify(tmp_path).failed == []


def test_no_check_lacks_a_forgery():
    # Those of malformed files, and one that holds whenever the others do.
    exempt = "is missing", "is damaged", "strange cells", "not known", "not made of", "is above"
    folder = ROOT / "manifold_steiner/proof/verify"
    for path in [*folder.glob("*.py"), *folder.glob("per_geometry/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "require":
                complaint = ast.unparse(node.args[1])
                assert any(words in complaint for words in [*exempt, *(f[2] for f in FORGERIES)])


@pytest.mark.parametrize("cover", ["negated cost", "another surface"])
def test_doubled_potentials_are_caught_whatever_covers_for_them(cover, tmp_path, command):
    forger = Forger("surface", tmp_path)
    forger.scale(2, -2 if cover == "negated cost" else 2)
    if cover == "another surface":
        forger.summary["details"]["bound_holds_on"] = "remeshed surface"
    forger.write()
    assert command("verify", tmp_path)[0] == 1


def test_a_piece_off_the_existing_lines_is_not_free(tmp_path):
    forger = Forger("lines", tmp_path)
    forger.unprove()
    forger.existing.points[0, 2] += 1e-4
    forger.write()
    assert "the network costs" in ms.verify(tmp_path).failed[0]


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("<")])
def test_a_missing_or_damaged_file_fails(damage, tmp_path):
    Forger("plane", tmp_path)
    damage(tmp_path / "certificate.vtu")
    assert re.search("is missing|is damaged", ms.verify(tmp_path).failed[0])


def numbers(value, path=()):
    """The path of each number in a JSON value."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from numbers(value[key], (*path, key))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path


@pytest.mark.parametrize(
    "name", ["surface", "plane", "sinks", "graph", "sphere", "metric", "solid"]
)
def test_no_saved_array_or_number_can_change_unnoticed(name, tmp_path):
    """Only what describes the run may change: it bears on neither the network nor the proof."""
    random, true = np.random.default_rng(0), Forger(name, tmp_path / "true")
    free = {"seconds", "history", "cells", "relaxed_energy", "details", "format", "field"}
    if name == "sphere":  # the shape is known by its name, and these only help to draw it
        free |= {"surface", "face", "triangle"}
    if name == "metric":  # the chart stands for the surface, and the route's faces are of that
        free |= {"surface", "face", "order"}
    if name == "solid":  # its boundary only helps to draw it
        free |= {"surface"}
    changes = [("summary", path) for path in numbers(true.summary)]
    for file, data in true.files.items():
        arrays = [*data.point_data, *data.cell_data, *data.field_data]
        arrays = [array for array in arrays if not array.startswith("derivative_")]
        changes += [(file, (array,)) for array in ["points", "cells", *arrays]]
    unnoticed = []
    for file, path in (c for c in changes if not free & {c[0], c[1][0]}):
        shutil.rmtree(tmp_path / "forged", ignore_errors=True)
        forger = Forger(name, tmp_path / "forged")
        if file == "summary":
            holder = forger.summary
            for key in path[:-1]:
                holder = holder[key]
            holder[path[-1]] += (
                1 if isinstance(holder[path[-1]], int) else random.uniform(0.01, 0.1)
            )
        elif path == ("cells",):
            data = forger.files[file]
            cells = data if file.startswith(("certificate", "volume")) else None
            cells = (
                data.GetCells() if cells else data.GetLines() if data.n_lines else data.GetPolys()
            )
            nodes = pv.convert_array(cells.GetConnectivityArray())
            nodes[:] = np.roll(nodes, 1)
        else:
            data = forger.files[file]
            values = data.points if path == ("points",) else data.get_array(path[0])
            whole = values.dtype.kind == "i"
            values += 1 if whole else random.uniform(0.01, 0.1, values.shape) * np.abs(values).max()
        forger.write(copies=True)
        if ms.verify(forger.folder):
            unnoticed.append((file, *path))
    assert unnoticed == []
