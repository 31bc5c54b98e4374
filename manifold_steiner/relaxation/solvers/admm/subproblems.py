"""What each rank holds of ADMM's problem, and how the ranks' answers are put together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....problem.partial_coupling import PartialCoupling
from ....problem.tariff import Tariff
from ....support.arrays import Array
from ...clusters import Clusters
from ...discrete import DiscreteProblem, Start, SubsetFlux
from .layout import Layout, lay_out
from .mixture import Cells

_MOST_BOOST = 1000.0


class Loads(NamedTuple):
    rows: Array
    supply: Array
    patches: Array


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Its arrays, and those of its start, are in the order of its layout."""

    layout: Layout
    clusters: Clusters
    masses: Array
    tariff: Tariff
    widest: int  # the most patches at a point of any subproblem
    weights: Array
    costs: Array
    cells: Cells | None
    penalties: Array
    loads: Loads
    choice: tuple[PartialCoupling, Array] | None  # with each terminal's place among the loads
    start: Start | None


class Answer(NamedTuple):
    """A rank's part of a solution."""

    points: Array  # the problem's, for each of its own
    unknowns: Array  # likewise
    found: Start
    leaks: Array


def small_cell_boosts(weights: Array, mean_weight: float) -> Array:
    """Return (points,) a factor on the least penalty of each, which is one but in small cells.

    A tiny cell's violation costs ADMM nothing, and the bound much. Such cells are also where the
    flux leaves a terminal, so a soft first step would take them far beyond the projection's reach.
    """
    return (mean_weight / weights).clip(1, _MOST_BOOST)


def subproblems(
    problem: DiscreteProblem, stiffness: float, start: Start | None, ranks: int, threads: int
) -> Iterator[Subproblem]:
    """Yield the part of the problem that each rank holds, from the last rank's down."""
    whole, patches = lay_out(problem, ranks * threads), problem.layout
    loaded, choice = np.unique(problem.loads.nonzero()[0]), problem.choice
    if choice is not None:
        loaded, places = np.unique(choice[1], return_inverse=True)
        choice = choice[0], places
    if start is not None and (values := start.potentials) is not None:
        if problem.merged is not None:
            values = values[np.unique(problem.merged, return_index=True)[1]]
        start = replace(start, potentials=values if start.cover is None else patches.gather(values))
    widest = int(np.diff(whole.lanes.starts).max())
    for rank in reversed(range(ranks)):
        layout = whole.of_threads(rank * threads, threads)
        # Every rank has the rows above the subtrees, and rank 0 alone loads them.
        (rows,) = np.nonzero(
            np.isin(layout.unknowns, loaded) & (layout.row_shares < threads + (rank == 0))
        )
        rows = rows[np.argsort(layout.unknowns[rows])]
        own, costs = layout.unknowns[rows], problem.costs[layout.points]
        weights, mean_weight = problem.weights[layout.points], problem.extent / len(problem.weights)
        yield Subproblem(
            layout=layout,
            clusters=patches.clusters,
            masses=problem.masses if problem.patches is None else patches.clusters.totals,
            tariff=problem.tariff,
            widest=widest,
            weights=weights,
            costs=costs,
            cells=_cells(problem, layout),
            penalties=stiffness / problem.extent / costs * small_cell_boosts(weights, mean_weight),
            loads=Loads(rows, problem.loads[own].toarray(), patches.free.indices[own]),
            choice=choice,
            start=start and _taken(start, layout, len(problem.weights)),
        )


def _cells(problem: DiscreteProblem, layout: Layout) -> Cells | None:
    if problem.tolls is None:
        return None
    per_cell = len(problem.weights) // len(problem.tolls)
    cells, of_points = np.unique(layout.points // per_cell, return_inverse=True)
    return Cells(of_points, problem.tolls[cells])


def _taken(start: Start, layout: Layout, points: int) -> Start:
    return Start(
        start.parts.inherit(layout.points, points),
        None if start.potentials is None else start.potentials[layout.unknowns],
        None if start.penalties is None else start.penalties[layout.points],
        None if start.cover is None else start.cover[layout.points],
        start.amounts,
    )


def joined(problem: DiscreteProblem, answers: list[Answer]) -> tuple[Start, Array]:
    """Return the ranks' answers as one, in the problem's order; and the leak of each patch."""
    potentials = np.empty(problem.loads.shape)
    penalties = np.empty(len(problem.weights))
    parts = []
    for points, unknowns, found, _ in answers:
        potentials[unknowns], penalties[points] = found.potentials, found.penalties
        parts.append(replace(found.parts, points=points[found.parts.points]))
    whole = Start(SubsetFlux.joined(parts), potentials, penalties, amounts=answers[0].found.amounts)
    return whole, np.sum([answer.leaks for answer in answers], axis=0)
