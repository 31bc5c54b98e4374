"""Which Firedrake is used, and how many ranks a launcher has started."""

import sys
from importlib import metadata
from types import SimpleNamespace

import pytest
from support import polygon

import manifold_steiner as ms
from manifold_steiner.firedrake import runtime
from manifold_steiner.support.launch import launched_ranks


@pytest.fixture
def installed(monkeypatch):
    """A function that pretends that some Firedrake is installed, or none."""

    def pretend(version, scalar="real"):
        def version_of(_):
            if version is None:
                raise metadata.PackageNotFoundError
            return version

        found = SimpleNamespace(
            version=version_of, PackageNotFoundError=metadata.PackageNotFoundError
        )
        tools = SimpleNamespace(get_petscvariables=lambda: {"PETSC_SCALAR": scalar})
        monkeypatch.setattr(runtime, "metadata", found)
        monkeypatch.setitem(sys.modules, "petsctools", tools)
        for name in ("obstacle", "firedrake"):  # without their caches
            monkeypatch.setattr(runtime, name, getattr(runtime, name).__wrapped__)

    return pretend


@pytest.mark.parametrize(
    ("version", "scalar", "words"),
    [
        ("2025.4.2", "real", "2026.10 or later"),
        ("2026.10.0", "complex", "complex"),
        (None, "", "not installed"),
    ],
)
def test_a_firedrake_that_is_not_supported_is_left_alone(
    version, scalar, words, installed, tmp_path, monkeypatch
):
    (tmp_path / "firedrake").mkdir()  # which Python would import as an empty package
    monkeypatch.syspath_prepend(tmp_path)
    installed(version, scalar)
    assert ms.solve("plane", polygon(3)).assembler == "numpy"
    with pytest.raises(ms.MissingComponentError, match=words):
        ms.solve("plane", polygon(3), assembler="firedrake")


def test_a_later_firedrake_is_supported(installed):
    installed("2027.4.1.dev0")
    assert runtime.obstacle() is None


def test_slurm_starts_one_job_with_pmix_and_else_separate_ones(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "4")
    assert launched_ranks() == (0, 1)
    monkeypatch.setenv("PMIX_RANK", "2")
    assert launched_ranks() == (2, 4)
