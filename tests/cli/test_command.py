"""The command's output and exit statuses, and how a run ends early."""

import inspect
import json
import signal
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from support import assert_verifies, hills, polygon, sheet

import manifold_steiner as ms
from manifold_steiner.cli.parser import make_parser

TORUS = ms.sample_path("torus.obj"), ms.sample_path("torus.csv")


def test_solve_prints_its_figures_and_writes_every_file(command, tmp_path):
    status, output, errors = command("solve", *TORUS, "--out", tmp_path)
    assert status == 0 and "cycle" in errors
    assert all(word in output for word in ("network cost", "lower bound", "gap"))
    names = {"summary.json", "network.vtp", "field.vtu", "certificate.vtu", "picture.png"}
    assert names <= {path.name for path in tmp_path.iterdir()}


def test_json_is_all_that_is_printed(command):
    _, output, errors = command("solve", *TORUS, "--json", "--quiet", "--alpha", "0.5")
    summary = json.loads(output)
    assert errors == "" and (summary["domain"], summary["alpha"], summary["solver"]) == (
        "surface",
        0.5,
        "admm",
    )
    assert summary["gap"] == pytest.approx(1 - summary["lower_bound"] / summary["network_cost"])


def test_the_library_prints_nothing(capfd):
    ms.solve(hills(4, 0), [0, 4, 22], scheme="rt0", cycles=1)
    ms.solve("plane", polygon(3), scheme="graph", graph_points=50)
    assert capfd.readouterr() == ("", "")


def test_every_flag_is_a_keyword_of_solve():
    commands = next(action for action in make_parser()._actions if action.dest == "command")
    flags = {action.dest for action in commands.choices["solve"]._actions} - {
        "help",
        "json",
        "quiet",
        "verbose",
    }
    assert flags <= inspect.signature(ms.solve).parameters.keys()


def test_help_imports_nothing_heavy():
    probe = (
        "import sys, manifold_steiner.cli.main; print({'numpy', 'numba', "
        "'pyvista'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("domain", "table", "flags", "cause"),
    [
        ("missing.obj", "x,y\n0,0\n1,1", "", "no such file"),
        ("plane", None, "", "no such file"),
        ("plane", "x,y\n0,0", "", "at least two distinct terminals"),
        ("plane", "x,y\n1,1\n1,1", "", "at least two distinct terminals"),
        ("plane", "x,y\n0,0\n1,1", "--alpha 1.5", "alpha must be a number in [0, 1]"),
        ("plane", "x,y\n0,0\n1,1", "--alpha nan", "alpha must be"),
        ("plane", "x,y\n0,NaN\n1,1", "", "NaN"),
        ("plane", "x,y,mass\n0,0,2\n1,1,-1", "", "do not balance"),
        ("plane", "x,y,pair\n0,0,a\n1,1,b", "", "needs two"),
        ("plane", "x,y\n0,0\n1,1", "--bounds -1e1 0.5 0 1", "outside the bounds"),
        ("plane", "x,y,z\n0,0,0\n1,1,1", "", "use the domain `space`"),
        ("plane", "x,y\n0,0\n1,1", "--solver highs", "not available for the potential scheme"),
        ("plane", "x,y\n0,0\n1,1", "--resolution 100000", "the limit is 10,000,000"),
        ("plane", "x,y\n0,0\n1,1", "--resolution 500 --memory-limit 0.1", "raise --memory-limit"),
        ("sphere", "x,y,z\n0,0,0\n1,0,0", "", "too far from the surface"),
        ("sphere", "x,y,z\n0,1,0\n1,0,0", "--scheme staggered", "not available for a surface"),
        ("two.obj", "vertex\n0\n4", "", "separate components"),
        ("two.obj", "vertex\n0\n6", "", "no vertex 6"),
        ("two.obj", "vertex\n0\n1", "--out two.obj/out", "not a folder"),
    ],
)
def test_bad_input_gives_status_2_and_its_cause(
    domain, table, flags, cause, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.obj").write_text(
        "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nv 1 0 1\nv 0 1 1\nf 1 2 3\nf 4 5 6\n"
    )
    if table is not None:
        (tmp_path / "t.csv").write_text(table)
    status, output, errors = command("solve", domain, "t.csv", *flags.split())
    assert (status, output) == (2, "") and cause in errors and errors.count("\n") == 1


@pytest.mark.parametrize(
    ("flags", "name"), [("--assembler firedrake", "Firedrake"), ("--solver primal-dual", "PETSc")]
)
def test_a_missing_component_gives_status_3_and_info_says_so(flags, name, command):
    installed = find_spec("firedrake") is not None
    assert f"{name:<12}{'yes' if installed else 'no'}" in command("info")[1]
    if not installed:
        status, _, errors = command("solve", *TORUS, *flags.split())
        assert status == 3 and name in errors and "install-firedrake" in errors


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_best_so_far(number, tmp_path):
    arguments = [
        sys.executable,
        "-m",
        "manifold_steiner",
        "solve",
        *TORUS,
        "--gap",
        "0",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as process:
        assert any(line.split()[:1] == ["0"] for line in process.stderr)  # the first cycle is done
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read() and process.wait() == 130
    result = ms.load(tmp_path)
    assert result.status == "interrupted" and result.gap < 0.05 and ms.verify(tmp_path)


@pytest.mark.parametrize("options", [{}, {"solver": "clarabel"}, {"scheme": "rt0"}])
@pytest.mark.parametrize("domain", ["plane", sheet(4)], ids=["plane", "sheet"])
def test_even_no_time_at_all_gives_a_network(domain, options, tmp_path):
    result = ms.solve(domain, [(0.1, 0.1), (0.9, 0.2), (0.4, 0.8)], time_limit=1e-9, **options)
    assert result.status == "time_limit" and result.network.cost < 2.5
    assert_verifies(result, tmp_path)


def test_a_stop_at_any_moment_leaves_a_valid_result(monkeypatch, tmp_path):
    from manifold_steiner.support.clock import Clock

    for polls in np.unique(np.geomspace(1, 400, 14).astype(int)):
        countdown = iter(range(polls))
        monkeypatch.setattr(Clock, "stopped", lambda _, left=countdown: next(left, None) is None)
        result = ms.solve("sphere", np.eye(3), gap=0, resolution=3)
        assert result.status == "time_limit" and (result.gap or 0) >= 0
        assert_verifies(result, tmp_path)
    assert result.gap < 0.01


def test_cycles_and_memory_end_the_refinement():
    limited = ms.solve(sheet(4), [0, 4, 22], gap=0, cycles=2)
    assert limited.status == "cycle_limit" and [entry["cycle"] for entry in limited.history] == [
        0,
        1,
        2,
    ]
    cramped = ms.solve(sheet(4), [0, 4, 22], gap=0, memory_limit=0.002)
    assert (
        cramped.status == "cycle_limit"
        and "stopped early" in cramped.notes[-1]
        and cramped.gap < 0.01
    )
