"""The terminals' net masses, which stand for every coupling at once."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .coupling import Coupling
from .tariff import Tariff
from .transport import Transport

# Of all the masses. A net mass is taken as that much smaller, since a sum of masses is rounded.
_ROUNDING = 4e-12


@dataclass(frozen=True, eq=False)
class NetMasses:
    """Each leaf sends its net mass, which may be negative, to the root.

    The root is the last terminal. If there are several outlets, it is all of them, as one point
    without a limit. A subset of the leaves is an integer with one bit for each.
    """

    leaves: Array  # (leaves,) the terminal of each
    root: int
    masses: Array  # (leaves,)
    tariff: Tariff
    tied: Array  # the outlets that the root stands for, if there are several

    @classmethod
    def of(cls, transport: Transport) -> "NetMasses":
        polytope, outlets = transport.polytope, np.zeros(0, np.int64)
        if (supplies := transport.supplies) is not None:
            loads = supplies.loads.sum(axis=1)
        else:
            assert polytope is not None
            loads = polytope.loads(polytope.even_table().sum(axis=0))
            if polytope.has_choice_of_outlets:
                outlets = polytope.receivers[polytope.optional]
        roots = outlets if len(outlets) else np.array([len(loads) - 1])
        leaves = np.setdiff1d(np.arange(len(loads)), roots)
        return cls(leaves, int(roots[-1]), loads[leaves], transport.tariff, outlets)

    def sent_to_root(self) -> Coupling:
        """Return the coupling that joins each leaf to the root, whose mesh and matrices serve."""
        pairs = np.column_stack([self.leaves, np.full(len(self.leaves), self.root)])
        return Coupling(pairs, self.masses, self.tariff, tied=self.tied)

    @property
    def subsets(self) -> int:
        """The number of subsets that are not empty. The last of them is all the leaves."""
        return 2 ** len(self.masses) - 1

    @property
    def splits(self) -> int:
        """The number of ways to split one of those in two."""
        return (3 ** len(self.masses) - 1) // 2 - self.subsets

    @property
    def prices(self) -> Array:
        """(subsets,) the price of a unit length that carries the net mass of each."""
        sums = np.zeros(1)
        for mass in self.masses:
            sums = np.append(sums, sums + mass)
        carried = np.abs(sums[1:]) - _ROUNDING * np.abs(self.masses).sum()
        return np.where(carried > 0, self.tariff.price(np.abs(carried)), 0.0)
