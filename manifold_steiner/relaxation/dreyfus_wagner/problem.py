"""The discrete problem, its solution, and a start for it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...support.arrays import Array
from ..discrete import DiscreteProblem, Solution, Start


@dataclass(frozen=True, eq=False, kw_only=True)
class RecursionProblem(DiscreteProblem):
    """Its sources are the leaves, and its rows are Bernstein coefficients or nodes of a graph."""

    prices: Array  # (subsets,) τ(|m(J)|)
    leaves: Array  # (sources,) the node of each
    root: int  # its node


@dataclass(frozen=True, eq=False)
class SplitUse:
    """The multipliers of the splits that are in use: how much of a branch point each one is."""

    nodes: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    subsets: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    parts: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # one half of each subset
    weights: Array = field(default_factory=lambda: np.zeros(0))

    def moved(self, nodes: Array) -> "SplitUse":
        """Return the same multipliers, with those of each node k at `nodes[k]`."""
        return replace(self, nodes=nodes[self.nodes])

    def heaviest_tree(self, leaves: int) -> set[int]:
        """Return the subsets of the topology that splits each subset in its most used way."""
        found, waiting = set(), [2**leaves - 1]
        while waiting:
            found.add(subset := waiting.pop())
            if subset.bit_count() > 1:
                own = self.subsets == subset
                totals = np.bincount(self.parts[own], self.weights[own])
                part = int(totals.argmax()) if totals.any() else subset & -subset
                waiting += [part, subset ^ part]
        return found


@dataclass(frozen=True, eq=False, kw_only=True)
class RecursionStart(Start):
    """Its potentials are (nodes, subsets), and in the basis of the rows."""

    splits: SplitUse
    detours: Array  # (subsets,) by what share the best network that uses each is too dear
    tree: set[int]  # the subsets of the best topology


@dataclass(frozen=True, eq=False, kw_only=True)
class RecursionSolution(Solution):
    """Its potentials are feasible, but for rounding. They and the next three are as in a start."""

    splits: SplitUse
    detours: Array
    tree: set[int]
    subsets_in_use: int  # the functions that the solver still moved at the end

    def as_start(self, potentials: Any = None) -> RecursionStart:
        return RecursionStart(
            self.parts, potentials, splits=self.splits, detours=self.detours, tree=self.tree
        )
