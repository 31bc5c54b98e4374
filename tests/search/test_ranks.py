"""Several MPI ranks: the same answer as one, and no way to hang."""

import json
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from support import MPI_ENVIRONMENT, launch

import manifold_steiner as ms

pytestmark = pytest.mark.firedrake
PREAMBLE = """
from mpi4py.MPI import COMM_WORLD as world
import numpy as np, manifold_steiner as ms
problem = "plane", np.random.default_rng(0).random((12, 2))
"""


def script(ranks, text):
    return launch(ranks, "-c", PREAMBLE + textwrap.dedent(text))


def solved(ranks, *arguments, out):
    done = launch(
        ranks, "-m", "manifold_steiner", "solve", *arguments, "--json", "--no-picture", "--out", out
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["details"].get("ranks", 1) == ranks  # one summary, not several
    return ms.load(out)


@pytest.mark.parametrize(
    ("terminals", "alpha", "iterations", "cycle"),
    [(7, 0.4, 60, 1), (60, 0, 60, 0), (60, 0, 12, 1)],
    ids=["global", "local", "local-refined"],
)
def test_one_two_and_three_ranks_prove_the_same(terminals, alpha, iterations, cycle, tmp_path):
    """After local potentials are refined, rounding may choose another of two equally bad subsets.

    Many more iterations would let those runs drift apart, so that `cycle` is compared early.
    """
    np.savetxt(tmp_path / "t.csv", np.random.default_rng(1).normal(size=(terminals, 2)))
    flags = f"--alpha {alpha} --iterations {iterations} --cycles 1 --gap 1e-6".split()
    results = [
        solved(
            ranks,
            "plane",
            tmp_path / "t.csv",
            *flags,
            "--threads",
            threads,
            out=tmp_path / str(ranks),
        )
        for ranks, threads in ((1, 1), (2, 2), (3, 1))
    ]
    assert ("values_per_point" in results[0].details) == (terminals == 60)
    wanted = results[0].history[cycle]["lower_bound"]
    for ranks, result in enumerate(results, 1):
        assert result.history[cycle]["lower_bound"] == pytest.approx(wanted, rel=1e-6)
        assert result.gap < 0.5 and len(result.history) == 2
        assert ms.verify(tmp_path / str(ranks))


def test_ranks_that_repair_their_potentials_agree_on_the_rows_that_they_share():
    done = script(
        3,
        """
        from manifold_steiner.relaxation.solvers.admm.rounds import SourceController
        repair, outcomes = SourceController._repair, []
        def noted(control, goal):
            repair(control, goal)
            shared = control._best[control.iteration._top.rows]
            assert len(shared) and np.allclose(world.bcast(shared), shared, 0, 1e-12)
            outcomes.append(control._proved >= goal.enough > control.mixture.proved)
        SourceController._repair = noted
        places = np.random.default_rng(3).random((60, 2))
        result = ms.solve("plane", places, alpha=0.5, gap=0.012, comm=world, threads=1)
        assert outcomes[-1] and result.details["ranks"] == 3
        assert result.status == "gap_reached" and len(result.history) <= 2
    """,
    )
    assert done.returncode == 0, done.stderr


def test_spikes_on_the_rows_that_ranks_share_are_flattened():
    done = script(
        3,
        """
        from manifold_steiner.relaxation.solvers.admm.iteration import PotentialIteration
        from manifold_steiner.relaxation.solvers.admm.subproblems import subproblems
        from manifold_steiner.support import parallel
        posed = ms.discretise(*problem, assembler="numpy")._discrete
        part = list(subproblems(posed, 1.0, None, world.size, 1))[-1 - world.rank]
        ranks = parallel._Several(world)
        iteration = PotentialIteration(part, ranks)
        u, shared = iteration.u, iteration._top.rows
        spikes = np.random.default_rng(0).normal(size=(len(shared), posed.sources))
        u[shared, : posed.sources] = 0.01 * spikes
        def worst():
            return ranks.max(iteration.ratios(u, 0.5).max())
        assert worst() > 2
        assert iteration.repair(u, iteration.ratios(u, 1.0)).lower(1.001, 1.0, lambda: False)
        assert worst() < 1.002
    """,
    )
    assert done.returncode == 0, done.stderr


def test_a_long_array_is_summed_in_uneven_runs():
    done = script(
        3,
        """
        from manifold_steiner.support import parallel
        parallel._MOST_SUMMED, values = 4, np.arange(30.0) * (1 + world.rank)
        wanted, places = values.copy(), np.arange(3, 25, 2)
        wanted[places] = 6 * places
        parallel._Several(world).adder(places)(values)
        assert np.array_equal(values, wanted), values
    """,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("scheme", ["potential", "p2"])
def test_the_primal_dual_loop_is_the_same_on_two_ranks(scheme, tmp_path):
    flags = f"--scheme {scheme} --solver primal-dual --iterations 300 --cycles 0 --resolution 4"
    problem = "sphere", ms.sample_path("sphere.csv"), "--alpha", 0.6, *flags.split()
    one, two = (solved(ranks, *problem, out=tmp_path / str(ranks)) for ranks in (1, 2))
    assert two.relaxed_energy == pytest.approx(one.relaxed_energy, rel=1e-8)
    np.testing.assert_allclose(two.field["flux_0"], one.field["flux_0"], atol=1e-8)


@pytest.mark.parametrize("failing", ["0", "1", "0, 1"])
def test_an_error_within_a_collective_ends_every_rank_with_one_message(failing):
    done = script(
        2,
        f"""
        from manifold_steiner.relaxation.solvers.admm import kernels
        if world.rank in [{failing}]:
            kernels.measure = lambda *_: 1 / 0
        ms.solve(*problem, comm=world)
    """,
    )
    assert done.returncode != 0 and done.stderr.count("division by zero") == 1
    assert f"ZeroDivisionError on rank {failing[0]}" in done.stderr


def test_an_error_that_every_rank_meets_is_raised_on_each():
    done = script(
        2,
        """
        from manifold_steiner.relaxation.solvers.admm.iteration import PotentialIteration
        PotentialIteration.objective = lambda *_: np.nan
        for given, kind in ((problem, ms.SolverError), (("plane", [(0, 0)]), ms.InputError)):
            try:
                ms.solve(*given, comm=world)
            except kind as error:
                print("caught", getattr(error, "result", None) is not None)
    """,
    )
    assert done.returncode == 0 and done.stdout.count("True") == done.stdout.count("False") == 2


def test_without_a_communicator_each_rank_solves_its_own_problem():
    done = script(
        2,
        """
        length = 1 + world.rank
        assert abs(ms.solve("plane", [(0, 0), (length, 0)]).network.cost - length) < 1e-9
    """,
    )
    assert done.returncode == 0, done.stderr


def test_a_distributed_mesh_gives_functions_on_itself():
    done = script(
        3,
        """
        import firedrake as fd
        for make in (fd.UnitSquareMesh, fd.PeriodicUnitSquareMesh):
            found = []
            for comm in (world, fd.COMM_SELF):
                mesh = make(8, 8, quadrilateral=make is fd.UnitSquareMesh, comm=comm)
                x, y = fd.SpatialCoordinate(mesh)
                cost = fd.Function(fd.FunctionSpace(mesh, "CG", 2))
                cost.interpolate(2 + fd.sin(2 * fd.pi * x))
                result = ms.solve(mesh, [(0.1, 0.2), (0.9, 0.3), (0.4, 0.6)], cost=cost, gap=0.02)
                density = result.to_firedrake(mesh)["energy_density"]
                energy, moment = (fd.assemble(f * density * fd.dx) for f in (1, y))
                assert abs(energy / result.relaxed_energy - 1) < 0.03
                found.append([result.network.cost, moment / energy])
            assert np.allclose(*found, rtol=[1e-4, 0.03]), found
    """,
    )
    assert done.returncode == 0, done.stderr


def test_a_closed_pipe_is_no_crash():
    call = f"{sys.executable} -m manifold_steiner demo sphere --quick --json | head -c 0"
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", call],
        capture_output=True,
        text=True,
        env=MPI_ENVIRONMENT,
        check=False,
    )
    assert done.returncode == 0 and "PETSC" not in done.stderr
