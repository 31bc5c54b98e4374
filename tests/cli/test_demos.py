"""Each demo's quick setting gives a number that is known by other means."""

import json
import runpy

import numpy as np
import pytest
from support import ROOT, TRIPOD

import manifold_steiner as ms

COST, ENERGY, GAP = "network_cost", "relaxed_energy", "gap"
# The first case's figure lies in a range.
EXPECTED = {
    "sphere": (COST, TRIPOD - 1e-9, TRIPOD + 1e-9),
    "ties": (COST, TRIPOD + np.pi / 2 - 1e-9, TRIPOD + np.pi / 2 + 1e-9),
    "torus": (GAP, 0, 0.01),
    "mesh-file": (GAP, 0, 0.005),
    "hundreds": (GAP, 0, 0.03),
    "terrain": (GAP, 0, 0.01),
    "firedrake-host": (COST, TRIPOD, 1.1 * np.pi),  # two sides of the triangle go round the bump
    "paper-pipeline": (ENERGY, 0.99 * 5.21909, 1.01 * 5.21909),
    "design-loop": (GAP, 0, 0.02),
    "hyperbolic": (COST, 6 * np.arctanh(0.85) - 1e-7, 1.0005 * 6 * np.arctanh(0.85)),
    "flat-torus": (COST, np.hypot(0.3, 0.1) - 1e-9, np.hypot(0.3, 0.1) + 1e-9),
    "vessels": (GAP, 0, 0.05),
    # No network beats all the mass going its mean distance together, and sharing saves over half.
    "leaf": (COST, 0.4, 0.5 * 60**0.4 / 2),
    "rain": (COST, np.pi / 2, np.sqrt(60) * np.pi / 4),
    "two-measures": (GAP, 0, 0.05),
    "roads": (GAP, 0, 0.03),
    "pipelines": (GAP, 0, 0.01),
    "power-line": (GAP, 0, 0.02),
    "fig2": (ENERGY, 0.6 * np.sqrt(3), 0.612 * np.sqrt(3)),
    "fig3": (ENERGY, 0.58, 0.63),
    "fig4": (ENERGY, 1.0, 1.1),
    "fig5": (ENERGY, 1.55, 1.65),
    "fig6": (ENERGY, 0.99 * np.sqrt(3), 1.01 * np.sqrt(3)),
    "fig7": (COST, 3 * np.sqrt(3) - 1e-9, 3 * np.sqrt(3) + 1e-9),
    "fig8": (COST, 2.402893, 2.402895),
    "fig9": (COST, 2.854465, 2.854467),
    "fig10": (COST, 2.439157, 2.439159),
    "fig11": (ENERGY, 0.95 * TRIPOD, 1.05 * TRIPOD),
    "fig12": (ENERGY, 0.97 * 3.5648, 1.03 * 3.5648),
    "fig13": (ENERGY, 0.97 * 3.0196, 1.03 * 3.0196),
}
AUDITED = "mesh-file", "power-line"  # all of their input is in files
HOSTED = "firedrake-host", "flat-torus", "design-loop", "vessels"


def test_every_demo_is_listed_and_tested(command):
    assert {line.split()[0] for line in command("demo")[1].splitlines()} == EXPECTED.keys()


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.firedrake] * (n in HOSTED)) for n in EXPECTED]
)
def test_each_demo_runs_at_its_quick_setting(name, command, tmp_path):
    status, output, _ = command(
        "demo", name, "--quick", "--json", "--no-picture", "--out", tmp_path
    )
    folders = [path.parent for path in tmp_path.rglob("summary.json")]
    assert folders
    for folder in folders:
        audit = ms.verify(folder, inputs=True)
        assert audit.failed == []
        assert any("the network costs" in line for line in audit.passed)
        if name in AUDITED:
            assert any("the files price the network" in line for line in audit.passed)
    summary = json.loads(output)
    figure, low, high = EXPECTED[name]
    first = summary if "status" in summary else next(iter(summary.values()))
    assert status == 0
    assert low <= first[figure] <= high


def test_the_sample_meshes_are_what_their_script_makes(tmp_path):
    script = tmp_path / "generate.py"
    script.write_bytes((ROOT / "meshes" / "generate.py").read_bytes())
    runpy.run_path(str(script), run_name="__main__")
    for path in tmp_path.glob("*.obj"):
        assert ms.read_mesh(path).area == pytest.approx(
            ms.read_mesh(ms.sample_path(path.name)).area, rel=1e-3
        )
    mesh = ms.read_mesh(tmp_path / "triple_torus.obj")
    assert mesh.is_manifold and mesh.n_points - mesh.n_cells / 2 == 2 - 2 * 3
