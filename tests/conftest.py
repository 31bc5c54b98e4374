import os
from importlib.util import find_spec

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the slow tests")
    parser.addoption(
        "--require-firedrake", action="store_true", help="fail, and do not skip, without Firedrake"
    )


def pytest_runtest_setup(item):
    if item.get_closest_marker("firedrake") and find_spec("firedrake") is None:
        if item.config.getoption("--require-firedrake"):
            pytest.fail("Firedrake is required and is not installed")
        pytest.skip("needs Firedrake and PETSc: run scripts/install-firedrake")
    if item.get_closest_marker("slow") and not item.config.getoption("--all"):
        pytest.skip("slow: run scripts/test --all")


@pytest.fixture
def patient_with_highs(monkeypatch):
    """On a slow machine, ADMM would otherwise take over from HiGHS, with a looser bound."""
    monkeypatch.setattr("manifold_steiner.relaxation.solvers.fallback._FIRST_TRY", float("inf"))


@pytest.fixture
def fd():
    from manifold_steiner.firedrake.runtime import firedrake

    return firedrake()


@pytest.fixture
def command(capsys):
    """Run the command in this process. Returns its exit status, its output and its errors."""
    from manifold_steiner.cli.main import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def result():
    from support import hills

    import manifold_steiner as ms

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
