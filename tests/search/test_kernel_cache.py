"""A cached kernel never runs an old version of the code or the constants that it uses."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

MODULES = {
    "settings": "SCALE = 2\n",
    "callee": "from .jit import kernel\n\n@kernel\ndef plus(x):\n    return x + 1\n",
    "caller": "from .callee import plus\nfrom .jit import kernel\nfrom .settings import SCALE\n\n"
    "@kernel\ndef scaled(x):\n    return SCALE * plus(x)\n",
}
PROGRAM = "from small.support.caller import scaled; print(scaled(1), len(scaled.stats.cache_hits))"


def test_the_cache_serves_until_a_callee_or_a_constant_changes(tmp_path):
    (folder := tmp_path / "small" / "support").mkdir(parents=True)
    for name in ("jit", "kernel_cache", "linking"):
        shutil.copy(ROOT / f"manifold_steiner/support/{name}.py", folder)
    for name, text in MODULES.items():
        (folder / f"{name}.py").write_text(text)

    def value_and_hits():
        output = subprocess.check_output([sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path)
        return [*map(int, output.split())]

    assert value_and_hits() == [4, 0]
    assert value_and_hits() == [4, 1]
    (folder / "callee.py").write_text(MODULES["callee"].replace("+ 1", "+ 2"))
    assert value_and_hits() == [6, 0]
    (folder / "settings.py").write_text("SCALE = 3\n")
    assert value_and_hits() == [9, 0]
    assert len([*folder.glob("__pycache__/caller.scaled*")]) == 1  # the old versions are gone


SOLVES = """
import numpy as np, manifold_steiner as ms
phases = set()
def solve(*arguments, **options):
    ms.solve(*arguments, **options, assembler="numpy", monitor=lambda e: phases.add(e["phase"]))
random = np.random.default_rng(5)
solve("sphere", np.eye(3), alpha=0.5)
solve(ms.sample_path("plate_three_holes.obj"), ms.sample_path("plate.csv"), gap=0.004)
solve("plane", random.random((50, 2)), gap=0.02)
solve("space", random.random((5, 3)), gap=0.02)
solve("plane", random.random((6, 2)), masses=[1, 2, 3.5, -1.5, -2.2, -2.8], alpha=0.2, gap=0.01)
print(*phases)
"""


@pytest.mark.slow
def test_after_the_command_compile_the_usual_solves_compile_nothing(tmp_path):
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    call = {"env": fresh, "cwd": ROOT, "text": True}
    assert subprocess.check_output([sys.executable, "-m", "manifold_steiner", "compile"], **call)
    phases = subprocess.check_output([sys.executable, "-c", SOLVES], **call).split()
    assert "solving" in phases and "compiling" not in phases
