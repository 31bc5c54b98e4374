"""A rough solve that tells which subsets each point needs, without listing them (section 6)."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._arrays import lengths
from .._discrete import DiscreteProblem, Goal, Parts, Stopped
from .._subsets.projection import Projector, in_use
from .admm import Admm

_ROUNDS, _STEPS = 6, 40


def rough_parts(problem: DiscreteProblem, goal: Goal) -> Parts:
    if problem.averaging is None:
        return Admm(problem, None, 1, None).run(Goal(1e-4, final=False, stopped=goal.stopped)).parts
    return _split(problem, goal)


def _split(problem: DiscreteProblem, goal: Goal) -> Parts:
    """ADMM for any B. Its linear step is a saddle-point system, which all sources share.

    To share it, a row that is waived for one source is waived for all.
    """
    rows = np.setdiff1d(
        problem.binding_rows(0), np.concatenate([problem.redundant, *problem.waived])
    )
    divergence, pairing = problem.divergence.tocsr()[rows], problem.pairing
    shape = (len(problem.weights), problem.dimension, problem.sources)
    project = Projector(problem.costs, problem.dimension, problem.masses, problem.alpha)
    q, y = np.zeros(shape), np.zeros(shape)
    penalties = np.full(shape[0], 30 / problem.weights.sum()) / problem.costs
    for _ in range(_ROUNDS):
        averaging = (
            sparse.diags_array(np.repeat(1 / penalties, problem.dimension)) @ problem.averaging
        )
        energy = pairing.T @ averaging
        # Both blocks can be singular; a slight damping makes the system quasi-definite.
        damping = 1e-6 * (energy.diagonal() + np.median(energy.diagonal()[energy.diagonal() > 0]))
        slack = 1e-14 * (divergence.power(2) @ (1 / damping))
        blocks = [
            [energy + sparse.diags_array(damping), divergence.T],
            [divergence, sparse.diags_array(-slack)],
        ]
        factor = splu(sparse.block_array(blocks, format="csc"))
        for _ in range(_STEPS):
            if goal.stopped():
                raise Stopped
            target = (q - y).reshape(-1, problem.sources)
            v = factor.solve(np.vstack([-(pairing.T @ target), problem.supply[rows]]))
            z = 1.6 * (target + averaging @ v[: pairing.shape[1]]).reshape(shape) - 0.6 * q + y
            q = z.copy()
            project(q)
            y = z - q
        points, subsets, psi = in_use(project.active)
        parts = Parts(points, subsets, psi * penalties[points, None])
        flux = np.bincount(points, lengths(parts.psi), shape[0])
        wanted = 30 * (flux + np.average(flux, weights=problem.weights) + 1e-3) / problem.costs
        factors = np.sqrt(penalties / wanted)
        penalties, y = penalties / factors, y * factors[:, None, None]
        project.active.psi[: project.active.count.max()] *= factors[:, None]
    return parts
