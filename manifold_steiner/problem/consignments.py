"""Masses whose paths can be followed in any network, whoever it sends where.

A *consignment* is all that a sender sends, or all that a receiver takes, or what must leave a
*cluster*: a set of terminals that sends more than it can take itself. Each has a potential.
The senders and then the receivers of the polytope are its *ends*.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..support.arrays import Array
from .polytope import TransportPolytope
from .tariff import Tariff

# Beyond so many on a side, neighbours share a potential. Time and memory go with the potentials
# times the terminals, so from some hundreds of those, the number falls toward the first.
_PER_SIDE, _POTENTIALS_TIMES_TERMINALS = (24, 96), 30_000
_ROUNDING = 8e-12  # of all that is sent. A cluster's mass is taken as that much smaller


@dataclass(frozen=True, eq=False)
class Consignments:
    """They come in the order senders, receivers, clusters; the clusters by rising mass."""

    polytope: TransportPolytope
    tariff: Tariff
    groups: Array  # (ends,) the consignment of each
    # (clusters, ends) flags the senders in each, and the receivers outside it
    clusters: Array

    @classmethod
    def of(cls, polytope: TransportPolytope, tariff: Tariff, places: Array) -> "Consignments":
        """Return those of the ends alone. `places` has the point of each terminal."""
        most = int(np.clip(_POTENTIALS_TIMES_TERMINALS // len(places), *_PER_SIDE))
        sides = polytope.senders, polytope.receivers
        senders, receivers = (_groups(places[side], most) for side in sides)
        groups = np.append(senders, senders.max() + 1 + receivers)
        return cls(polytope, tariff, groups, np.zeros((0, len(groups)), bool))

    @property
    def terminals(self) -> Array:
        """(ends,) the terminal of each."""
        return np.append(self.polytope.senders, self.polytope.receivers)

    @property
    def senders(self) -> int:
        """The number of ends that send."""
        return len(self.polytope.senders)

    @property
    def is_outlet(self) -> Array:
        """(ends,) flags those that may take less than their capacity."""
        return np.pad(self.polytope.optional, (self.senders, 0))

    @property
    def total(self) -> float:
        """All the mass that is sent."""
        return float(self.polytope.supplies.sum())

    @cached_property
    def amounts(self) -> Array:
        """(ends,) what each sends, or the most that it takes."""
        polytope = self.polytope
        most = np.where(polytope.optional, max(polytope.surplus, _ROUNDING * self.total), np.inf)
        return np.append(polytope.supplies, np.minimum(polytope.capacities, most))

    @property
    def counts(self) -> tuple[int, int, int]:
        """The numbers of consignments of senders, of receivers and of clusters."""
        first = int(self.groups[self.senders :].min())
        return first, int(self.groups.max()) + 1 - first, len(self.clusters)

    @cached_property
    def masses(self) -> Array:
        """(consignments,)"""
        return np.append(np.bincount(self.groups, self.amounts), self.least_flows(self.clusters))

    def least_flows(self, clusters: Array) -> Array:
        """Return (clusters,) what every coupling sends from the flagged senders to the flagged
        receivers: what the other receivers cannot take, or what the other senders cannot supply.
        """
        senders, receivers = np.hsplit(clusters, [self.senders])
        supplies, capacities = np.split(self.amounts, [self.senders])
        left_over = senders @ supplies - ~receivers @ capacities
        lacking = receivers @ (capacities * ~self.polytope.optional) - ~senders @ supplies
        return np.maximum(left_over, lacking) - _ROUNDING * self.total

    def exchanged(self, kept: Array, added: Array) -> tuple["Consignments", Array]:
        """Return them with only the flagged clusters and some more; and the old number of each
        consignment, which is −1 for a new one.
        """
        clusters, first = np.vstack([self.clusters[kept], added]), sum(self.counts[:2])
        order = np.argsort(self.least_flows(clusters), kind="stable")
        numbers = np.append(first + np.flatnonzero(kept), np.full(len(added), -1))
        return replace(self, clusters=clusters[order]), np.append(np.arange(first), numbers[order])

    def in_units(self, mass: float, tariff: Tariff) -> "Consignments":
        """Return them with each mass times `mass`, under the tariff for such masses."""
        old = self.polytope
        polytope = replace(old, supplies=old.supplies * mass, capacities=old.capacities * mass)
        return replace(self, polytope=polytope, tariff=tariff)

    def rates(self, values: Array) -> Array:
        """Return (senders, receivers) what a unit of mass gains between them, from the `values`
        (ends, consignments) of the potentials.
        """
        first = sum(self.counts[:2])
        senders, receivers = np.vsplit(values[:, :first] / self.masses[:first], [self.senders])
        own, others = np.split(self.groups, [self.senders])
        by_sender = senders[np.arange(len(own)), own][:, None] - receivers[:, own].T
        return by_sender + senders[:, others] - receivers[np.arange(len(others)), others]

    def cluster_gains(self, values: Array) -> Array:
        """Return (clusters,) the least drop of each one's potential along any of its paths."""
        own = values[:, sum(self.counts[:2]) :].T
        highs = np.where(self.clusters, own, np.inf)[:, : self.senders].min(axis=1)
        lows = np.where(self.clusters, own, -np.inf)[:, self.senders :].max(axis=1)
        return highs - lows

    def value(self, values: Array) -> float:
        """Return the bound that feasible potentials give, from their values at the ends."""
        return self.polytope.least_value(self.rates(values)) + self.cluster_gains(values).sum()


def _groups(places: Array, most: int) -> Array:
    """Return a number for each of one side's ends. Neighbours share one, if there are many."""
    if len(places) <= most:
        return np.arange(len(places))
    from scipy.cluster.hierarchy import fcluster, linkage

    labels = fcluster(linkage(places, "ward"), most, "maxclust")
    return np.unique(labels, return_inverse=True)[1]
