"""ADMM's step at the ends, where the potentials have copies that the objective reads.

The objective is a minimum over the couplings, and over the ends of each cluster. So the step moves
the coupling down the potentials and projects it on the polytope. It does the same, on a simplex,
with the shares in which a cluster's mass enters at its senders, and leaves at its receivers.
"""

from typing import NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.jit import inlined, kernel
from ...pieces.problem import Shipping
from ...pieces.worst import in_lanes, lanes_of

_SWEEPS, _SETTLED = 20, 1e-4  # of the projection on the polytope, and its error in a mean mass


class Ends(NamedTuple):
    """Its tables have a row for each end, and a lane for each consignment."""

    copies: Array
    loads: Array  # the multipliers of the copies
    scales: Array  # (lanes,)
    lanes: Array  # (ends,) of each one's own consignment
    inverses: Array  # (ends,) one over that one's mass
    amounts: Array  # (ends,)
    optional: Array  # (ends,)
    clusters: Array  # (clusters, ends)
    first_cluster: int  # its lane
    table: Array  # (senders, receivers) the coupling
    steps: Array  # (senders, receivers) how far each entry moves for a unit of its rate
    prices: Array  # (ends,) the multipliers of their amounts
    costs: Array  # (senders, receivers) scratch
    rows: Array  # (2, ends) scratch


def make_ends(shipping: Shipping, values: Array, scales: Array) -> Ends:
    """Return the ends, with `values` (ends, lanes) as their copies."""
    own, groups = shipping.consignments, shipping.consignments.groups
    lanes, starts = lanes_of(own)
    inverses = 1 / own.masses[groups]
    # The entries of a group move the same copy, so each may take only its part of the step.
    curvatures = np.bincount(groups)[groups] * scales[lanes[groups]] * inverses**2
    return Ends(
        copies=values,
        loads=in_lanes(shipping.loads, own),
        scales=scales,
        lanes=lanes[groups],
        inverses=inverses,
        amounts=own.amounts,
        optional=own.is_outlet,
        clusters=np.ascontiguousarray(own.clusters),
        first_cluster=starts[2],
        table=shipping.table.copy(),
        steps=1 / np.add.outer(*np.split(curvatures, [own.senders])),
        prices=np.zeros(len(groups)),
        costs=np.zeros(shipping.table.shape),
        rows=np.zeros((2, len(groups))),
    )


@kernel
def _level(costs: Array, steps: Array, amount: float, give: float, price: float) -> float:
    """Return the price p at which Σ step × (p − cost)₊ + give × p is the amount."""
    for _ in range(50):
        slope, offset, least = give, amount, np.inf
        for k in range(len(costs)):
            step = steps[k] if costs[k] < price else 0.0
            slope, offset, least = slope + step, offset + step * costs[k], min(least, costs[k])
        following = offset / slope if slope > 0.0 else least + 1e-12 * (1.0 + abs(least))
        if following == price:
            break
        price = following
    return price


@inlined
def _load(ends: Ends, end: int, lane: int, change: float, penalty: float) -> None:
    ends.loads[end, lane] += change
    ends.copies[end, lane] += change * ends.scales[lane] / penalty


@kernel
def _choose_prices(ends: Ends, penalty: float) -> None:
    """Set each end's price in turn, so that the entries step × (prices − cost)₊ are a coupling."""
    (m, n), prices, (costs, steps) = ends.table.shape, ends.prices, ends.rows
    for _ in range(_SWEEPS):
        for i in range(m):
            for k in range(n):
                costs[k] = ends.costs[i, k] - prices[m + k]
            prices[i] = _level(costs[:n], ends.steps[i], ends.amounts[i] / penalty, 0.0, prices[i])
        moved = 0.0
        for k in range(n):
            end, taken, steepest = m + k, 0.0, 0.0
            for i in range(m):
                costs[i], steps[i] = ends.costs[i, k] - prices[i], ends.steps[i, k]
                taken, steepest = taken + ends.table[i, k], max(steepest, steps[i])
            price, is_full = prices[end], True
            if ends.optional[end]:  # what it takes moves its own copy too
                give = 1.0 / (ends.scales[ends.lanes[end]] * ends.inverses[end] ** 2)
                price = _level(costs[:m], steps[:m], taken / penalty, give, price)
                is_full = taken - penalty * give * price > ends.amounts[end]
            if is_full:
                price = _level(costs[:m], steps[:m], ends.amounts[end] / penalty, 0.0, price)
            moved, prices[end] = max(moved, abs(price - prices[end]) * steepest), price
        if penalty * moved < _SETTLED:
            return


@kernel
def _move_coupling(ends: Ends, penalty: float) -> None:
    (m, n), copies = ends.table.shape, ends.copies
    for i in range(m):
        for k in range(n):
            rate = 0.0
            for end in (i, m + k):
                lane = ends.lanes[end]
                rate += (copies[i, lane] - copies[m + k, lane]) * ends.inverses[end]
            ends.costs[i, k] = rate - ends.table[i, k] / (penalty * ends.steps[i, k])
    _choose_prices(ends, penalty)
    for i in range(m):
        for k in range(n):
            gain = max(ends.prices[i] + ends.prices[m + k] - ends.costs[i, k], 0.0)
            change = penalty * ends.steps[i, k] * gain - ends.table[i, k]
            if change != 0.0:
                ends.table[i, k] += change
                for end in (i, m + k):
                    _load(ends, i, ends.lanes[end], change * ends.inverses[end], penalty)
                    _load(ends, m + k, ends.lanes[end], -change * ends.inverses[end], penalty)


@kernel
def _move_shares(ends: Ends, cluster: int, side: tuple, penalty: float) -> None:
    """Move the loads of a cluster on a `side`: its first end, its last, and the loads' sign."""
    (first, last, sign), (costs, steps) = side, ends.rows
    lane, count, price = ends.first_cluster + cluster, 0, -np.inf
    step = penalty / ends.scales[lane]
    for end in range(first, last):
        if ends.clusters[cluster, end]:
            costs[count] = sign * (ends.copies[end, lane] - ends.loads[end, lane] / step)
            steps[count], count = step, count + 1
    price, count = _level(costs[:count], steps[:count], 1.0, 0.0, price), 0
    for end in range(first, last):
        if ends.clusters[cluster, end]:
            load, count = sign * step * max(price - costs[count], 0.0), count + 1
            _load(ends, end, lane, load - ends.loads[end, lane], penalty)


@kernel
def step(ends: Ends, u: Array, rows: Array, penalty: float, relaxation: float) -> None:
    """Relax the copies toward the ends' `rows` of u, and take the proximal step."""
    for end in range(len(rows)):
        for lane in range(u.shape[1]):
            ends.copies[end, lane] += relaxation * (u[rows[end], lane] - ends.copies[end, lane])
    _move_coupling(ends, penalty)
    for cluster in range(len(ends.clusters)):
        _move_shares(ends, cluster, (0, len(ends.table), 1.0), penalty)
        _move_shares(ends, cluster, (len(ends.table), len(rows), -1.0), penalty)


@kernel
def push(ends: Ends, right: Array, rows: Array, chosen: Array, penalty: float) -> None:
    """Add the terms of the `chosen` ends to the right-hand side of the linear step."""
    for end in chosen:
        for lane in range(right.shape[1]):
            pull = penalty * ends.copies[end, lane] + ends.scales[lane] * ends.loads[end, lane]
            right[rows[end], lane] += pull
