"""Running a module of this package in a child process, where native code may crash safely."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

_PATIENCE = 600  # seconds


def _launch(module: str, arguments: tuple[str, ...]) -> dict[str, Any]:
    """Return the keywords of `subprocess.Popen` that run a module of this very package."""
    search = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {
        "args": [sys.executable, "-P", "-m", module, *arguments],
        "stdin": subprocess.DEVNULL,
        "env": {**os.environ, "PYTHONPATH": os.pathsep.join(search)},
    }


def start_child(module: str, *arguments: str) -> subprocess.Popen[bytes]:
    """Return a child that runs in the background, and whose output is dropped."""
    silent = subprocess.DEVNULL
    return subprocess.Popen(**_launch(module, arguments), stdout=silent, stderr=silent)


def run_child(module: str, *arguments: str) -> str | None:
    """Return None on success, and otherwise a line that says what went wrong."""
    try:
        launch = _launch(module, arguments)
        done = subprocess.run(
            **launch, capture_output=True, errors="replace", timeout=_PATIENCE, check=False
        )
    except subprocess.TimeoutExpired:
        return f"no answer in {_PATIENCE} seconds"
    if done.returncode < 0:
        return f"VTK stopped on signal {-done.returncode}"
    if done.returncode > 0:
        lines = done.stderr.strip().splitlines()
        return lines[-1] if lines else "no reason given"
    return None
