"""The exact worst piece: the shares s and the mass θ that maximise ‖Σ_j s_j q_j‖ / τ(θ).

Along a direction t, each side is best filled in the order of its keys q_j·t / d_j, and a cluster is
taken if its key is positive. The gain is then piecewise linear in θ. The tariff is concave, so only
the breakpoints count. That gives the support points for the search over directions.

The vectors of one point are an array (dimension, lanes). The senders, the receivers and the
clusters each take whole vectors of lanes, whose padding is zero.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.chords import Chords, chords_under, least_price
from ...problem.consignments import Consignments
from ...problem.tariff import Tariff
from ...problem.tariff_kernels import price
from ...support.arrays import Array, expand
from ...support.jit import inlined, kernel
from ...support.lanes import (
    WIDTH,
    lesser,
    load,
    padded,
    splat,
    store,
    total,
    where_at_least,
    where_positive,
)
from ..directions import Vector, make_stack, search_on_circle, search_on_sphere
from ..subsets.gauge import axes

# The rows of `gauge.rows`. The first three are by lane: `_BEFORE` has the mass that a piece takes
# before any of that lane's. The next two are in the order of filling, and two are by breakpoint.
KEYS, _RANKS, _BEFORE, _SLOPES, _FULL, _MASSES, _HOPES = range(7)
_NEVER = 1e300


class PieceGauge(NamedTuple):
    """The masses and the tariff, with one thread's scratch space."""

    tariff: Tariff
    chords: Chords
    starts: tuple  # the first lane of the senders, the receivers and the clusters; and the end
    counts: tuple  # how many there are of each
    masses: Array  # (lanes,)
    inverses: Array  # (lanes,) one over the mass, and zero in the padding
    stack: Array  # scratch of the search over directions
    rows: Array  # (7, lanes and more) scratch
    order: Array  # (2, lanes and more) scratch of the sort
    shares: Array  # (lanes,) where a search leaves its answer
    carried: Array  # (1,) and that one's mass
    slack: float = 0.0  # the relative error allowed in a search


def lanes_of(consignments: Consignments) -> tuple[Array, tuple[int, ...]]:
    """Return (consignments,) the lane of each, and the `starts` of a gauge."""
    starts = np.cumsum([0, *map(padded, consignments.counts)])
    kind, number = expand(np.array(consignments.counts))
    return starts[kind] + number, tuple(starts.tolist())


def in_lanes(values: Array, consignments: Consignments) -> Array:
    """Return (..., lanes) from values (..., consignments)."""
    lanes, starts = lanes_of(consignments)
    wide = np.zeros((*values.shape[:-1], starts[-1]))
    wide[..., lanes] = values
    return wide


def make_piece_gauge(consignments: Consignments, slack: float = 0.0) -> PieceGauge:
    """Return the tables that describe the feasible gradients."""
    starts, masses = lanes_of(consignments)[1], consignments.masses
    room = starts[-1] + 32  # the slack also keeps two threads off one cache line
    return PieceGauge(
        consignments.tariff,
        chords_under(consignments.tariff, consignments.total),
        starts,
        consignments.counts,
        in_lanes(masses, consignments),
        in_lanes(1 / masses, consignments),
        make_stack(),
        np.zeros((7, room)),
        np.zeros((2, room), np.int64),
        np.zeros(room),
        np.zeros(16)[:1],
        float(slack),
    )


@inlined
def _sort_side(gauge: PieceGauge, side: int) -> None:
    """Put one side in the order of its falling keys. Its list ends with a mass that is never full.

    To count the higher keys on vectors is quicker than a sort, whose branches cannot be foreseen.
    """
    rows, order, stride = gauge.rows, gauge.order, gauge.rows.shape[1]
    first = max(gauge.starts[side], 0)
    last, one = first + gauge.counts[side], splat(1.0)
    for j in range(first, last, 2 * WIDTH):
        keys, next_keys = load(rows, j), load(rows, j + WIDTH)
        ranks = next_ranks = splat(0.0)
        for other in range(first, last):
            key = splat(rows[KEYS, other])
            ranks = ranks + where_at_least(keys, key, one)
            next_ranks = next_ranks + where_at_least(next_keys, key, one)
        store(rows, _RANKS * stride + j, ranks)
        store(rows, _RANKS * stride + j + WIDTH, next_ranks)
    for j in range(first, last + 1):
        order[1, j] = j  # the next free place for each rank, which equal keys share
    for j in range(first, last):
        rank = np.uint64(last - int(rows[_RANKS, j]))
        order[0, np.uint64(order[1, rank])] = j
        order[1, rank] += 1
    filled = 0.0
    for place in range(first, last):
        lane, at = np.uint64(order[0, place]), np.uint64(place + side)
        rows[_BEFORE, lane] = filled
        filled += gauge.masses[lane]
        rows[_SLOPES, at], rows[_FULL, at] = rows[KEYS, lane], filled
    rows[_SLOPES, last + side], rows[_FULL, last + side] = -_NEVER, _NEVER


@inlined
def _list_clusters(gauge: PieceGauge) -> int:
    """List the clusters with a positive key, each with the sum of its own and the later keys.

    Returns the place of the first.
    """
    rows, first = gauge.rows, max(gauge.starts[2], 0)
    at, slope = np.uint64(first + gauge.counts[2] + 2), 0.0
    rows[_SLOPES, at], rows[_FULL, at] = 0.0, _NEVER
    for step in range(gauge.counts[2]):
        lane = np.uint64(first + gauge.counts[2] - 1 - step)
        key, above = rows[KEYS, lane], at - np.uint64(1)
        slope += max(key, 0.0)
        rows[_SLOPES, above], rows[_FULL, above] = slope, gauge.masses[lane]
        rows[_BEFORE, lane] = 0.0 if key > 0.0 else _NEVER
        at -= np.uint64(key > 0.0)
    return np.int64(at).item()


@inlined
def _list_breakpoints(gauge: PieceGauge, first_cluster: int) -> int:
    """List the breakpoints at which the gain has risen, and return how many there are.

    The chords bound each one's ratio from above, which is its hope.
    """
    rows, count = gauge.rows, np.uint64(0)
    sender, receiver, cluster = (
        np.uint64(0),
        np.uint64(gauge.starts[1] + 1),
        np.uint64(first_cluster),
    )
    mass = gain = 0.0
    while True:
        slope = rows[_SLOPES, sender] + rows[_SLOPES, receiver] + rows[_SLOPES, cluster]
        if not slope > 0.0:
            return np.int64(count).item()
        sent, taken, whole = rows[_FULL, sender], rows[_FULL, receiver], rows[_FULL, cluster]
        following = min(sent, taken, whole)
        gain, mass = gain + slope * (following - mass), following
        rows[_MASSES, count], rows[_HOPES, count] = mass, gain / least_price(gauge.chords, mass)
        count += np.uint64(1)
        sender += np.uint64(sent <= mass)
        receiver += np.uint64(taken <= mass)
        cluster += np.uint64(whole <= mass)


@inlined
def _choose_mass(gauge: PieceGauge, count: int) -> tuple[float, float]:
    """Return the mass and the price of the breakpoint with the most gain for its price."""
    masses, hopes = gauge.rows[_MASSES], gauge.rows[_HOPES]
    first, most = 0, 0.0
    for k in range(count):
        first, most = k if hopes[k] > most else first, max(most, hopes[k])
    winner, cost = first, price(gauge.tariff, masses[first])
    if gauge.slack > 0.0:  # which is far more than a chord loses
        return masses[winner], cost
    best, hopes[first] = most * least_price(gauge.chords, masses[first]) / cost, 0.0
    for k in range(count):
        if hopes[k] > best:
            own = price(gauge.tariff, masses[k])
            ratio = hopes[k] * least_price(gauge.chords, masses[k]) / own
            if ratio > best:
                winner, cost, best = k, own, ratio
    return masses[winner], cost


@kernel
def support_point(q: Array, dims: tuple, t: Vector, gauge: PieceGauge, record: bool) -> Vector:
    """Return the vertex Σ_j s_j q_j / τ(θ) that is farthest along t. It always records that."""
    rows, width = gauge.rows, q.shape[1]
    for j in range(0, width, WIDTH):
        along = splat(0.0)
        for k in range(len(dims)):
            along = along + load(q, k * width + j) * splat(t[k])
        keys = along * load(gauge.inverses, j)
        store(rows, j, where_at_least(keys, keys, keys))  # NaN would have no rank
    for side in range(2):
        _sort_side(gauge, side)
    count = _list_breakpoints(gauge, _list_clusters(gauge))
    if count == 0:
        return 0.0, 0.0, 0.0
    mass, cost = _choose_mass(gauge, count)
    gauge.carried[0] = mass
    x = y = z = splat(0.0)
    for j in range(0, width, WIDTH):
        left = splat(mass) - load(rows, _BEFORE * rows.shape[1] + j)
        shares = lesser(where_positive(left, left) * load(gauge.inverses, j), splat(1.0))
        store(gauge.shares, j, shares)
        x = x + shares * load(q, j)
        y = y + shares * load(q, width + j) if len(dims) > 1 else y
        z = z + shares * load(q, 2 * width + j) if len(dims) > 2 else z
    return total(x) / cost, total(y) / cost, total(z) / cost


_search_circle, _search_sphere = search_on_circle(support_point), search_on_sphere(support_point)


@kernel
def worst_piece(q: Array, dims: tuple, gauge: PieceGauge, floor: float) -> tuple[float, Vector]:
    """Return the greater of `floor` and the worst ratio of finite vectors q; and a direction whose
    support point has that ratio.
    """
    square = floor * floor
    if len(dims) == 3:
        best, t = _search_sphere(q, dims, gauge, square)
    else:
        best, t = _search_circle(q, dims, gauge, square)
    return math.sqrt(best) if best > square else floor, t


@kernel
def _search_each(q: Array, dims: tuple, gauge: PieceGauge, floor: float, ratios: Array) -> None:
    for point in range(len(q)):
        ratios[point] = worst_piece(q[point], dims, gauge, floor)[0]


def piece_ratios(q: Array, consignments: Consignments, floor: float) -> Array:
    """Return (points,) the worst ratio of q (points, dimension, consignments), or zero where that
    is at most `floor`.
    """
    ratios, gauge = np.empty(len(q)), make_piece_gauge(consignments)
    _search_each(in_lanes(q, consignments), axes(q.shape[1]), gauge, float(floor), ratios)
    return np.where(ratios > floor, ratios, 0.0)
