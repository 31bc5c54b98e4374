"""Gathering many small masses into a few atoms, by Lloyd's (1982) algorithm."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...problem.units import as_text
from ...support.arrays import Array, cheapest_of_each, lengths
from ...support.kdtree import kd_tree

_PER_ATOM, _LEAST = 12, 60_000  # samples for each atom, and in all
_ROUNDS = 10  # later ones move the atoms by a few hundredths of their spacing
_MOST_IN_ROUNDS = 40  # samples for each atom; a draw stands for any more


class Samples(NamedTuple):
    points: Array  # (samples, 2 or 3) on the domain, in the user's coordinates
    places: Array  # (samples, 3) the same, where distances are true
    masses: Array


def samples_for(count: int) -> int:
    """Return into how many equal masses a density should be cut, for so many atoms."""
    return max(_PER_ATOM * count, _LEAST)


def require_density(values: Array, points: Array) -> None:
    """Raise `InputError` unless the values at some points are finite, and not negative."""
    if (is_wrong := ~((values >= 0) & (values < np.inf))).any():
        raise InputError(
            f"the density is {values[is_wrong][0]:.6g} at {as_text(points[is_wrong][0])}. It must "
            "be finite, and not negative."
        )


def gathered(samples: Samples, count: int) -> tuple[Array, Array]:
    """Return the points and the masses of up to `count` atoms, each of which is at a sample."""
    points, places, masses = (table[samples.masses > 0] for table in samples)
    if not len(masses):
        raise InputError("the density is zero wherever it was sampled, so there are no atoms.")
    order = kd_tree(places, balanced=False).indices  # in which a run of samples is a patch
    drawn, weights = _drawn(order, masses, _MOST_IN_ROUNDS * count)
    centres = places[_drawn(order, masses, count)[0]]
    for _ in range(_ROUNDS):
        centres = _regrouped(centres, places[drawn], weights)[0]
    centres, owners = _regrouped(centres, places, masses)
    nearest = cheapest_of_each(owners, lengths(places - centres[owners]))
    return points[nearest], np.bincount(owners, masses)


def _drawn(order: Array, masses: Array, count: int) -> tuple[Array, Array]:
    """Return the samples at so many even steps of mass along an order, and the steps in each."""
    totals = np.cumsum(masses[order])
    steps = (np.arange(count) + 0.5) / count * totals[-1]
    return np.unique(order[totals.searchsorted(steps)], return_counts=True)


def _regrouped(centres: Array, places: Array, masses: Array) -> tuple[Array, Array]:
    """Return the centre of mass of the places that are nearest to each centre, if any are; and
    each place's new centre.
    """
    owners = np.unique(kd_tree(centres).query(places)[1], return_inverse=True)[1]
    moments = np.column_stack([np.bincount(owners, masses * axis) for axis in places.T])
    return moments / np.bincount(owners, masses)[:, None], owners
