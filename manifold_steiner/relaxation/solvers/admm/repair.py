"""Repairing potentials that are nearly feasible, by cyclic projections.

Late in a solve, most violations are spikes a cell or two wide. ADMM takes dozens of iterations to
flatten them, each over the whole mesh. Here the potentials are projected on one violated constraint
after another, which moves only the nodes of one point, and only the points that read those nodes
are looked at again. That does little against a violation that runs all along a leg.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.jit import inlined, kernel
from ....support.lanes import WIDTH, load, splat, store, total, where_bits, where_positive
from ....support.parallel import Ranks
from ....support.team import Team
from ...subsets.projection import Spot
from ...subsets.worst import worst_subset
from .layout import Layout
from .points import SweepPlan, Worker, entry_of, gradients, visit

_OVERSHOOT = 1.8  # a step that ends inside the constraint leaves room for those of its neighbours
_PASSES = 6  # between two looks at the progress
_SLACK = 1 / 20  # of the searches, as a share of the violation that is allowed


class Ledger(NamedTuple):
    """Potentials under repair, and the times by which a point knows whether they have moved."""

    u: Array  # (rows, width)
    radii: Array  # (points,) of the constraints
    ease: Array  # (rows,) how readily each node moves: one that many cells read is held back
    ratios: Array  # (points,) no ratio was greater when its point was last looked at
    moved: Array  # (rows,) when each row of the global patch last moved
    seen: Array  # (points,) when each was last looked at


class Crew(NamedTuple):
    """Those who share a repair."""

    team: Team
    workers: list[Worker]
    add_shared: Callable[[Array], None]  # it sums the rows that the ranks share
    ranks: Ranks


class Repair:
    """A repair of u, in place. Its methods are collective.

    Each thread takes the points that read only its own rows. One thread then takes the rest, and
    the ranks average their moves of the rows that they share. Those overshoot, so their sum could
    make a violation worse at each pass.
    """

    def __init__(
        self,
        u: Array,
        ratios: Array,
        radii: Array,
        ease: Array,
        plan: SweepPlan,
        layout: Layout,
        crew: Crew,
    ) -> None:
        times = np.zeros(len(u), np.int64), np.zeros(len(radii), np.int64)
        self._ledger = Ledger(u, radii, ease, ratios.copy(), *times)
        self._plan, self._crew, self._time = plan, crew, 1
        is_shared = np.append(layout.row_shares == crew.team.size, False)
        (self._shared,) = np.nonzero(is_shared)
        on_border = np.zeros(len(radii), bool)
        on_border[layout.stencils.points[is_shared[layout.stencils.rows].any(axis=1)]] = True
        self._own = [begin + np.flatnonzero(~on_border[begin:end]) for begin, end in layout.runs]
        self._border = np.flatnonzero(on_border)

    @property
    def ratios(self) -> Array:
        """(points,) upper bounds on the ratios, which hold once a level has been reached."""
        return self._ledger.ratios

    def lower(self, level: float, progress: float, stopped: Callable[[], bool]) -> bool:
        """Bring the ratios down to a level, and return whether all are there.

        It gives up once a few passes take more than the share `progress` of the projections that
        the last few took, or if at that rate it has yet to make more than there are points.
        """
        allowance, ranks, last = _SLACK * (level - 1), self._crew.ranks, np.inf
        workers = [worker.with_slack(allowance) for worker in self._crew.workers]
        points = ranks.sum(float(len(self._ledger.radii)))
        while True:
            projections = 0.0
            for _ in range(_PASSES):
                count = ranks.sum(float(self._visit_all(workers, level / (1 + allowance) ** 2)))
                if count == 0 or ranks.max(stopped()):
                    return bool(count == 0)
                projections += count
            rate = projections / last
            if rate > progress or projections * rate > (1 - rate) * points:
                return False
            last = projections

    def _visit_all(self, workers: list[Worker], aim: float) -> int:
        """Pass once over the points, and return the number of projections on this rank."""
        ledger, shared, u = self._ledger, self._shared, self._ledger.u

        def pass_over(share: int, points: Array) -> int:
            return _repair_points(workers[share], self._plan, ledger, points, aim, self._time)

        count = sum(self._crew.team.map(lambda own: pass_over(*own), [*enumerate(self._own)]))
        self._time += len(ledger.seen)
        before = u[shared]
        count += pass_over(0, self._border)
        self._time += len(ledger.seen)

        def over_ranks(values: Array) -> Array:
            u[shared] = values
            self._crew.add_shared(u)
            return u[shared]

        moves = u[shared] - before
        movers = over_ranks(moves != 0)
        u[shared] = before + over_ranks(moves) / movers.clip(1)
        ledger.moved[shared[movers.any(axis=1)]] = self._time
        return count


@inlined
def _has_moved(plan: SweepPlan, ledger: Ledger, point: int) -> bool:
    rows, entry, latest = plan.stencils.rows, plan.lanes.starts[point], 0
    for node in range(rows.shape[1]):
        latest = max(latest, ledger.moved[rows[entry, node]])
    return latest > ledger.seen[point]


@inlined
def _weigh_lanes(worker: Worker, plan: SweepPlan, spot: Spot) -> tuple:
    """Put the weight of each lane's potential in the worst subset's sum in the field's first row.

    Returns that sum of gradients.
    """
    weights, q, subset = worker.field, worker.scratch.q, worker.scratch.gauge.subset
    x = y = z = splat(0.0)
    for lane in range(0, spot.lanes, WIDTH):
        is_group = where_positive(load(worker.scratch.scales, lane), splat(1.0))
        inside = where_bits(subset[lane >> 6] >> (lane & 63), is_group)
        store(weights, lane, inside)
        x = x + inside * load(q, lane)
        y = y + inside * load(q, q.shape[1] + lane) if len(worker.dims) > 1 else y
        z = z + inside * load(q, 2 * q.shape[1] + lane) if len(worker.dims) > 2 else z
    for lane in range(spot.lanes - WIDTH, 0, -WIDTH):
        entry, _, has_parent = entry_of(plan, spot, lane)
        if has_parent:
            shares = load(plan.shares, plan.lanes.patches[entry] * WIDTH)
            weights[0, plan.lanes.parents[entry]] += total(shares * load(weights, lane))
    return total(x), total(y), total(z)


@inlined
def _slope(worker: Worker, plan: SweepPlan, point: int, node: int, along: tuple) -> float:
    """Return the gradient of a node's basis function at a point, times a vector."""
    found = 0.0
    for k in range(len(worker.dims)):
        found += plan.stencils.blocks[point, node, k] * along[k]
    return found


@inlined
def _shorten(worker: Worker, plan: SweepPlan, ledger: Ledger, spot: Spot, share: float) -> None:
    """Take a share off the worst subset's sum, by the least move of the potentials at a point."""
    u, ease, first = ledger.u, ledger.ease, plan.lanes.starts[spot.point]
    rows, width, zero = plan.stencils.rows, u.shape[1], len(u) - 1
    along = _weigh_lanes(worker, plan, spot)
    response = 0.0
    for lane in range(0, spot.lanes, WIDTH):
        entry, column, _ = entry_of(plan, spot, lane)
        weights = load(worker.field, lane)
        scales = load(plan.scales, plan.lanes.patches[entry] * width + column)
        size = total(weights * weights * scales)
        for node in range(rows.shape[1]):
            slope = _slope(worker, plan, spot.point, node, along)
            response += size * slope * slope * ease[rows[first, node]] * (rows[entry, node] != zero)
    step = share * (along[0] ** 2 + along[1] ** 2 + along[2] ** 2) / response
    for lane in range(0, spot.lanes, WIDTH):
        entry, column, _ = entry_of(plan, spot, lane)
        scales = load(plan.scales, plan.lanes.patches[entry] * width + column)
        direction = load(worker.field, lane) * scales
        for node in range(rows.shape[1]):
            if rows[entry, node] != zero:
                at = rows[entry, node] * width + column
                move = splat(
                    step * ease[rows[first, node]] * _slope(worker, plan, spot.point, node, along)
                )
                store(u, at, load(u, at) - move * direction)


@kernel
def _repair_points(
    worker: Worker, plan: SweepPlan, ledger: Ledger, points: Array, aim: float, time: int
) -> int:
    """Project on the worst constraint at each of some points. Returns how many needed that."""
    q, gauge, rows, count = worker.scratch.q, worker.scratch.gauge, plan.stencils.rows, 0
    allowed = 1 + gauge.slack  # once for the search, and once so that the projections end
    for point in points:
        if ledger.ratios[point] <= aim * allowed**2 and not _has_moved(plan, ledger, point):
            continue
        limit, spot = aim * ledger.radii[point], visit(worker, plan, point)
        gradients(worker, plan, ledger.u, spot)
        worst = worst_subset(q, worker.dims, gauge, limit)
        ledger.seen[point], ledger.ratios[point] = time, worst * allowed / ledger.radii[point]
        if worst > limit * allowed:
            _shorten(worker, plan, ledger, spot, _OVERSHOOT * (1 - limit / worst))
            time, count = time + 1, count + 1
            for node in range(rows.shape[1]):
                ledger.moved[rows[plan.lanes.starts[point], node]] = time
    return count
