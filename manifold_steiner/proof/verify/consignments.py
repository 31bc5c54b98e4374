"""Checks the certificate with a potential for each sender, each receiver and some clusters.

Take an optimal network apart into paths. A sender's potential follows the paths that leave it, a
receiver's those that reach it, and a cluster's some of those from its senders to the receivers
outside it. If no piece can gain more from the potentials than it costs, then the network costs at
least what they drop along those paths, and so at least the least of that over the couplings.
"""

from functools import partial

import numpy as np

from .claims import Polytope
from .feasibility import loss_if_feasible
from .parts import toll_level
from .saved import Array, Saved, indices, require
from .subsets import Price, farthest
from .values import Whole

_ROUNDING = 2e-12  # of all that is sent


def _support(along: Array, masses: Array, sides: tuple[int, int], price: Price) -> Array:
    """Return the greatest gain of any piece over its price, for slopes (points, potentials).

    As the piece's mass grows, each side gives its steepest first, and every cluster with a positive
    slope gives until it is whole. So the gain's rate falls at known masses, and only those count.
    """
    rates, places, falls = np.zeros((len(along), 1)), [], []
    most = min(masses[: sides[0]].sum(), masses[sides[0] : sides[1]].sum())
    for side in (slice(sides[0]), slice(*sides)):
        keys = along[:, side] / masses[side]
        order = np.argsort(-keys, axis=1)
        keys = np.take_along_axis(keys, order, axis=1)
        rates = rates + keys[:, :1]
        places.append(masses[side][order].cumsum(axis=1))
        falls.append(-np.diff(keys, axis=1, append=keys[:, -1:]))
    keys = along[:, sides[1] :].clip(0) / masses[sides[1] :]
    rates = rates + keys.sum(axis=1, keepdims=True)
    at = np.hstack([*places, np.broadcast_to(masses[sides[1] :], keys.shape)]).clip(max=most)
    order = np.argsort(at, axis=1, kind="stable")
    at, fall = (
        np.take_along_axis(table, order, axis=1) for table in (at, np.hstack([*falls, keys]))
    )
    gains = (np.diff(at, axis=1, prepend=0) * (rates - fall.cumsum(axis=1) + fall)).cumsum(axis=1)
    return (gains / price(at)).max(axis=1, initial=0)


def _cluster_masses(table: Polytope, flags: Array) -> Array:
    """Return what must go from each row's flagged senders to its flagged receivers."""
    senders, receivers = np.hsplit(flags, [len(table.senders)])
    must_take = table.intakes * (np.arange(len(table.receivers)) < table.sinks)
    overflow = senders @ table.supplies - ~receivers @ table.intakes
    shortage = receivers @ must_take - ~senders @ table.supplies
    return np.maximum(overflow, shortage) - _ROUNDING * table.supplies.sum()


def bound_by_clusters(saved: Saved) -> float:
    """Return the bound that `clusters.vtu` proves. Raises `CheckError` if it is not feasible."""
    file, table = saved.read("clusters"), Polytope(saved)
    data, senders = file.data.field_data, len(table.senders)
    terminals, groups = np.array(data["ends"]).reshape(-1, 2).T
    are_ours = np.array_equal(terminals, np.append(table.senders, table.receivers))
    require(are_ours, "the ends of the clusters' certificate are not the senders and the receivers")
    groups = indices(groups, len(groups), "an end's potential")
    sides = groups[:senders].max() + 1, groups.max() + 1
    are_apart = groups[senders:].min() == sides[0] and len(np.unique(groups)) == sides[1]
    require(are_apart, "a potential is for both a sender and a receiver, or for no end")
    flags = np.array(data.get("clusters", []), bool).reshape(-1, len(groups))
    lacks = _cluster_masses(table, flags)
    require((lacks > 0).all(), "a cluster can take all that it sends")
    masses = np.append(np.bincount(groups, np.append(table.supplies, table.intakes)), lacks)

    potentials, level = Whole(file, file.data.point_data["potential"], masses), toll_level(file, 0)
    support = partial(_support, masses=masses, sides=sides, price=saved.price)

    def ratios(q: Array, _: Array) -> Array:
        return farthest(q, support, level)

    total = table.supplies.sum()
    lost = loss_if_feasible(saved, "the clusters", file, potentials, ratios, level, total)
    ends = potentials.at(np.array(data["terminals"])[terminals.astype(int)])
    of_clusters = ends[:, sides[1] :].T
    highs = np.where(flags, of_clusters, np.inf)[:, :senders].min(axis=1)
    lows = np.where(flags, of_clusters, -np.inf)[:, senders:].max(axis=1)
    # Row e, column f: at the end e, the potential of the end f for a unit of its mass.
    unit = (ends / masses)[:, groups]
    own = unit.diagonal()
    rates = (
        own[:senders, None] - unit[senders:, :senders].T + unit[:senders, senders:] - own[senders:]
    )
    least = table.least_value(rates, np.array(data["prices"], float).reshape(senders))
    return float(np.maximum((least + (highs - lows).sum() - lost) / level, 0.0))
