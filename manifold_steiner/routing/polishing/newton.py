"""The best positions for the nodes of a forest: a convex problem, solved by path following.

Node v is at `base[v] + t[v] @ basis[v]`, with `freedom[v]` coordinates. On a mesh those lie in a
simplex. Each weighted length wℓ is replaced by its cone's barrier, r − μ log(μ + r) with
r² = μ² + w²ℓ², which stays smooth when a piece shrinks to a point. Newton's system has the
sparsity of the forest, so a step takes linear time.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.jit import inlined, kernel
from ..metric_factors import Vector, through

# Row k of a node's system: its own block, its block with its parent, and its gradient.
_PARENT, _GRADIENT, _COLUMNS = 3, 6, 7
_SHRINK = 12  # of μ at each stage: the last centre is then still a few Newton steps from the next


class Forest(NamedTuple):
    order: Array  # (nodes,) parents first
    parent: Array  # (nodes,) -1 at a root
    weight: Array  # (nodes,) of the piece to the parent
    base: Array  # (nodes, 3)
    basis: Array  # (nodes, 3, 3)
    freedom: Array  # (nodes,)
    confined: bool
    metric_factors: Array  # (nodes, 3, 3) of the piece to the parent, or empty


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _span(forest: Forest, x: Array, node: int) -> Vector:
    above = forest.parent[node]
    step = x[node, 0] - x[above, 0], x[node, 1] - x[above, 1], x[node, 2] - x[above, 2]
    return through(forest.metric_factors, node, step)


@inlined
def _way(forest: Forest, piece: int, node: int, k: int) -> Vector:
    basis = forest.basis
    return through(
        forest.metric_factors, piece, (basis[node, k, 0], basis[node, k, 1], basis[node, k, 2])
    )


@kernel
def _evaluate(forest: Forest, t: Array, mu: float, x: Array) -> float:
    """Return the smoothed cost, or infinity outside a simplex. Leaves the positions in x."""
    value = 0.0
    for node in forest.order:
        rest = product = 1.0
        for axis in range(3):
            x[node, axis] = forest.base[node, axis]
        for k in range(forest.freedom[node]):
            rest, product = rest - t[node, k], product * max(t[node, k], 0.0)
            for axis in range(3):
                x[node, axis] += t[node, k] * forest.basis[node, k, axis]
        if forest.confined and product * rest <= 0.0:
            return math.inf
        product = product * rest if forest.confined else 1.0
        if forest.parent[node] >= 0:
            span = _span(forest, x, node)
            r = math.sqrt(mu * mu + forest.weight[node] ** 2 * _dot(span, span))
            value, product = value + r, product * (mu + r)
        value -= mu * math.log(product)
    return value


@kernel
def _linearise(forest: Forest, t: Array, mu: float, x: Array, system: Array, along: Array) -> None:
    """Fill Newton's system at the positions x."""
    for node in forest.order:
        free, above = forest.freedom[node], forest.parent[node]
        rest = 1.0
        for k in range(free):
            rest -= t[node, k]
            for column in range(_COLUMNS):
                system[node, k, column] = 0.0
        for k in range(free if forest.confined else 0):
            system[node, k, _GRADIENT] = mu / rest - mu / t[node, k]
            system[node, k, k] = mu / t[node, k] ** 2
            for m in range(free):
                system[node, k, m] += mu / rest**2
        if above < 0:
            continue
        span = _span(forest, x, node)
        r = math.sqrt(mu * mu + forest.weight[node] ** 2 * _dot(span, span))
        across = forest.weight[node] ** 2 / (mu + r)
        ends = (node, above)
        for end in range(2):
            for k in range(forest.freedom[ends[end]]):
                along[end, k] = _dot(_way(forest, node, ends[end], k), span)
                system[ends[end], k, _GRADIENT] += (1 - 2 * end) * across * along[end, k]
        for first, second in ((0, 0), (1, 1), (0, 1)):
            for k in range(forest.freedom[ends[first]]):
                for m in range(forest.freedom[ends[second]]):
                    entry = -across / r * along[first, k] * along[second, m]
                    entry += _dot(
                        _way(forest, node, ends[first], k), _way(forest, node, ends[second], m)
                    )
                    if first == second:
                        system[ends[first], k, m] += across * entry
                    else:
                        system[node, k, _PARENT + m] = -across * entry


@kernel
def _solve(forest: Forest, system: Array, step: Array) -> float:
    """Newton's step, by elimination from the leaves. Returns the squared decrement."""
    decrement = 0.0
    for index in range(len(forest.order) - 1, -1, -1):
        node = forest.order[index]
        free, above = forest.freedom[node], forest.parent[node]
        for k in range(free):
            if not system[node, k, k] > 0.0:  # a flat direction, lost to rounding: stay put
                system[node, k, k] = math.inf
            inverse = 1.0 / system[node, k, k]
            decrement += system[node, k, _GRADIENT] ** 2 * inverse
            for m in range(k + 1, free):
                for column in range(k + 1, _COLUMNS):
                    system[node, m, column] -= (
                        system[node, k, m] * inverse * system[node, k, column]
                    )
            for m in range(forest.freedom[above] if above >= 0 else 0):
                factor = system[node, k, _PARENT + m] * inverse
                system[above, m, _GRADIENT] -= factor * system[node, k, _GRADIENT]
                for column in range(forest.freedom[above]):
                    system[above, m, column] -= factor * system[node, k, _PARENT + column]
    for node in forest.order:
        free, above = forest.freedom[node], forest.parent[node]
        for k in range(free - 1, -1, -1):
            value = system[node, k, _GRADIENT]
            for m in range(k + 1, free):
                value += system[node, k, m] * step[node, m]
            for m in range(forest.freedom[above] if above >= 0 else 0):
                value += system[node, k, _PARENT + m] * step[above, m]
            step[node, k] = -value / system[node, k, k]
    return decrement


@kernel
def _follow(forest: Forest, t: Array, mu: float, last: float, x: Array, work: tuple) -> None:
    system, step, trial, along = work
    while True:
        value = _evaluate(forest, t, mu, x)
        for _ in range(60):
            _linearise(forest, t, mu, x, system, along)
            decrement = _solve(forest, system, step)
            length, lowered = 1.0, False
            while not lowered and length > 1e-9:
                for node in forest.order:
                    for k in range(forest.freedom[node]):
                        trial[node, k] = t[node, k] + length * step[node, k]
                new = _evaluate(forest, trial, mu, x)
                lowered = new <= value - 0.1 * length * decrement + 1e-15 * abs(value)
                length *= 0.5
            if not lowered:
                break
            value = new
            for node in forest.order:
                for k in range(forest.freedom[node]):
                    t[node, k] = trial[node, k]
            if decrement <= (1e-4 if mu <= last else 0.5) * mu:
                break
        if mu <= last:
            _evaluate(forest, t, mu, x)
            return
        mu = max(mu / _SHRINK, last)


@kernel
def _inherit(forest: Forest, parts: Array) -> None:
    for node in forest.order:
        above = forest.parent[node]
        if above >= 0 and forest.freedom[above] > 0:
            parts[node] = parts[above]


@kernel
def _follow_each(
    forest: Forest, starts: Array, t: Array, mus: tuple[float, float], x: Array, work: tuple
) -> None:
    """Follow the path of each part, which is a run of the forest's order."""
    order, parent, weight, base, basis, freedom, confined, factors = forest
    for part in range(len(starts) - 1):
        nodes = order[starts[part] : starts[part + 1]]
        own = Forest(nodes, parent, weight, base, basis, freedom, confined, factors)
        _follow(own, t, mus[0], mus[1], x, work)


def optimise(forest: Forest, t: Array, first: float, last: float) -> Array:
    """Return the positions at μ = `last`, from strictly feasible t (nodes, 3) at μ = `first`."""
    x = forest.base.copy()
    work = np.zeros((len(t), 3, _COLUMNS)), np.zeros(t.shape), np.zeros(t.shape), np.zeros((2, 3))
    # Fixed nodes cut the forest into parts, and a hard part need not shorten the others' steps.
    _inherit(forest, parts := np.arange(len(t)))
    order = forest.order[np.argsort(parts[forest.order], kind="stable")]
    starts = np.flatnonzero(np.diff(parts[order], prepend=-1, append=-1))
    _follow_each(forest._replace(order=order), starts, t, (float(first), float(last)), x, work)
    return x
