"""The manual's code runs, and the package installs."""

import inspect
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, launch

import manifold_steiner as ms

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGE = ROOT / "manifold_steiner"
# The lines that install, test or time the project. A test that ran them would not end.
SET_UP = re.compile(r'scripts/test|.*scripts/install-firedrake|docker build|"\$python" -m')
COMMAND = re.compile(r"(manifold-steiner|scripts/run|docker run .*?:/data\" manifold-steiner) (.*)")


def blocks():
    """The code blocks of each page, in order. Those that are tagged `firedrake` come apart."""
    for page in PAGES:
        for tag in ("", " firedrake"):
            pattern = rf"^```(python|sh){tag}\n(.*?)^```"
            if found := re.findall(pattern, page.read_text(), re.DOTALL | re.MULTILINE):
                yield pytest.param(
                    found, id=page.stem + tag, marks=[pytest.mark.firedrake] * bool(tag)
                )


def run_line(line, command):
    """Of a line that starts a container, what would run inside it is run here."""
    if call := COMMAND.fullmatch(line):
        assert command(*call[2].split())[0] == 0
    elif "--entrypoint python" in line:
        runpy.run_path(ROOT / line.split()[-1], run_name="__main__")
    elif line.startswith("mpiexec"):
        _, _, ranks, _, *arguments = line.replace("--out ", f"--out {Path.cwd()}/").split()
        assert launch(ranks, "-m", "manifold_steiner", *arguments).returncode == 0
    else:
        assert SET_UP.match(line)


@pytest.mark.parametrize("found", list(blocks()))
def test_the_code_in_the_manual_runs(found, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")
    names = {}
    for language, code in found:
        if language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", "").splitlines():
                run_line(line.partition("#")[0].strip(), command)


def test_the_reference_is_what_the_docstrings_give():
    script = runpy.run_path(ROOT / "scripts/reference.py")
    assert script["PAGE"].read_text() == script["page"](), "run scripts/manual"
    assert "|  |\n" not in script["page"](), "a public member has no docstring"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_paths_in_the_manual_exist(page):
    text = page.read_text()
    missing = [
        link for link in re.findall(r"\]\(([^)#:]+)[)#]", text) if not (page.parent / link).exists()
    ]
    missing += [
        path
        for path in re.findall(r"`([\w/]+(?:\.py|/))`", text)
        if not any((top / path).exists() for top in (PACKAGE, ROOT))
    ]
    assert missing == []


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "reference.md").read_text()
    names = {*ms.__all__, *inspect.signature(ms.solve).parameters}
    names |= {name for name in dir(ms.Discretisation) if not name.startswith("_")}
    for public in (ms.Result, ms.Network):
        names |= {
            name
            for name in [*dir(public), *public.__dataclass_fields__]
            if not name.startswith("_")
        }
    assert [name for name in names if not re.search(rf"([`.(]|## ){name}\b", text)] == []


def test_the_image_runs_the_python_that_the_install_script_makes():
    script, image = ((ROOT / p).read_text() for p in ("scripts/install-firedrake", "Dockerfile"))
    (version,) = re.findall(r"^FIREDRAKE_VERSION=(\S+)", script, re.MULTILINE)
    (prefix,) = re.findall(r"MANIFOLD_STEINER_PREFIX=(\S+)", image)
    assert f"ENV PATH={prefix}/{version}/venv/bin:" in image


@pytest.mark.slow
def test_a_built_wheel_runs_a_demo_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
    subprocess.run(
        [*pip, "install", "--no-deps", "--target", tmp_path / "site", *tmp_path.glob("*.whl")],
        check=True,
    )
    code = (
        "import manifold_steiner as ms, runpy; print(ms.sample_path('torus.obj')); "
        "runpy.run_module('manifold_steiner')"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", code, "demo", "mesh-file", "--quick"],
        cwd=tmp_path,
        env=environment,
        text=True,
    )
    assert output.startswith(str(tmp_path / "site")) and "gap_reached" in output
