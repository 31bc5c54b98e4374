"""A save replaces only our own files, names none of the user's folders, and keeps its result."""

import json
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import shapely
from maps import layer
from support import ROOT, polygon

import manifold_steiner as ms
from manifold_steiner import api

SITES = "x,y\n0,0\n3,4\n"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def python(program, *arguments):
    call = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(call, cwd=ROOT, capture_output=True, text=True, check=False)


@pytest.fixture
def never_solving(monkeypatch):
    monkeypatch.setattr(api, "Run", lambda *_: pytest.fail("the refusal came too late"))


def test_an_input_with_one_of_our_names_is_kept(tmp_path, command, never_solving):
    layer(tmp_path / "network.gpkg", [shapely.LineString([(5e5, 5e6), (5e5 + 9, 5e6)])])
    layer(tmp_path / "ends.gpkg", shapely.points([(5e5, 5e6), (5e5 + 9, 5e6)]))
    before = contents(tmp_path)
    files = tmp_path / "network.gpkg", tmp_path / "ends.gpkg"
    status, _, errors = command("solve", *files, "--out", tmp_path)
    assert status == 2 and "network.gpkg would be replaced" in errors
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["summary.json", "network.csv", "picture.png", "zones.vtp"])
def test_a_strangers_file_is_in_the_way(name, tmp_path, never_solving):
    (tmp_path / name).write_text('{"format": 4, "files": []}')
    before = contents(tmp_path)
    with pytest.raises(ms.InputError, match=name):
        ms.solve("plane", polygon(3), out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["summary.json", "network.csv", "field.vtu"])
def test_a_file_that_the_user_has_changed_is_kept(name, result, folder):
    text = (folder / name).read_text()
    (folder / name).write_text(text.replace("mass", "Mass", 1).replace("flux_0", "mine", 1))
    before = contents(folder)
    with pytest.raises(ms.InputError, match=name) as refusal:
        result.save(folder, picture=False)
    assert contents(folder) == before and refusal.value.result is result


def test_what_a_save_does_not_write_is_left_alone(result, folder):
    (folder / ".draft-thesis").mkdir()
    mine = [folder / name for name in (".draft-thesis/one.tex", "picture.png", "zones.vtp")]
    for path in mine:
        path.write_text("mine")
    result.save(folder, picture=False)
    assert [path.read_text() for path in mine] == ["mine"] * 3


def test_our_own_picture_goes_with_its_result(result, tmp_path):
    result.save(tmp_path)
    assert (tmp_path / "picture.png").exists()
    result.save(tmp_path, picture=False)
    assert not (tmp_path / "picture.png").exists()


def test_an_earlier_network_that_is_an_input_is_kept(tmp_path, monkeypatch):
    ms.solve("plane", polygon(3), out=tmp_path, picture=False)
    before = contents(tmp_path)
    monkeypatch.setattr(api, "Run", None)
    with pytest.raises(ms.InputError, match=r"network\.obj is an input"):
        ms.solve("plane", polygon(4), existing=tmp_path / "network.obj", out=tmp_path)
    assert contents(tmp_path) == before


def test_saves_at_the_same_time_leave_one_whole_result(result, tmp_path):
    def save(number):
        replace(result, seconds=float(number)).save(tmp_path, picture=False)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(save, range(12)))
    assert ms.verify(tmp_path) and not list(tmp_path.glob(".*"))


def test_a_save_that_is_killed_at_any_move_does_not_block_the_next(result, folder):
    program = """
import os, sys
import manifold_steiner as ms
result = ms.load(sys.argv[1])
for moment in range(1, 99):
    if (child := os.fork()) == 0:
        moves = iter(range(moment, -99, -1))
        sys.addaudithook(lambda event, _: event == "os.rename" and next(moves) == 1 and os._exit(9))
        result.save(sys.argv[1], picture=False)
        os._exit(0)
    if os.waitpid(child, 0)[1] == 0:
        break
    result.save(sys.argv[1], picture=False)
print(moment)
"""
    done = python(program, folder)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 10 and ms.verify(folder)


def test_a_full_disk_gives_an_error_that_carries_the_result(tmp_path):
    program = """
import resource, sys
import manifold_steiner as ms
ends = [(1, 0, 0), (0, 1, 0)]
ms.solve("sphere", ends)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    ms.solve("sphere", ends, out=sys.argv[1])
except ms.InputError as error:
    print(error.result.network.cost)
"""
    done = python(program, tmp_path)
    assert float(done.stdout) == pytest.approx(1.5708, 1e-4) and not list(tmp_path.iterdir())


def test_a_map_is_saved_in_a_folder_with_an_exclamation_mark(tmp_path):
    sites = layer(tmp_path / "sites.gpkg", shapely.points([(5e5, 5e6), (5e5 + 9, 5e6)]))
    ms.solve("plane", sites, out=tmp_path / "at last!", picture=False)
    assert (tmp_path / "at last!" / "network.gpkg").stat().st_size


@pytest.mark.parametrize(("inputs", "out"), [("", "out"), ("", ""), ("acme/raw", "runs/first")])
def test_a_result_names_no_folder_and_moves_with_its_job(inputs, out, tmp_path):
    job = tmp_path / "secret-job"
    (job / inputs).mkdir(parents=True)
    (job / inputs / "sites.csv").write_text(SITES)
    result = ms.solve("plane", job / inputs / "sites.csv", out=job / out, picture=False)
    shared = b"".join(contents(job).values()).decode() + json.dumps(result.summary())
    assert [name for name in (tmp_path.name, "secret-job", "acme") if name in shared] == []

    (tmp_path / "archive").mkdir()
    job = job.rename(tmp_path / "archive" / "moved")
    assert "the terminals are at the file's 2 sites" in ms.verify(job / out, inputs=True).passed
    ms.load(job / out).save(tmp_path / "copy", picture=False)
    assert ms.verify(tmp_path / "copy", inputs=True)
    (job / inputs / "sites.csv").write_text(SITES + "5,5\n")
    assert not ms.verify(job / out, inputs=True)


def test_an_older_result_loses_its_absolute_paths_when_it_is_saved_again(tmp_path):
    shutil.copytree(ROOT / "tests/format-4/tolls", tmp_path / "old")
    summary = json.loads((tmp_path / "old/summary.json").read_text())
    summary["details"]["inputs"] = [{"role": "domain", "path": "/home/ann/a.obj", "sha256": ""}]
    (tmp_path / "old/summary.json").write_text(json.dumps(summary))
    ms.load(tmp_path / "old").save(tmp_path / "new", picture=False)
    assert "/ann" not in (tmp_path / "new/summary.json").read_text()


def test_sigterm_ends_the_program_once_the_result_is_saved(tmp_path):
    program = """
import signal, sys
import manifold_steiner as ms
stop = lambda _: signal.raise_signal(signal.SIGTERM)
ms.solve("plane", [(0, 0), (1, 0), (1, 1), (0, 2)], gap=0, out=sys.argv[1], progress=stop)
"""
    assert python(program, tmp_path).returncode == -signal.SIGTERM
    assert ms.load(tmp_path).status == "interrupted"
