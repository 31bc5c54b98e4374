"""The search for clusters that the relaxed flux does not leave in full.

In a network, all of a cluster's mass d leaves it, and a piece of mass θ holds at most min(1, θ/d)
of that. A set of regions whose outflow is below one, when counted so, gives a potential that raises
the bound. On a graph these are the dicut inequalities of Ortega and Wolsey (2003). Sets are
found by contracting the borders between regions in a random order, and improved by single moves.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.consignments import Consignments
from ...support.arrays import Array, expand, group, row_keys, scatter
from ...support.jit import compiled, inlined, kernel
from ..discrete import SubsetFlux
from .problem import ClusterProblem

_LEAST_MASS = 1e-7  # of a cluster, as a share of all that is sent
_LEVELS_PER_DOUBLING = 8  # of the masses, for which the outflows are tabulated
_LEVELS = 24 * _LEVELS_PER_DOUBLING
_LEAST_FLOW = 2e-3  # a border with less is left out
_PROMISING, _VIOLATED = 1.25, 0.97  # outflows below which a set is improved, and is taken
_TRIES, _EFFORT = (4, 100), 2e7  # the least and most random orders; their number times regions²
_SETS_PER_TRY = 40
_NO_CLUSTER = 9.0  # the outflow of a set that has no mass to send


class Borders(NamedTuple):
    """The graph of the regions, and the flux across each of its links in each direction."""

    links: Array  # (links, 2)
    starts: Array  # (regions + 1,) of each region's run in `around`
    around: Array  # the links at each region
    # (levels, links, 2, 2) by direction: the flux of the pieces from that level up, and the flux
    # of mass in the lighter ones
    flows: Array
    amounts: Array  # (regions, 3) what each supplies, can take, and must take
    totals: Array  # (3,)


class Cut(NamedTuple):
    """A set of regions."""

    inside: Array  # (regions,)
    amounts: Array  # (3,) its sums of those of the regions
    links: Array  # (links + 1,) the first few cross its border; the last entry says how many
    places: Array  # (links,) where each of those is listed


def violated_clusters(
    problem: ClusterProblem,
    consignments: Consignments,
    parts: SubsetFlux,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """Return new clusters (count, ends), and the share of each one's mass that fails to leave."""
    borders, senders = _borders(problem, consignments, parts), consignments.senders
    strengths = borders.flows[0, :, :, 0].sum(axis=1)
    tries = int(np.clip(_EFFORT / len(borders.amounts) ** 2, *_TRIES))
    orders = np.argsort(random.exponential(size=(tries, len(strengths))) / strengths, axis=1)
    sets, outflows = _contract(borders, orders)

    # Either side may be the one that sends. Outlets need not count, if the sinks lack enough.
    leaving = sets[:, problem.end_regions] == (np.arange(len(problem.end_regions)) < senders)
    is_outlet = consignments.is_outlet
    readings = np.array([leaving & ~is_outlet, ~leaving & ~is_outlet, leaving, ~leaving])
    masses = np.array([consignments.least_flows(reading) for reading in readings])
    clusters = readings[masses.argmax(axis=0), np.arange(len(sets))]

    known, order = len(consignments.clusters), np.argsort(outflows, kind="stable")
    keys = row_keys(np.vstack([consignments.clusters, clusters[order]]))
    first = np.unique(keys, return_index=True)[1]
    new = order[first[first >= known] - known]
    new = new[masses.max(axis=0)[new] > _LEAST_MASS * consignments.total / 2]
    return clusters[new], 1 - outflows[new]


def _crossings(problem: ClusterProblem, parts: SubsetFlux) -> tuple[Array, Array, Array]:
    """Return the parts that cross a border, the regions (count, 2) from and to, and how much."""
    count, dimension = parts.psi.shape
    columns = parts.points[:, None] * dimension + np.arange(dimension)
    shape = count, problem.divergence.shape[1]
    # The multipliers point up the potentials, against the flow.
    fluxes = scatter(parts.psi, np.arange(count)[:, None], columns, shape)
    outflows = (fluxes @ (problem.divergence.T @ problem.regions)).tocsr()
    outflows.sum_duplicates()  # or a later step would reorder its entries
    sizes = np.diff(outflows.indptr)
    part, pair = expand(sizes**2)
    entries = outflows.indptr[part, None] + np.column_stack(np.divmod(pair, sizes[part]))
    out, back = outflows.data[entries].T
    is_crossing = (out > 1e-9) & (back < -1e-9)
    part, entries = part[is_crossing], entries[is_crossing]
    amounts = -2 * (out * back)[is_crossing] / abs(outflows).sum(axis=1)[part]
    return part, outflows.indices[entries].astype(np.int64), amounts


def _borders(problem: ClusterProblem, consignments: Consignments, parts: SubsetFlux) -> Borders:
    (part, ends, amounts), regions = _crossings(problem, parts), problem.regions.shape[1]
    keys, link = np.unique(ends.min(axis=1) * regions + ends.max(axis=1), return_inverse=True)
    is_used = np.bincount(link, amounts, len(keys)) > _LEAST_FLOW
    links = np.column_stack(np.divmod(keys[is_used], regions))

    first = consignments.counts[0]
    masses = (parts.subsets[:, :first] @ consignments.masses[:first])[part]
    depths = -np.log2(masses.clip(1e-300) / consignments.total) * _LEVELS_PER_DOUBLING
    levels = _LEVELS - 1 - depths.clip(0, _LEVELS - 1).astype(np.int64)
    cells = (levels * len(keys) + link) * 2 + (ends[:, 0] > ends[:, 1])
    plain, weighted = (
        np.bincount(cells, weights, _LEVELS * len(keys) * 2).reshape(_LEVELS, -1, 2)[:, is_used]
        for weights in (amounts, amounts * masses)
    )
    heavy, light = plain[::-1].cumsum(axis=0)[::-1], weighted.cumsum(axis=0) - weighted

    is_sender = np.arange(len(consignments.groups)) < consignments.senders
    is_sink = ~is_sender & ~consignments.is_outlet
    own = np.zeros((regions, 3))
    roles = np.column_stack([is_sender, ~is_sender, is_sink])
    np.add.at(own, problem.end_regions, roles * consignments.amounts[:, None])
    starts, members = group(links.ravel(), regions)
    flows = np.ascontiguousarray(np.stack([heavy, light], axis=-1), float)
    return Borders(links, starts, members // 2, flows, own, own.sum(axis=0))


@inlined
def _flip(borders: Borders, cut: Cut, region: int) -> None:
    """Move a region into the set, or out of it."""
    cut.inside[region] = not cut.inside[region]
    for k in range(3):
        cut.amounts[k] += borders.amounts[region, k] * (1.0 if cut.inside[region] else -1.0)
    count = cut.links[-1]
    for link in borders.around[borders.starts[region] : borders.starts[region + 1]]:
        if cut.inside[borders.links[link, 0]] != cut.inside[borders.links[link, 1]]:
            cut.links[count], cut.places[link] = link, count
            count += 1
        else:
            count -= 1
            cut.links[cut.places[link]] = last = cut.links[count]
            cut.places[last] = cut.places[link]
    cut.links[-1] = count


@kernel
def _outflow(borders: Borders, cut: Cut) -> float:
    """Return the share of its mass that can leave the set, or enter it if it lacks some."""
    (supply, capacity, need), (supplies, capacities, needs) = cut.amounts, borders.totals
    leaving = max(supply - capacity, (needs - need) - (supplies - supply))
    entering = max(need - supply, (supplies - supply) - (capacities - capacity))
    mass = max(leaving, entering)
    if mass <= _LEAST_MASS * supplies:
        return _NO_CLUSTER
    level = _LEVELS - 1 - int(max(-math.log2(mass / supplies), 0.0) * _LEVELS_PER_DOUBLING)
    heavy = light = 0.0
    for link in cut.links[: cut.links[-1]]:
        way = int(cut.inside[borders.links[link, 0]] != (leaving > entering))
        heavy += borders.flows[level, link, way, 0]
        light += borders.flows[level, link, way, 1]
    return heavy + light / mass


@kernel
def _improve(borders: Borders, cut: Cut, outflow: float) -> float:
    """Move single regions across the border while that lowers the outflow, and return that."""
    tried = at = 0
    while tried < 2 * cut.links[-1]:
        at = (at + 1) % (2 * cut.links[-1])
        region = borders.links[cut.links[at // 2], at % 2]
        _flip(borders, cut, region)
        other = _outflow(borders, cut)
        if other < outflow - 1e-3:
            outflow, tried = other, 0
        else:
            _flip(borders, cut, region)
            tried += 1
    return outflow


@compiled
def _contract(borders: Borders, orders: Array) -> tuple[Array, Array]:
    """Return violated sets (count, regions) and their outflows, from some orders of the links."""
    regions, links = len(borders.amounts), len(borders.links)
    lists = np.zeros((2, links + 1), np.int64)
    cut = Cut(np.zeros(regions, np.bool_), np.zeros(3), lists[0], lists[1])
    room = _SETS_PER_TRY * len(orders) + regions
    found, outflows = np.empty((room, regions), np.bool_), np.empty(room)
    count, labels = 0, np.empty(regions, np.int64)
    for order in orders:
        for region in range(regions):
            labels[region] = region
        for link in order:
            first, second = labels[borders.links[link, 0]], labels[borders.links[link, 1]]
            if first == second or count == len(found):
                continue
            for region in range(regions):
                labels[region] = first if labels[region] == second else labels[region]
                if cut.inside[region] != (labels[region] == first):
                    _flip(borders, cut, region)
            outflow = _outflow(borders, cut)
            if outflow < _PROMISING:
                outflow = _improve(borders, cut, outflow)
            if outflow < _VIOLATED:
                for region in range(regions):
                    found[count, region] = cut.inside[region]
                outflows[count], count = outflow, count + 1
    return found[:count], outflows[:count]
